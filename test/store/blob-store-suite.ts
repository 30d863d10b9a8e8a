import { readFile } from 'node:fs/promises';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import type { BlobStore, Workspace } from '../../src/store/types.js';
import { MIB, noise, sha256 } from '../support/bytes.js';
import { stageBytes } from './helpers.js';

interface StoreUnderTest {
    store: BlobStore;
    workspace: Workspace;
    /** Replaces a stored blob's bytes behind the store's back. */
    corrupt(sha256: string, bytes: Buffer): Promise<void>;
}

const DAMAGED = { name: 'Problem', kind: 'damaged' };

/** What every BlobStore must do. `open` gives an empty store, and tidies up when the test finishes. */
export function blobStoreSuite(open: () => Promise<StoreUnderTest>): void {
    async function storeHolding(bytes: Buffer | string) {
        const subject = await open();
        const blob = await stageBytes(subject.workspace, bytes);
        await subject.store.publish([blob]);
        return { ...subject, blob };
    }

    async function streamed(store: BlobStore, blob, range?) {
        const chunks = [];
        await store.streamTo(blob, range, async (chunk) => {
            // A chunk must stay as it is for as long as the sink takes.
            await sleep(1);
            chunks.push(Buffer.from(chunk));
        });
        return Buffer.concat(chunks);
    }

    async function listed(store: BlobStore) {
        const blobs = [];
        for await (const blob of store.list()) blobs.push(blob);
        return blobs;
    }

    it.each([0, 1, MIB - 1, MIB, 3 * MIB + 5])('gives back %i bytes after scratch is cleared', async (length) => {
        const { store, workspace, blob } = await storeHolding(noise(length));
        await workspace.dispose();
        expect(sha256(await buffer(await store.read(blob)))).toBe(sha256(noise(length)));
        expect(sha256(await streamed(store, blob))).toBe(sha256(noise(length)));
    });

    it.each([100, 3 * MIB])('reads ranges of %i bytes with both ends included', async (length) => {
        const bytes = noise(length);
        const { store, blob } = await storeHolding(bytes);
        for (const range of [
            { start: 0, end: 0 },
            { start: 7, end: length - 9 },
            { start: length - 1, end: length - 1 },
        ]) {
            const expected = bytes.subarray(range.start, range.end + 1);
            expect(sha256(await buffer(await store.read(blob, range)))).toBe(sha256(expected));
            expect(sha256(await streamed(store, blob, range))).toBe(sha256(expected));
        }
        await expect(store.read(blob, { start: 0, end: length })).rejects.toMatchObject({ kind: 'outOfRange' });
    });

    it('publishes a blob only once it has been written, and not if that fails', async () => {
        const { store, workspace } = await open();
        const blob = await stageBytes(workspace, 'abc');
        const writing = sleep(20).then(() => Promise.reject(new Error('No room.')));
        await expect(store.publish([{ ...blob, writing }])).rejects.toThrow('No room.');
        expect(await listed(store)).toEqual([]);
    });

    it('stores equal bytes once, however they are published', async () => {
        const { store, workspace } = await open();
        const blobs = await Promise.all([1, 2, 3].map(() => stageBytes(workspace, 'abc')));
        await Promise.all([store.publish([...blobs, ...blobs]), store.publish(blobs)]);
        await store.publish(blobs);
        for (const blob of blobs) await store.publish([blob]);
        expect(await listed(store)).toEqual([{ sha256: sha256('abc'), byteCount: 3, modifiedAt: expect.any(Date) }]);
    });

    it('lists every blob of a large publication', async () => {
        const { store, workspace } = await open();
        const texts = Array.from({ length: 100 }, (_, index) => `slice ${index}`);
        await store.publish(await Promise.all(texts.map((bytes) => stageBytes(workspace, bytes))));
        expect((await listed(store)).map((blob) => blob.sha256).sort()).toEqual(texts.map((t) => sha256(t)).sort());
    });

    it('refuses to publish bytes that are no longer in scratch', async () => {
        const { store, workspace } = await open();
        const blob = await stageBytes(workspace, 'abc');
        await workspace.dispose();
        await expect(store.publish([blob])).rejects.toThrow();
    });

    it.each([
        [100, 99],
        [100, 101],
        [0, 1],
        [2 * MIB, MIB],
        [2 * MIB, 2 * MIB + 1],
    ])('reports damage before the first byte when %i bytes have become %i', async (length, actual) => {
        const { store, blob, corrupt } = await storeHolding(noise(length));
        await corrupt(blob.sha256, noise(actual));
        await expect(store.read(blob)).rejects.toMatchObject(DAMAGED);
        await expect(store.streamTo(blob, undefined, () => expect.unreachable())).rejects.toMatchObject(DAMAGED);
        await expect(store.withLocalFiles([blob], async () => 'used')).rejects.toMatchObject(DAMAGED);
    });

    it('mends a damaged blob when the same bytes are published again', async () => {
        const { store, workspace, blob, corrupt } = await storeHolding('abc');
        await corrupt(blob.sha256, Buffer.from('abd'));
        await store.publish([await stageBytes(workspace, 'abc')]);
        expect(await text(await store.read(blob))).toBe('abc');
    });

    it.each(['', 'abc'])(
        'reports the removed blob %j as damaged, and removes it twice without complaint',
        async (bytes) => {
            const { store, blob } = await storeHolding(bytes);
            await store.remove(blob.sha256);
            await store.remove(blob.sha256);
            expect(await listed(store)).toEqual([]);
            await expect(store.read(blob)).rejects.toMatchObject(DAMAGED);
            await expect(store.withLocalFiles([blob], async () => 'used')).rejects.toMatchObject(DAMAGED);
        },
    );

    it('lends files in the order asked', async () => {
        const { store, workspace, blob: first } = await storeHolding('first');
        const second = await stageBytes(workspace, 'second');
        await store.publish([second]);
        const readAll = (paths: string[]) => Promise.all(paths.map((path) => readFile(path, 'utf8')));
        expect(await store.withLocalFiles([second, first, second], readAll)).toEqual(['second', 'first', 'second']);
    });
}
