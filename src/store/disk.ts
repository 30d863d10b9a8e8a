import { type FileHandle, mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { errorCode, isOutOfRoom, Problem } from '../common/errors.js';
import { closeAtOnce, openFile, syncFile } from './open-files.js';

/** Large enough that the cost of each read, write or message is lost in the cost of its bytes. */
export const CHUNK_BYTES = 1024 ** 2;
/** Enough to keep Node's file threads busy, and few enough that other requests get their turn. */
export const FILE_CONCURRENCY = 8;

/** Rethrows the error of a write, as `diskFull` if that is its cause. */
export function explainWriteError(error: unknown): never {
    if (!isOutOfRoom(error)) throw error;
    const reason = errorCode(error) === 'ENOSPC' ? 'disk is full' : 'disk quota is used up';
    throw new Problem('diskFull', `The archive's ${reason}, so nothing was stored.`, { cause: error });
}

/** Makes a file's bytes, or a folder's names, survive a power cut. */
export async function syncPath(path: string): Promise<void> {
    const fd = await openFile(path, 'r');
    try {
        await syncFile(fd);
    } finally {
        closeAtOnce(fd);
    }
}

/** Makes a folder and its missing parents, private to the owner, so that they survive a power cut. */
export async function makeDurableFolder(folder: string): Promise<void> {
    const firstMade = await mkdir(folder, { recursive: true, mode: 0o700 });
    if (firstMade === undefined) return;
    for (let made = folder; made.length >= firstMade.length; made = dirname(made)) await syncPath(dirname(made));
}

/** Yields exactly `length` bytes, or throws. The file stays open. */
export async function* readChunks(file: FileHandle, start: number, length: number): AsyncGenerator<Buffer> {
    for (let done = 0; done < length;) {
        const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, length - done));
        const { bytesRead } = await file.read(buffer, 0, buffer.length, start + done);
        if (bytesRead === 0) throw new Error('the file ends early');
        done += bytesRead;
        yield buffer.subarray(0, bytesRead);
    }
}
