import { readFileSync } from 'node:fs';
import h5wasm, { type Group } from 'h5wasm/node';

interface NiftiSample {
    version?: 1 | 2;
    bigEndian?: boolean;
    shape: number[];
    datatype?: number;
    /** The DataView name of the stored numbers. */
    stored?: string;
    values: (number | bigint)[];
    pixdim?: number[];
    units?: number;
    scale?: [slope: number, intercept: number];
    /** b, c, d and the three offsets. */
    qform?: number[];
    /** Three rows of four. */
    sform?: number[][];
}

/** Where nifti1.h and nifti2.h put each field. */
const NIFTI_PLACES = {
    1: {
        size: 348,
        magic: 344,
        datatype: 70,
        dim: 40,
        pixdim: 76,
        offset: 108,
        scale: 112,
        codes: 252,
        qform: 256,
        sform: 280,
    },
    2: {
        size: 540,
        magic: 4,
        datatype: 12,
        dim: 16,
        pixdim: 104,
        offset: 168,
        scale: 176,
        codes: 344,
        qform: 352,
        sform: 400,
    },
};

const widthOf = (type: string) => Number(type.replace(/\D/g, '')) / 8;

export function niftiFile(sample: NiftiSample): Buffer {
    const {
        version = 1,
        shape,
        datatype = 4,
        stored = 'Int16',
        values,
        pixdim = [1, 1, 1, 1, 1],
        qform,
        sform,
    } = sample;
    const at = NIFTI_PLACES[version];
    const bytes = Buffer.alloc(at.size + 4 + values.length * widthOf(stored));
    const view = new DataView(bytes.buffer);
    const put = (offset: number, type: string, numbers: (number | bigint)[]) =>
        numbers.forEach((number, index) => {
            const value = type.startsWith('Big') ? BigInt(number) : number;
            Reflect.apply(Reflect.get(view, `set${type}`), view, [
                offset + index * widthOf(type),
                value,
                !sample.bigEndian,
            ]);
        });
    const real = version === 1 ? 'Float32' : 'Float64';
    put(0, 'Int32', [at.size]);
    bytes.write(version === 1 ? 'n+1\0' : 'n+2\0\r\n\x1a\n', at.magic);
    put(at.datatype, 'Int16', [datatype]);
    put(at.dim, version === 1 ? 'Int16' : 'BigInt64', [shape.length, ...shape]);
    put(at.pixdim, real, pixdim);
    put(at.offset, version === 1 ? real : 'BigInt64', [at.size + 4]);
    put(at.scale, real, sample.scale ?? []);
    put(version === 1 ? 123 : 500, version === 1 ? 'Uint8' : 'Int32', [sample.units ?? 0]);
    put(at.codes, version === 1 ? 'Int16' : 'Int32', [qform ? 1 : 0, sform ? 4 : 0]);
    put(at.qform, real, qform ?? []);
    put(at.sform, real, sform?.flat() ?? []);
    put(at.size + 4, stored, values);
    return bytes;
}

export interface Minc2Sample {
    /** Slowest first. */
    dimensions: Record<string, number>;
    values: Int16Array | Uint8Array | Float32Array;
    validRange?: number[];
    /** image-min and image-max, along the first dimension if there are several. */
    bounds?: [number[], number[]];
    chunks?: number[];
    /** Adds to the group /minc-2.0. */
    amend?: (root: Group) => void;
}

export async function minc2File(path: string, sample: Minc2Sample): Promise<Buffer> {
    const { dimensions, values, validRange, bounds, chunks } = sample;
    await h5wasm.ready;
    const file = new h5wasm.File(path, 'w');
    const root = file.create_group('minc-2.0');
    const group = root.create_group('image').create_group('0');
    const shape = Object.values(dimensions);
    const image = group.create_dataset({ name: 'image', data: values, shape, chunks, compression: chunks && 'gzip' });
    image.create_attribute('dimorder', Object.keys(dimensions).join());
    if (validRange) image.create_attribute('valid_range', Float64Array.from(validRange));
    bounds?.forEach((bound, index) => {
        const dataset = group.create_dataset({
            name: ['image-min', 'image-max'][index],
            data: Float64Array.from(bound),
        });
        dataset.create_attribute('dimorder', Object.keys(dimensions)[0]);
    });
    sample.amend?.(root);
    file.close();
    return readFileSync(path);
}

export const counting = (length: number) => Array.from({ length }, (_, index) => index);
