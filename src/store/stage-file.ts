import { TaskGroup } from '../common/concurrency/task-group.js';
import type { Batch, BatchReader } from './batch-reader.js';
import { type Digests, digestsOf } from './digests.js';
import { CHUNK_BYTES, explainWriteError } from './disk.js';
import type { DiskReserve } from './disk-reserve.js';
import { closeAtOnce, closeFile, openFile, readFully, syncData, syncFile, writeFully } from './open-files.js';
import { shareBatch, withSharedBuffer } from './shared-buffers.js';
import { digestInThread, ThreadedHash } from './threaded-hash.js';
import type { HeldFile, ScratchFile, StagedBlob } from './types.js';

const BATCHES_IN_FLIGHT = 8;
/** Hashing this much takes about as long as a message to a thread and its answer. */
const MOST_BYTES_TO_HASH_HERE = 32 * 1024;
/** Syncing along the way leaves little for the last sync, which the client waits for. */
const SYNC_EVERY_BYTES = 32 * CHUNK_BYTES;

type Content = Digests & { byteCount: number };

/** Writes a new file, hashed and synced. After a failure the file is closed, and is the caller's to remove. */
export async function stageFile(
    first: Batch,
    rest: BatchReader,
    localPath: string,
    reserve?: DiskReserve,
): Promise<StagedBlob> {
    if (!first.isLast)
        return { ...(await writeSynced(localPath, (fd) => writeLarge(fd, first, rest, reserve))), localPath };
    const { writing, ...blob } = await beginStaging(first, localPath, reserve);
    await writing;
    return blob;
}

/** Likewise with no digest and no sync. If it is removed soon, its bytes never reach the disk. */
export async function spoolFile(
    first: Batch,
    rest: BatchReader,
    localPath: string,
    reserve?: DiskReserve,
): Promise<ScratchFile> {
    const byteCount = await withNewFile(localPath, closeFile, (fd) =>
        copyBatches(fd, first, rest, [], Infinity, reserve),
    );
    return { localPath, byteCount };
}

export async function spoolSmall(file: HeldFile, localPath: string, reserve?: DiskReserve): Promise<ScratchFile> {
    const { bytes, release } = await shareBatch(file);
    await withNewFile(localPath, closeFile, (fd) => writeAt(fd, bytes, 0, reserve)).finally(release);
    return { localPath, byteCount: file.byteCount };
}

/** Resolves with the digests, so that the catalog can work while the disk does. */
export async function beginStaging(
    file: HeldFile,
    localPath: string,
    reserve?: DiskReserve,
): Promise<StagedBlob & { writing: Promise<void> }> {
    const { bytes, release } = await shareBatch(file);
    const writing = writeSynced(localPath, (fd) => writeAt(fd, bytes, 0, reserve));
    const hashing = digestWhole(bytes);
    const ended = Promise.allSettled([writing, hashing]).then(release);
    const digests = await hashing.catch((error: unknown) => ended.then(() => Promise.reject(error as Error)));
    return { ...digests, localPath, byteCount: file.byteCount, writing };
}

/** Hashes and syncs a file that was spooled. */
export async function sealFile({ localPath, byteCount }: ScratchFile): Promise<StagedBlob> {
    const fd = await openFile(localPath, 'r');
    const hashing = byteCount > CHUNK_BYTES ? hashLargeFile(fd, byteCount) : hashSmallFile(fd, byteCount);
    await whenAllEnd([hashing, syncFile(fd).catch(explainWriteError)]).finally(() => closeAtOnce(fd));
    return { ...(await hashing), localPath, byteCount };
}

async function digestWhole(bytes: Buffer): Promise<Digests> {
    return bytes.length > MOST_BYTES_TO_HASH_HERE ? digestInThread(bytes) : digestsOf(bytes);
}

function hashSmallFile(fd: number, byteCount: number): Promise<Digests> {
    return withSharedBuffer(async (buffer) => digestWhole(await readFully(fd, buffer.subarray(0, byteCount), 0)));
}

async function hashLargeFile(fd: number, byteCount: number): Promise<Digests> {
    const feed = async (hashes: readonly ThreadedHash[]): Promise<void> => {
        for (let at = 0; at < byteCount; at += CHUNK_BYTES) {
            await withSharedBuffer(async (buffer) => {
                const bytes = await readFully(fd, buffer.subarray(0, byteCount - at), at);
                await whenAllEnd(hashes.map((hash) => hash.update(bytes)));
            });
        }
    };
    return (await hashInThreads(feed)).digests;
}

/** The two digests are taken side by side. */
async function hashInThreads<T>(
    feed: (hashes: readonly ThreadedHash[]) => Promise<T>,
): Promise<{ result: T; digests: Digests }> {
    const hashes = [new ThreadedHash('md5'), new ThreadedHash('sha256')] as const;
    const feeding = feed(hashes);
    const digest = (hash: ThreadedHash): Promise<string> => Promise.allSettled([feeding]).then(() => hash.digest());
    const [result, md5, sha256] = await Promise.all([feeding, digest(hashes[0]), digest(hashes[1])]);
    return { result, digests: { md5, sha256 } };
}

function writeAt(fd: number, bytes: Buffer, position: number, reserve?: DiskReserve): Promise<void> {
    const write = (): Promise<void> => writeFully(fd, bytes, position).catch(explainWriteError);
    return reserve ? reserve.admit(bytes.length, write) : write();
}

function writeSynced<T>(path: string, write: (fd: number) => Promise<T>): Promise<T> {
    return withNewFile(path, closeAtOnce, async (fd) => {
        const result = await write(fd);
        await syncFile(fd).catch(explainWriteError);
        return result;
    });
}

/** `use` must leave no call on the file running, as its number is reused once it is closed. */
async function withNewFile<T>(
    path: string,
    closeWhenDone: (fd: number) => void | Promise<void>,
    use: (fd: number) => Promise<T>,
): Promise<T> {
    const fd = await openFile(path, 'wx').catch(explainWriteError);
    const result = await use(fd).catch(async (error: unknown) => {
        await closeFile(fd).catch(() => undefined);
        throw error;
    });
    await closeWhenDone(fd)?.catch(explainWriteError);
    return result;
}

async function writeLarge(fd: number, first: Batch, rest: BatchReader, reserve?: DiskReserve): Promise<Content> {
    const { result, digests } = await hashInThreads((hashes) =>
        copyBatches(fd, first, rest, hashes, SYNC_EVERY_BYTES, reserve),
    );
    return { ...digests, byteCount: result };
}

async function copyBatches(
    fd: number,
    first: Batch,
    rest: BatchReader,
    hashes: readonly ThreadedHash[],
    syncEveryBytes: number,
    reserve?: DiskReserve,
): Promise<number> {
    const tasks = new TaskGroup(BATCHES_IN_FLIGHT);
    let writing = Promise.resolve();
    let position = 0;
    let syncedUpTo = 0;
    let isSyncing = false;
    try {
        for (let batch = first; ; batch = await rest.read()) {
            await tasks.ready();
            const [{ bytes, release }, at] = [await shareBatch(batch), position];
            // The kernel takes one write of a file at a time. More would only keep Node's four file threads from others.
            writing = writing.then(() => writeAt(fd, bytes, at, reserve));
            tasks.add(whenAllEnd([writing, ...hashes.map((hash) => hash.update(bytes))]).finally(release));
            position += batch.byteCount;
            if (batch.isLast) break;
            if (isSyncing || position - syncedUpTo < syncEveryBytes) continue;
            [isSyncing, syncedUpTo] = [true, position];
            tasks.add(syncData(fd).then(() => (isSyncing = false), explainWriteError));
        }
        await tasks.finish();
        return position;
    } finally {
        await tasks.settle();
    }
}

/** Unlike `Promise.all`, it waits for the others after a failure. */
async function whenAllEnd(tasks: readonly unknown[]): Promise<void> {
    for (const outcome of await Promise.allSettled(tasks)) if (outcome.status === 'rejected') throw outcome.reason;
}
