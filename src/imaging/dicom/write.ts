import { createHash, randomUUID } from 'node:crypto';
import { impliedVr, tagOf } from './dictionary.js';
import { encodeElement } from './element-writer.js';
import { EXPLICIT_LITTLE_ENDIAN } from './transfer-syntax.js';

/** Text, numbers, binary data such as pixels, or the items of a sequence. */
type Value = string | number | readonly (string | number)[] | ArrayBufferView | readonly Attributes[];

/** Keyed by keyword or eight hex digits. A private element needs its `vr`. Undefined values are left out. */
export interface Attributes {
    readonly [key: string]: Value | { vr: string; value: Value } | undefined;
}

const NUMBER_ARRAYS: Record<string, (new (values: number[]) => ArrayBufferView) | undefined> = {
    US: Uint16Array,
    OW: Uint16Array,
    SS: Int16Array,
    UL: Uint32Array,
    SL: Int32Array,
    FL: Float32Array,
    FD: Float64Array,
};
const LONGEST_DECIMAL = 16;

/** A UID under the root for UUIDs. The same name always gives the same UID; without a name it is random. */
export function makeUid(name: string = randomUUID()): string {
    return `2.25.${BigInt(`0x${createHash('sha256').update(name).digest('hex').slice(0, 32)}`)}`;
}

/** A whole file in explicit little endian, with text in UTF-8. The file meta group is filled in. */
export function encodeDicom(attributes: Attributes): Buffer {
    const elements = encodeElements({
        FileMetaInformationVersion: Uint8Array.of(0, 1),
        MediaStorageSOPClassUID: attributes.SOPClassUID,
        MediaStorageSOPInstanceUID: attributes.SOPInstanceUID,
        TransferSyntaxUID: EXPLICIT_LITTLE_ENDIAN,
        ImplementationClassUID: makeUid('Fornix'),
        SpecificCharacterSet: 'ISO_IR 192',
        ...attributes,
    });
    const metaBytes = elements.reduce((sum, bytes) => sum + (bytes.readUInt16LE() === 0x0002 ? bytes.length : 0), 0);
    const groupLength = encodeElements({ FileMetaInformationGroupLength: metaBytes });
    return Buffer.concat([Buffer.alloc(128), Buffer.from('DICM'), ...groupLength, ...elements]);
}

function encodeElements(attributes: Attributes): Buffer[] {
    return Object.entries(attributes)
        .flatMap(([key, given]) => (given === undefined ? [] : [{ tag: tagOf(key), given }]))
        .sort((first, second) => first.tag - second.tag)
        .map(({ tag, given }) => {
            const { vr, value } =
                typeof given === 'object' && 'vr' in given ? given : { vr: chooseVr(tag, attributes), value: given };
            return encodeElement(tag, vr, encodeValue(vr, value), { explicit: true, bigEndian: false });
        });
}

function chooseVr(tag: number, attributes: Attributes): string {
    const vr = impliedVr(tag);
    if (vr === 'US or SS') return attributes.PixelRepresentation === 1 ? 'SS' : 'US';
    return tag === tagOf('PixelData') && Number(attributes.BitsAllocated) <= 8 ? 'OB' : vr;
}

function encodeValue(vr: string, value: Value): Buffer {
    if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    if (value === '') return Buffer.alloc(0);
    const values: readonly (string | number | Attributes)[] = typeof value === 'object' ? value : [value];
    if (vr === 'SQ') return Buffer.concat(values.filter((item) => typeof item === 'object').map(encodeItem));
    const plain = values.filter((one) => typeof one !== 'object');
    if (vr === 'AT') {
        const halves = plain.map((key) => tagOf(String(key))).flatMap((tag) => [tag >>> 16, tag & 0xffff]);
        return encodeValue('US', halves);
    }
    const NumberArray = NUMBER_ARRAYS[vr];
    if (NumberArray) return encodeValue(vr, new NumberArray(plain.map(Number)));
    return Buffer.from(plain.map((one) => (typeof one === 'number' ? decimalText(one) : one)).join('\\'));
}

function encodeItem(item: Attributes): Buffer {
    const bytes = Buffer.concat([Buffer.from('feff00e000000000', 'hex'), ...encodeElements(item)]);
    bytes.writeUInt32LE(bytes.length - 8, 4);
    return bytes;
}

function decimalText(value: number): string {
    let text = String(value);
    for (let digits = 15; text.length > LONGEST_DECIMAL; digits--) text = String(Number(value.toPrecision(digits)));
    return text;
}
