import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Scratch } from '../../src/store/scratch.js';
import { md5, MIB, noise, plainFilesUnder, sha256 } from '../support/bytes.js';
import { temporaryFolder } from '../support/folders.js';
import { openWorkspace, stageBytes } from './helpers.js';

async function* inPieces(bytes: Buffer, size: number) {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

describe('staging', () => {
    it('gives the digests that RFC 1321 and FIPS 180-2 list for "abc"', async () => {
        const { workspace } = await openWorkspace();
        expect(await stageBytes(workspace, 'abc')).toMatchObject({
            md5: '900150983cd24fb0d6963f7d28e17f72',
            sha256: 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad',
            byteCount: 3,
        });
    });

    it.each([
        [0, 1],
        [10_000, 1],
        [130_000, 65_536],
        [MIB - 1, 65_536],
        [MIB, 65_536],
        [MIB + 1, 4 * MIB],
        [35 * MIB + 3, 100_003],
    ])('writes and hashes %i bytes that arrive %i at a time', async (length, pieceLength) => {
        const { workspace } = await openWorkspace();
        const bytes = noise(length);
        const blob = await workspace.stage(inPieces(bytes, pieceLength));
        expect(blob).toMatchObject({ md5: md5(bytes), sha256: sha256(bytes), byteCount: length });
        expect((await readFile(blob.localPath)).equals(bytes)).toBe(true);
    });

    it('holds a small file in memory until it is spooled or sealed, and leaves nothing of either', async () => {
        const { folder, workspace } = await openWorkspace();
        const bytes = noise(200_000);
        const hold = () => workspace.holdUnless(() => true, inPieces(bytes, 70_000));
        const [first, second] = [await hold(), await hold()];
        expect(await plainFilesUnder(folder)).toEqual([]);
        expect((await readFile((await workspace.spool(first)).localPath)).equals(bytes)).toBe(true);
        expect(await workspace.seal(second)).toMatchObject({ md5: md5(bytes), sha256: sha256(bytes) });
        await workspace.dispose();
        expect(await plainFilesUnder(folder)).toEqual([]);
    });

    it.each([3, 3 * MIB])('only writes %i bytes whose start shows that they are never stored', async (length) => {
        const { folder, workspace } = await openWorkspace();
        const [passing, lasting] = [noise(length, 1), noise(length, 2)];
        const isPassing = (head: Buffer) => head.equals(passing.subarray(0, 512));
        const file = await workspace.stageUnless(isPassing, inPieces(passing, 400));
        expect(file).toEqual({ localPath: expect.any(String), byteCount: length });
        expect((await readFile(file.localPath)).equals(passing)).toBe(true);
        expect(await workspace.stageUnless(isPassing, inPieces(lasting, 400))).toMatchObject({
            sha256: sha256(lasting),
        });
        await workspace.dispose();
        expect(await plainFilesUnder(folder)).toEqual([]);
    });

    it('keeps large uploads apart, and lets them pass stalled ones', async () => {
        const { workspace } = await openWorkspace();
        const stalled = Array.from({ length: 20 }, () => new PassThrough());
        for (const source of stalled) source.write(noise(MIB + 10));
        const stalls = Promise.allSettled(stalled.map((source) => workspace.stage(source)));
        const uploads = Array.from({ length: 12 }, (_, seed) => noise(3 * MIB + seed, seed));
        const blobs = await Promise.all(uploads.map((bytes) => workspace.stage(inPieces(bytes, 70_000))));
        for (const [index, bytes] of uploads.entries()) {
            expect(blobs[index]).toMatchObject({ md5: md5(bytes), sha256: sha256(bytes) });
            expect((await readFile(blobs[index].localPath)).equals(bytes)).toBe(true);
        }
        await workspace.dispose();
        await stalls;
    });

    it.each([10, 5 * MIB])("passes on the source's own error after %i bytes, and leaves nothing", async (length) => {
        const { folder, workspace } = await openWorkspace();
        const failure = Object.assign(new Error('the sender has no room'), { code: 'ENOSPC' });
        async function* failing() {
            yield noise(length);
            throw failure;
        }
        await expect(workspace.stage(failing())).rejects.toBe(failure);
        expect(await plainFilesUnder(folder)).toEqual([]);
    });
});

describe('disposing of a workspace', () => {
    it('removes its own files and no others', async () => {
        const { folder, scratch, workspace } = await openWorkspace();
        const kept = await stageBytes(scratch.workspace(), 'kept');
        await stageBytes(workspace, 'staged');
        await writeFile(workspace.newPath(), 'converted');
        await workspace.dispose();
        await expect(stageBytes(workspace, 'late')).rejects.toThrow('given up');
        expect(await plainFilesUnder(folder)).toEqual([kept.localPath]);
    });

    it('ends an upload that has stalled, and one that has only just begun', async () => {
        const { folder, workspace } = await openWorkspace();
        const source = new PassThrough();
        source.write(noise(2 * MIB + 1));
        const stalled = workspace.stage(source);
        await expect.poll(() => plainFilesUnder(folder), { timeout: 20_000 }).toHaveLength(1);
        const outcomes = Promise.allSettled([stalled, stageBytes(workspace, 'abc')]);
        await workspace.dispose();
        expect(await plainFilesUnder(folder)).toEqual([]);
        expect((await outcomes).map((outcome) => outcome.status)).toEqual(['rejected', 'rejected']);
    });
});

describe('opening scratch space', () => {
    it("keeps a live process's files, and removes them once it is killed", async () => {
        const folder = await temporaryFolder();
        const script = `
            import { Scratch } from './dist/store/scratch.js';
            const scratch = await Scratch.open(process.argv[1]);
            await scratch.workspace().stage((async function* () { yield Buffer.alloc(2 ** 21); })());
            console.log('staged');
            process.stdin.resume();`;
        const child = spawn(process.execPath, ['--input-type=module', '-e', script, folder]);
        onTestFinished(() => void child.kill('SIGKILL'));
        await once(child.stdout, 'data');

        await (await Scratch.open(folder)).close();
        expect(await plainFilesUnder(folder)).toHaveLength(1);

        child.kill('SIGKILL');
        await once(child, 'exit');
        await (await Scratch.open(folder)).close();
        expect(await readdir(join(folder, 'scratch'))).toEqual([]);
    });
});
