import { randomUUID } from 'node:crypto';
import { copyFile, mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import pMap, { pMapIterable } from 'p-map';
import { errorCode, ifAbsent } from '../common/errors.js';
import { explainReadError, streamBlobFileTo, readBlobFile, requireIntact } from './blob-files.js';
import { blobPath, refuseAltered, SHA256 } from './checks.js';
import { explainWriteError, FILE_CONCURRENCY, makeDurableFolder, syncPath } from './disk.js';
import {
    type BlobIdentity,
    type BlobStore,
    type ByteRange,
    type ChunkSink,
    OWNER_MARK,
    type StagedBlob,
} from './types.js';

/** One level only, so that an import of any size syncs at most 256 folders. */
const FAN_OUT_FOLDER = /^[0-9a-f]{2}$/;
/** Holds copies under way when scratch space is on another file system. */
const INCOMING = 'incoming';
const BOUNDED = { concurrency: FILE_CONCURRENCY };

/** Keeps each blob as the plain file `blobs/<first two digits>/<SHA-256>`. */
export class FilesystemStore implements BlobStore {
    readonly isRemote = false;
    /** That a folder exists is not enough: another upload may have made it and not yet synced its parent. */
    private readonly durableFolders = new Set<string>();

    private constructor(private readonly root: string) {}

    static async open(dataFolder: string): Promise<FilesystemStore> {
        const root = resolve(dataFolder, 'blobs');
        await makeDurableFolder(root);
        return new FilesystemStore(root);
    }

    async publish(blobs: readonly StagedBlob[]): Promise<void> {
        const byTarget = new Map(blobs.map((blob) => [this.pathOf(blob.sha256), blob]));
        const folders = new Set([...byTarget.keys()].map((target) => dirname(target)));
        await pMap(byTarget, ([target, blob]) => this.moveIn(blob, target), BOUNDED).catch(explainWriteError);
        const isSettled = [...folders].every((folder) => this.durableFolders.has(folder));
        await pMap(isSettled ? folders : [this.root, ...folders], syncPath, BOUNDED).catch(explainWriteError);
        for (const folder of folders) this.durableFolders.add(folder);
    }

    async read(blob: BlobIdentity, range?: ByteRange): Promise<Readable> {
        return readBlobFile(this.pathOf(blob.sha256), blob, range);
    }

    async streamTo(blob: BlobIdentity, range: ByteRange | undefined, sink: ChunkSink): Promise<void> {
        await streamBlobFileTo(this.pathOf(blob.sha256), blob, range, sink);
    }

    async withLocalFiles<T>(blobs: readonly BlobIdentity[], use: (paths: string[]) => Promise<T>): Promise<T> {
        const checkedPath = async (blob: BlobIdentity): Promise<string> => {
            refuseAltered(blob);
            const path = this.pathOf(blob.sha256);
            requireIntact(blob, await stat(path).catch((error) => explainReadError(blob, error)));
            return path;
        };
        return use(await pMap(blobs, checkedPath, BOUNDED));
    }

    async remove(sha256: string): Promise<void> {
        await rm(this.pathOf(sha256), { force: true });
    }

    async *list(): AsyncIterable<BlobIdentity & { modifiedAt: Date }> {
        const describe = async (sha256: string) => ({ sha256, stats: await stat(this.pathOf(sha256)).catch(ifAbsent) });
        for (const prefix of (await readdir(this.root)).filter((name) => FAN_OUT_FOLDER.test(name))) {
            const names = (await readdir(join(this.root, prefix)).catch(ifAbsent)) ?? [];
            const digests = names.filter((name) => SHA256.test(name) && name.startsWith(prefix));
            for await (const { sha256, stats } of pMapIterable(digests, describe, BOUNDED)) {
                if (stats?.isFile()) yield { sha256, byteCount: stats.size, modifiedAt: stats.mtime };
            }
        }
    }

    async removeAbandonedWrites(idleSince: Date): Promise<void> {
        const folder = join(this.root, INCOMING);
        for (const name of (await readdir(folder).catch(ifAbsent)) ?? []) {
            const stats = await stat(join(folder, name)).catch(ifAbsent);
            if (stats && stats.mtime < idleSince) await rm(join(folder, name), { force: true });
        }
    }

    async readOwner(): Promise<string | undefined> {
        return (await readFile(join(this.root, '..', OWNER_MARK), 'utf8').catch(ifAbsent))?.trim();
    }

    async writeOwner(archiveId: string): Promise<void> {
        const mark = join(this.root, '..', OWNER_MARK);
        const draft = `${mark}.${randomUUID()}`;
        await writeFile(draft, `${archiveId}\n`).catch(explainWriteError);
        await syncPath(draft);
        await rename(draft, mark);
        await syncPath(dirname(mark));
    }

    close(): Promise<void> {
        return Promise.resolve();
    }

    private pathOf(sha256: string): string {
        return `${this.root}/${blobPath(sha256)}`;
    }

    private async moveIn(blob: StagedBlob, target: string): Promise<void> {
        await blob.writing;
        if (await this.replace(blob, target)) return;
        this.durableFolders.delete(dirname(target));
        await mkdir(dirname(target), { recursive: true, mode: 0o700 });
        if (await this.replace(blob, target)) return;
        const wasPublishedBefore = (await stat(target).catch(ifAbsent))?.size === blob.byteCount;
        if (!wasPublishedBefore) throw new Error(`Blob ${blob.sha256} is neither in scratch space nor in the store.`);
    }

    /** False if the source, or the target's folder, does not exist. */
    private async replace({ localPath, onMoved }: StagedBlob, target: string): Promise<boolean> {
        try {
            await rename(localPath, target).then(onMoved, (error) => {
                if (errorCode(error) !== 'EXDEV') throw error;
                return this.replaceByCopy(localPath, target);
            });
            return true;
        } catch (error) {
            return ifAbsent(error) ?? false;
        }
    }

    private async replaceByCopy(source: string, target: string): Promise<void> {
        const copy = join(this.root, INCOMING, randomUUID());
        await mkdir(dirname(copy), { recursive: true, mode: 0o700 });
        try {
            await copyFile(source, copy);
            await syncPath(copy);
            await rename(copy, target);
        } catch (error) {
            await rm(copy, { force: true });
            throw error;
        }
    }
}
