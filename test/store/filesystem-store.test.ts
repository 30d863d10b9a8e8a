import { mkdir, readFile, rmdir, stat, truncate, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { MIB, noise, plainFilesUnder } from '../support/bytes.js';
import { blobStoreSuite } from './blob-store-suite.js';
import { openStore, stageBytes } from './helpers.js';

/** From FIPS 180-2. */
const ABC = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';

const blobPath = (folder: string, sha256: string) => join(folder, 'blobs', sha256.slice(0, 2), sha256);

describe('the file system store', () => {
    blobStoreSuite(async () => {
        const { folder, store, workspace } = await openStore();
        return { store, workspace, corrupt: (sha256, bytes) => writeFile(blobPath(folder, sha256), bytes) };
    });

    it('keeps a blob as a plain private file named by its SHA-256', async () => {
        const { folder, store, workspace } = await openStore();
        await store.publish([await stageBytes(workspace, 'abc')]);
        expect(await plainFilesUnder(folder)).toEqual([blobPath(folder, ABC)]);
        expect(await readFile(blobPath(folder, ABC), 'utf8')).toBe('abc');
        for (const path of ['blobs', 'blobs/ba', `blobs/ba/${ABC}`, 'scratch']) {
            expect((await stat(join(folder, path))).mode & 0o077).toBe(0);
        }
    });

    it('fails the stream when a blob shrinks while it is read', async () => {
        const { folder, store, workspace } = await openStore();
        const blob = await stageBytes(workspace, noise(3 * MIB));
        await store.publish([blob]);
        const stream = await store.read(blob);
        await truncate(blobPath(folder, blob.sha256), MIB);
        await expect(buffer(stream)).rejects.toMatchObject({ kind: 'damaged' });
    });

    it('publishes after an empty folder was tidied away', async () => {
        const { folder, store, workspace } = await openStore();
        await store.publish([await stageBytes(workspace, 'abc')]);
        await store.remove(ABC);
        await rmdir(join(folder, 'blobs/ba'));
        const blob = await stageBytes(workspace, 'abc');
        await store.publish([blob]);
        expect(await text(await store.read(blob))).toBe('abc');
    });

    it('removes the half-made copy of a crashed process, and not that of a live one', async () => {
        const { folder, store } = await openStore();
        const incoming = join(folder, 'blobs/incoming');
        await mkdir(incoming);
        await writeFile(join(incoming, 'old'), 'a');
        await writeFile(join(incoming, 'new'), 'b');
        await utimes(join(incoming, 'old'), 0, 0);
        await store.removeAbandonedWrites(new Date(Date.now() - 60_000));
        expect(await plainFilesUnder(folder)).toEqual([join(incoming, 'new')]);
    });

    it('takes nothing but a digest as the name of a blob', async () => {
        const { store } = await openStore();
        await expect(store.remove('../scratch')).rejects.toThrow('SHA-256');
    });
});
