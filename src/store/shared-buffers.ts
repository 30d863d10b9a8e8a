// All uploads share a few buffers. One is borrowed only for bytes that have arrived, so a slow client holds none.
import { freeIfSpent } from '../common/spent-buffers.js';
import { CHUNK_BYTES } from './disk.js';
import type { HeldFile } from './types.js';

const MAX_BUFFERS = 16;

const freeBuffers: Buffer[] = [];
const borrowers: ((buffer: Buffer) => void)[] = [];
let bufferCount = 0;

async function borrowBuffer(): Promise<Buffer> {
    if (freeBuffers.length === 0 && bufferCount < MAX_BUFFERS) {
        bufferCount++;
        return Buffer.from(new SharedArrayBuffer(CHUNK_BYTES));
    }
    return freeBuffers.pop() ?? new Promise<Buffer>((resolve) => borrowers.push(resolve));
}

function returnBuffer(buffer: Buffer): void {
    const borrower = borrowers.shift();
    if (borrower) borrower(buffer);
    else freeBuffers.push(buffer);
}

/** Lends CHUNK_BYTES of memory that other threads can read. */
export async function withSharedBuffer<T>(use: (buffer: Buffer) => Promise<T>): Promise<T> {
    const buffer = await borrowBuffer();
    return use(buffer).finally(() => returnBuffer(buffer));
}

export interface SharedBytes {
    bytes: Buffer;
    /** To be called when nothing reads them any more. */
    release: () => void;
}

/** Moves a batch into memory that other threads can read. Its pieces may not be read again. */
export async function shareBatch({ pieces, byteCount }: HeldFile): Promise<SharedBytes> {
    if (pieces.reduce((sum, { length }) => sum + length, 0) !== byteCount) throw new Error('A batch was used twice.');
    const buffer = await borrowBuffer();
    let filled = 0;
    for (const piece of pieces) {
        // `set` copies into shared memory a word at a time, and `fill` with memcpy.
        if (piece.length > 0) buffer.fill(piece, filled, (filled += piece.length));
        freeIfSpent(piece);
    }
    return { bytes: buffer.subarray(0, filled), release: () => returnBuffer(buffer) };
}
