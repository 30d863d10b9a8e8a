import { isUtf8 } from 'node:buffer';

/** Neither MINC nor NIfTI names an encoding. Text ends at the first zero byte. */
export function decodeText(bytes: Buffer): string {
    const end = bytes.indexOf(0);
    const text = end < 0 ? bytes : bytes.subarray(0, end);
    return text.toString(isUtf8(text) ? 'utf8' : 'latin1');
}

export function roundToDigits(value: number, digits: number): number {
    return Number(value.toPrecision(digits));
}

/** The shortest decimal that names this single-precision number: 2.2, not 2.200000047683716. */
export function shortestSingle(value: number): number {
    for (let digits = 6; digits <= 9; digits++) {
        const short = roundToDigits(value, digits);
        if (Math.fround(short) === value) return short;
    }
    return value;
}
