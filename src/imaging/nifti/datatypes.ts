import type { Voxels } from '../image.js';
import { decodeNumbers, type NumberType } from '../voxels.js';

interface Datatype {
    /** Of one voxel. */
    bytes: number;
    colour?: boolean;
    decode(bytes: Buffer, littleEndian: boolean): Voxels;
}

export const RGB_CODE = 128;
const QUADRUPLE_BYTES = 16;

function plain(kind: NumberType['kind'], width: number): Datatype {
    return {
        bytes: width,
        decode: (bytes, littleEndian) => decodeNumbers(bytes, { kind, bytes: width }, littleEndian),
    };
}

/** IEEE quadruple precision, cut to a double. */
const QUADRUPLE: Datatype = {
    bytes: QUADRUPLE_BYTES,
    decode: (bytes, littleEndian) =>
        new Float64Array(bytes.length / QUADRUPLE_BYTES).map((_, index) => {
            const number = bytes.subarray(index * QUADRUPLE_BYTES, (index + 1) * QUADRUPLE_BYTES);
            if (littleEndian) number.reverse();
            const exponent = number.readUInt16BE() & 0x7fff;
            const fraction = number.readUIntBE(2, 6) / 2 ** 48 + number.readUInt8(8) / 2 ** 56;
            const size = exponent === 0x7fff && fraction > 0 ? NaN : (1 + fraction) * 2 ** (exponent - 16383);
            return number.readInt8() < 0 ? -size : size;
        }),
};

/** A complex number is read as its magnitude. */
function complex(part: Datatype): Datatype {
    return {
        bytes: 2 * part.bytes,
        decode(bytes, littleEndian) {
            const parts = part.decode(bytes, littleEndian);
            return parts
                .subarray(0, parts.length / 2)
                .map((_, index) => Math.hypot(parts[2 * index] ?? 0, parts[2 * index + 1] ?? 0));
        },
    };
}

/** By the header's `datatype`. */
export const DATATYPES: Record<number, Datatype | undefined> = {
    2: plain('unsigned', 1),
    4: plain('signed', 2),
    8: plain('signed', 4),
    16: plain('float', 4),
    32: complex(plain('float', 4)),
    64: plain('float', 8),
    [RGB_CODE]: { ...plain('unsigned', 1), bytes: 3, colour: true },
    256: plain('signed', 1),
    512: plain('unsigned', 2),
    768: plain('unsigned', 4),
    1024: plain('signed', 8),
    1280: plain('unsigned', 8),
    1536: QUADRUPLE,
    1792: complex(plain('float', 8)),
    2048: complex(QUADRUPLE),
    2304: { bytes: 4, colour: true, decode: (rgba) => rgba.filter((_, index) => index % 4 < 3) },
};

/** The `datatype` that holds the same numbers as an array type, by the name of that type. */
export const CODE_OF_ARRAY: Record<string, number | undefined> = {
    Uint8Array: 2,
    Int16Array: 4,
    Int32Array: 8,
    Float32Array: 16,
    Float64Array: 64,
    Int8Array: 256,
    Uint16Array: 512,
    Uint32Array: 768,
};
