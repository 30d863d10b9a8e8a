import { closeSync, createReadStream, fstatSync, openSync, readSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip, createInflateRaw } from 'node:zlib';
import { errorCode } from '../../common/errors.js';
import { MAX_DECODED_IMAGE_BYTES } from '../../common/limits.js';
import type { ReusedMemory } from '../reused-memory.js';
import { isPrivate } from './dictionary.js';
import { damaged, unreadable } from './faults.js';

/** The bytes of a data set, by offset. */
export interface ByteSource {
    /** A buffer of its own, starting on a word boundary. Shorter than asked where the bytes end. */
    read(offset: number, length: number): Buffer | Promise<Buffer>;
    /** Whether there are at least this many bytes. */
    reaches(end: number): boolean | Promise<boolean>;
    /** Told of each element or item that is parsed. */
    noteElement?(): void;
    /** Told of each value that is kept, and may so be decoded. */
    noteValue?(tag: number, length: number): void;
    close(): void;
}

/** Reads block: this runs in a worker thread, where a trip through the thread pool costs more than the read. */
export class FileSource implements ByteSource {
    private readonly descriptor: number;
    private readonly size: number;

    /** With `memory`, each read overwrites the last. */
    constructor(
        path: string,
        private readonly memory?: ReusedMemory,
    ) {
        this.descriptor = openSync(path, 'r');
        this.size = fstatSync(this.descriptor).size;
    }

    read(offset: number, length: number): Buffer {
        const available = Math.max(0, Math.min(length, this.size - offset));
        const bytes = this.memory?.take(available) ?? Buffer.allocUnsafeSlow(available);
        let filled = 0;
        while (filled < bytes.length) {
            const count = readSync(
                this.descriptor,
                bytes,
                filled,
                Math.min(bytes.length - filled, 2 ** 30),
                offset + filled,
            );
            if (count === 0) return bytes.subarray(0, filled);
            filled += count;
        }
        return bytes;
    }

    reaches(end: number): boolean {
        return end <= this.size;
    }

    close(): void {
        closeSync(this.descriptor);
    }
}

/** Fills `bytes` with what lies at `offset` of these pieces, taken as one run. */
function copyFrom(pieces: readonly Uint8Array[], offset: number, bytes: Buffer): Buffer {
    let at = -offset;
    for (const piece of pieces) {
        if (at >= bytes.length) break;
        if (at + piece.length > 0) bytes.set(piece.subarray(Math.max(-at, 0), bytes.length - at), Math.max(at, 0));
        at += piece.length;
    }
    return bytes;
}

/** A file in the pieces in which it arrived. */
export class MemorySource implements ByteSource {
    private readonly size: number;

    constructor(private readonly pieces: readonly Uint8Array[]) {
        this.size = pieces.reduce((sum, { length }) => sum + length, 0);
    }

    read(offset: number, length: number): Buffer {
        return copyFrom(this.pieces, offset, Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, this.size - offset))));
    }

    reaches(end: number): boolean {
        return end <= this.size;
    }

    close(): void {
        // Nothing is open.
    }
}

export interface ReadBudget {
    reads: number;
    bytes: number;
    elements: number;
    /** In values that are not private, together. Text in some character sets is slow to decode. */
    standardBytes: number;
}

export class OverBudget extends Error {}

/** Bounds the work that a file can cause. Bytes alone would not: what may be a sequence is parsed more than once. */
export class BudgetedSource implements ByteSource {
    private readonly left: ReadBudget;

    constructor(
        private readonly source: FileSource | MemorySource,
        budget: ReadBudget,
    ) {
        this.left = { ...budget };
    }

    read(offset: number, length: number): Buffer {
        if (--this.left.reads < 0 || (this.left.bytes -= length) < 0) throw new OverBudget();
        return this.source.read(offset, length);
    }

    reaches(end: number): boolean {
        return this.source.reaches(end);
    }

    close(): void {
        this.source.close();
    }

    noteElement(): void {
        if (--this.left.elements < 0) throw new OverBudget();
    }

    noteValue(tag: number, length: number): void {
        if (!isPrivate(tag) && (this.left.standardBytes -= length) < 0) throw new OverBudget();
    }
}

const CHUNK_BYTES = 256 * 1024;
/** Enough that frames read in reverse seldom send the inflater back to the start. */
const REMEMBERED_BYTES = 32 * 1024 ** 2;

// A failure of any stream in these pipelines reaches whoever reads the last.

export function gunzipped(path: string): Readable {
    return pipeline(createReadStream(path), createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined);
}

async function* skipping(count: number, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
        if (count < chunk.length) yield chunk.subarray(Math.max(count, 0));
        count -= chunk.length;
    }
}

/** The data set of a file in the deflated transfer syntax. */
export function inflatedDataSet(path: string, start: number, isGzipped = false): Readable {
    const deflated = isGzipped ? Readable.from(skipping(start, gunzipped(path))) : createReadStream(path, { start });
    return pipeline(deflated, createInflateRaw({ chunkSize: CHUNK_BYTES }), () => undefined);
}

/** Deflated or gzipped bytes. They are inflated as a stream, and only the latest stretch is remembered. */
export class InflatedSource implements ByteSource {
    private inflater?: Readable;
    private output?: AsyncIterator<Buffer, undefined>;
    private chunks: Buffer[] = [];
    /** The offsets between which `chunks` lie. */
    private start = 0;
    private end = 0;

    constructor(private readonly inflateFromStart: () => Readable) {}

    async read(offset: number, length: number): Promise<Buffer> {
        if (offset < this.start) this.close();
        await this.inflateTo(offset + length, offset);
        const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, this.end - offset)));
        return copyFrom(this.chunks, offset - this.start, bytes);
    }

    async reaches(end: number): Promise<boolean> {
        await this.inflateTo(end, end);
        return end <= this.end;
    }

    close(): void {
        this.inflater?.destroy();
        [this.inflater, this.output, this.chunks, this.start, this.end] = [undefined, undefined, [], 0, 0];
    }

    private async inflateTo(end: number, neededFrom: number): Promise<void> {
        if (end > MAX_DECODED_IMAGE_BYTES) throw unreadable('it would inflate to more than the limit of 4 GiB');
        while (this.end < end) {
            const chunk = await this.nextChunk();
            if (!chunk) return;
            this.chunks.push(chunk);
            this.end += chunk.length;
            while (Math.min(neededFrom, this.end) - this.start > REMEMBERED_BYTES) {
                this.start += this.chunks.shift()?.length ?? 0;
            }
        }
    }

    private async nextChunk(): Promise<Buffer | undefined> {
        if (!this.output) {
            this.inflater = this.inflateFromStart();
            this.output = this.inflater[Symbol.asyncIterator]();
        }
        try {
            return (await this.output.next()).value;
        } catch (error) {
            if (!errorCode(error)?.startsWith('Z_')) throw error;
            throw damaged('its deflated data is truncated or corrupt', { cause: error });
        }
    }
}
