import { rm, unlink } from 'node:fs/promises';
import pMap from 'p-map';
import { Problem } from '../common/errors.js';
import { type Batch, BatchReader } from './batch-reader.js';
import { FILE_CONCURRENCY } from './disk.js';
import type { DiskReserve } from './disk-reserve.js';
import { beginStaging, sealFile, spoolFile, spoolSmall, stageFile } from './stage-file.js';
import type { HeldFile, ScratchFile, StagedBlob, Workspace } from './types.js';

const HEAD_BYTES = 512;

const RETRY_MILLISECONDS = [20, 1000, 30_000, 600_000];

/** Numbered files under a common prefix. A folder for each request would cost two more system calls. */
export class ScratchWorkspace implements Workspace {
    private pathCount = 0;
    private isDisposed = false;
    private readonly leftovers = new Set<string>();
    private readonly running = new Map<BatchReader, Promise<unknown>>();
    private readonly writings: Promise<void>[] = [];
    /** By path, as the links of an archive share one file. */
    private readonly seals = new Map<string, Promise<StagedBlob>>();

    constructor(
        private readonly prefix: string,
        private readonly reserve?: DiskReserve,
    ) {}

    stage(source: AsyncIterable<Uint8Array>): Promise<StagedBlob> {
        return this.write(source, (first, reader, path) => this.stageAt(first, reader, path));
    }

    stageUnless(
        isProvisional: (head: Buffer) => boolean,
        source: AsyncIterable<Uint8Array>,
    ): Promise<StagedBlob | ScratchFile> {
        return this.write(source, (first, reader, path) =>
            isProvisional(headOf(first))
                ? spoolFile(first, reader, path, this.reserve)
                : this.stageAt(first, reader, path),
        );
    }

    holdUnless(
        isProvisional: (head: Buffer) => boolean,
        source: AsyncIterable<Uint8Array>,
    ): Promise<StagedBlob | ScratchFile | HeldFile> {
        return this.write<ScratchFile | HeldFile>(source, async (first, reader, path) => {
            if (!isProvisional(headOf(first))) return this.stageAt(first, reader, path);
            if (!first.isLast) return spoolFile(first, reader, path, this.reserve);
            this.leftovers.delete(path);
            return first;
        });
    }

    async spool(file: ScratchFile | HeldFile): Promise<ScratchFile> {
        return 'pieces' in file ? spoolSmall(file, this.newPath(), this.reserve) : file;
    }

    async seal(file: ScratchFile | StagedBlob | HeldFile): Promise<StagedBlob> {
        if ('pieces' in file) {
            const blob = await beginStaging(file, this.newPath(), this.reserve);
            this.writings.push(blob.writing);
            return this.watched(blob);
        }
        if ('sha256' in file) return file;
        const sealing = this.seals.get(file.localPath) ?? sealFile(file).then((blob) => this.watched(blob));
        this.seals.set(file.localPath, sealing);
        return sealing;
    }

    newPath(): string {
        if (this.isDisposed) throw givenUp();
        const path = `${this.prefix}-${this.pathCount++}`;
        this.leftovers.add(path);
        return path;
    }

    async remove(path: string): Promise<void> {
        // What fails is left to `dispose`.
        if (this.leftovers.has(path))
            await unlink(path).then(
                () => this.leftovers.delete(path),
                () => undefined,
            );
    }

    async dispose(): Promise<void> {
        this.isDisposed = true;
        for (const reader of this.running.keys()) reader.interrupt(givenUp());
        await Promise.allSettled([...this.running.values(), ...this.writings]);
        await pMap(this.leftovers, (path) => discard(path), { concurrency: FILE_CONCURRENCY });
    }

    private async stageAt(first: Batch, reader: BatchReader, path: string): Promise<StagedBlob> {
        return this.watched(await stageFile(first, reader, path, this.reserve));
    }

    private watched(blob: StagedBlob): StagedBlob {
        return { ...blob, onMoved: () => this.leftovers.delete(blob.localPath) };
    }

    private async write<File>(
        source: AsyncIterable<Uint8Array>,
        writer: (first: Batch, reader: BatchReader, path: string) => Promise<File>,
    ): Promise<File> {
        const path = this.newPath();
        const reader = new BatchReader(source);
        const writing = reader.read().then((first) => writer(first, reader, path));
        this.running.set(reader, writing);
        try {
            const file = await writing;
            if (this.isDisposed) throw givenUp();
            return file;
        } catch (error) {
            reader.interrupt(givenUp());
            await discard(path);
            throw error;
        } finally {
            this.running.delete(reader);
        }
    }
}

function headOf({ pieces, byteCount }: Batch): Buffer {
    return Buffer.concat(pieces, Math.min(byteCount, HEAD_BYTES));
}

function givenUp(): Problem {
    return new Problem('unavailable', 'The upload was given up before it was complete.');
}

/** Never rejects: what cannot be removed now is tried again for some minutes, and then at the next start. */
export function discard(path: string, [delay, ...later] = RETRY_MILLISECONDS): Promise<void> {
    return rm(path, { force: true, recursive: true }).catch(() => {
        if (delay !== undefined) setTimeout(() => void discard(path, later), delay).unref();
    });
}
