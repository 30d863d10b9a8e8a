import fc from 'fast-check';
import { readFile, writeFile } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { archiveKindOfBytes, archiveKindOfName, Budget, unpackArchive } from '../../src/archive/unpack/index.js';
import { Problem } from '../../src/common/errors.js';
import { openWorkspace, stageBytes } from '../store/helpers.js';
import { MIB, noise, plainFilesUnder, sha256, zipOf } from '../support/bytes.js';
import { refusal, tarOf, unpack } from './archive-builders.js';

const CENTRAL_HEADER = 'PK\x01\x02';
const tarGzOf: typeof tarOf = async (items) => gzipSync(await tarOf(items));
const symlink = (linkname: string) => ({ type: 'symlink', linkname }) as const;
const hardLink = (linkname: string) => ({ type: 'link', linkname }) as const;

/** A zip of one file, whose directory record is then changed. Offsets are those of APPNOTE.TXT, 4.3.12. */
async function patchedZip(name: string, content: Buffer | string, patch: (record: Buffer) => void) {
    const zip = await zipOf([[name, content]]);
    patch(zip.subarray(zip.lastIndexOf(CENTRAL_HEADER)));
    return zip;
}

function zipWithRawName(name: Buffer) {
    return patchedZip('x'.repeat(name.length), 'text', (record) => {
        record.writeUInt16LE(0, 8);
        name.copy(record, 46);
    });
}

describe('telling an archive', () => {
    it('goes by the end of a name, in any case', () => {
        const names = ['a.ZIP', 'a.Tar', 'a.tar.GZ', 'a.tgz', 'a.nii.gz', 'a.zip.txt', 'zip'];
        expect(names.map(archiveKindOfName)).toEqual([
            'zip',
            'tar',
            'tar.gz',
            'tar.gz',
            undefined,
            undefined,
            undefined,
        ]);
    });

    it('goes by the bytes, and is not misled by gzipped images or a DICOM preamble', async () => {
        const { workspace } = await openWorkspace();
        const kindOf = async (bytes: Buffer) => archiveKindOfBytes((await stageBytes(workspace, bytes)).localPath);
        const archives = await Promise.all([zipOf, tarOf, tarGzOf].map((build) => build([['a', noise(600)]])));
        expect(await Promise.all(archives.map(kindOf))).toEqual(['zip', 'tar', 'tar.gz']);

        const dicoms = archives.map((archive) => Buffer.from(archive).fill('DICM\x02\0\0\0', 128, 136));
        const others = [
            ...dicoms,
            gzipSync(noise(2000)),
            gzipSync(Buffer.alloc(MIB)),
            Buffer.alloc(0),
            Buffer.from([0x1f, 0x8b, 1]),
        ];
        for (const bytes of others) expect(await kindOf(bytes)).toBeUndefined();
        await expect(unpack(noise(2000))).rejects.toMatchObject(refusal('invalid', 'not a zip, tar'));
    });
});

describe.each([
    ['zip', zipOf],
    ['tar', tarOf],
    ['gzipped tar', tarGzOf],
])('unpacking a %s', (_kind, build) => {
    it('keeps names and bytes, and passes over folders', async () => {
        const names = [
            'Exam#4896-6.pdf',
            '[BR-DY] a b.nii',
            'a%20b.txt',
            'é脳.txt',
            'a/x.txt',
            'b/x.txt',
            'long/'.repeat(80) + 'x',
        ];
        const contents = names.map((name, index): [string, string] => [name, `file ${index}`]);
        const archive = await build([['a/', ''], ['./empty', ''], ...contents]);
        expect(await unpack(archive)).toEqual({ files: { empty: '', ...Object.fromEntries(contents) }, skipped: [] });
    });

    it('unpacks large files among small ones', async () => {
        const contents = [10, 3 * MIB + 1, 0, MIB, 512, MIB - 1].map((length, seed) => noise(length, seed));
        const { files } = await unpack(await build(contents.map((bytes, index) => [`f${index}`, bytes])));
        const digests = Object.values(files).map((text) => sha256(Buffer.from(text, 'latin1')));
        expect(digests).toEqual(contents.map((bytes) => sha256(bytes)));
    });

    it('allows exactly its limits, and names the one that is passed', async () => {
        const archive = await build([
            ['a', Buffer.alloc(600)],
            ['b', Buffer.alloc(400)],
        ]);
        expect(Object.keys((await unpack(archive, { maxBytes: 1000, maxEntries: 2 })).files)).toEqual(['a', 'b']);
        await expect(unpack(archive, { maxBytes: 999 })).rejects.toMatchObject(refusal('tooLarge', '999 bytes'));
        await expect(unpack(archive, { maxBytes: 1000, maxEntries: 1 })).rejects.toMatchObject(
            refusal('tooLarge', 'entries .* 1'),
        );
    });

    it('takes the same file twice as one', async () => {
        expect(
            await unpack(
                await build([
                    ['a', 'same'],
                    ['./a', 'same'],
                ]),
            ),
        ).toEqual({ files: { a: 'same' }, skipped: [] });
    });

    it('refuses a cut archive, unless every file is still whole', async () => {
        const { scratch } = await openWorkspace();
        const contents = [noise(700), noise(512, 1), noise(1, 2)];
        const archive = await build(contents.map((bytes, index) => [`é${index}`, bytes]));
        const lengths = fc.oneof(
            fc.nat(archive.length - 1),
            fc.nat(archive.length >> 9).map((blocks) => blocks << 9),
        );
        const property = fc.asyncProperty(lengths, async (length) => {
            const workspace = scratch.workspace();
            const path = workspace.newPath();
            await writeFile(path, archive.subarray(0, length));
            const outcome = await unpackArchive(path, workspace, new Budget({ maxBytes: MIB })).catch((error) => error);
            if (outcome instanceof Error) expect(outcome).toMatchObject(refusal('invalid', /cut short|damaged/));
            else expect(await Promise.all(outcome.files.map(({ blob }) => readFile(blob.localPath)))).toEqual(contents);
        });
        await fc.assert(property, { seed: 1, numRuns: 80 });
    });

    it('answers a changed byte with files or a refusal, never with a fault of its own', async () => {
        const { workspace } = await openWorkspace();
        const archive = await build([
            ['a', 'text '.repeat(50)],
            ['é', noise(40)],
        ]);
        const property = fc.asyncProperty(fc.nat(archive.length - 1), fc.nat(255), async (at, value) => {
            const path = workspace.newPath();
            await writeFile(path, Buffer.from(archive).fill(value, at, at + 1));
            const outcome = await unpackArchive(path, workspace, new Budget({ maxBytes: MIB })).catch((error) => error);
            expect(outcome instanceof Problem || outcome.files?.length > 0, String(outcome)).toBe(true);
        });
        await fc.assert(property, { seed: 1, numRuns: 100 });
    });
});

describe('unpacking a zip', () => {
    it('names the one bad entry among 300, and leaves nothing behind', async () => {
        const { folder, workspace } = await openWorkspace();
        const zip = await zipOf(
            Array.from({ length: 300 }, (_, n) => [`${n + 1}.dcm`, `slice ${n + 1}`, { compress: false }]),
        );
        zip[zip.indexOf('slice 299')] ^= 1;
        const unpacking = unpackArchive(
            (await stageBytes(workspace, zip)).localPath,
            workspace,
            new Budget({ maxBytes: MIB }),
        );
        await expect(unpacking).rejects.toMatchObject(refusal('invalid', '"299.dcm".*CRC'));
        await workspace.dispose();
        expect(await plainFilesUnder(folder)).toEqual([]);
    });

    it.each<[string, (record: Buffer) => void]>([
        ['size is not the stated 10', (record) => record.writeUInt32LE(10, 24)],
        ['size is not the stated 9000000', (record) => record.writeUInt32LE(9_000_000, 24)],
        ['cut short', (record) => record.writeUInt32LE(10, 20)],
        ['local header is missing', (record) => record.writeUInt32LE(1, 42)],
        ['local header is missing', (record) => record.writeUInt32LE(2 ** 31, 42)],
        ['encrypted', (record) => record.writeUInt16LE(1, 8)],
        ['bzip2', (record) => record.writeUInt16LE(12, 10)],
    ])('refuses an entry, saying "%s"', async (cause, patch) => {
        const zip = await patchedZip('scan.nii', Buffer.alloc(4 * MIB), patch);
        await expect(unpack(zip)).rejects.toMatchObject(refusal('invalid', `"scan.nii".*${cause}`));
    });

    it.each([true, false])('reads a long directory of long names, with compress: %s', async (compress) => {
        const items = Array.from({ length: 150 }, (_, n) => [`${'folder/'.repeat(n % 140)}${n}`, `slice ${n}`]);
        const zip = await zipOf(items.map(([name, content]) => [name, content, { compress }]));
        expect((await unpack(zip)).files).toEqual(Object.fromEntries(items));
    });

    it('refuses a directory that counts too few entries', async () => {
        const zip = await zipOf([
            ['a', '1'],
            ['b', '2'],
        ]);
        zip.writeUInt16LE(1, zip.length - 12);
        await expect(unpack(zip)).rejects.toMatchObject(refusal('invalid', 'more entries'));
    });

    it.each([
        [Buffer.from('Tête/脳.txt'), 'Tête/脳.txt'],
        [Buffer.from('T\x88te\\M\x81ller.txt', 'latin1'), 'Tête/Müller.txt'],
        [Buffer.from('/a/b.txt'), 'a/b.txt'],
    ])('reads a name that lacks the UTF-8 flag %#', async (raw, path) => {
        expect((await unpack(await zipWithRawName(raw))).files).toEqual({ [path]: 'text' });
    });

    it.each(['../a', 'a\\..\\..\\b', 'a\nb'])('refuses the name %j', async (name) => {
        await expect(unpack(await zipWithRawName(Buffer.from(name)))).rejects.toMatchObject(
            refusal('invalid', 'file path'),
        );
    });

    it('reads Zip64 records, links, and a zip with no entries', async () => {
        const zip = await zipOf([
            ['a', 'text', { forceZip64Format: true }],
            ['d/link', '../a', { mode: 0o120777 }],
        ]);
        expect((await unpack(zip)).files).toEqual({ a: 'text', 'd/link': 'text' });
        expect(await unpack(await zipOf([]))).toEqual({ files: {}, skipped: [] });
    });

    it('refuses to choose between two files of one path', async () => {
        const zip = await zipOf([
            ['1.dcm', 'one'],
            ['1.dcm', 'other'],
        ]);
        await expect(unpack(zip)).rejects.toMatchObject(refusal('invalid', '"1.dcm" occurs more than once'));
    });
});

describe('unpacking a tar', () => {
    it('copies links that lead to a file, also by way of other links', async () => {
        const archive = await tarOf([
            ['surf/lh.white', '', symlink('lh.pial')],
            ['surf/lh.pial', '', symlink('./lh.pial.T1')],
            ['surf/lh.pial.T1', 'mesh'],
            ['deep/er/folder', '', symlink('../../surf')],
            ['through', '', symlink('deep/er/folder/../surf/lh.white')],
            ['hard', '', hardLink('./surf/lh.pial.T1')],
            ['hard', '', hardLink('hard')],
        ]);
        const { files, skipped } = await unpack(archive);
        const paths = ['surf/lh.white', 'surf/lh.pial', 'surf/lh.pial.T1', 'through', 'hard'];
        expect(files).toEqual(Object.fromEntries(paths.map((path) => [path, 'mesh'])));
        expect(skipped.map(({ name }) => name)).toEqual(['deep/er/folder']);
        await expect(unpack(archive, { maxBytes: 19 })).rejects.toMatchObject(refusal('tooLarge', '19 bytes'));
    });

    it('skips and reports other links and special files', async () => {
        const { files, skipped } = await unpack(
            await tarOf([
                ['a', 'text'],
                ['absolute', '', symlink('/a')],
                ['up', '', symlink('../a')],
                ['dangling', '', symlink('b')],
                ['loop', '', symlink('loop')],
                ['hard', '', hardLink('../a')],
                ['pipe', '', { type: 'fifo' }],
            ]),
        );
        expect(files).toEqual({ a: 'text' });
        expect(Object.fromEntries(skipped.map(({ name, reason }) => [name, reason]))).toEqual({
            absolute: expect.stringContaining('outside'),
            up: expect.stringContaining('outside'),
            dangling: expect.stringContaining('no file'),
            loop: expect.stringContaining('loop'),
            hard: expect.stringContaining('no file'),
            pipe: expect.stringContaining('pipe'),
        });
    });

    it('takes the appended version of a file, and reports the earlier one', async () => {
        expect(
            await unpack(
                await tarOf([
                    ['a', 'old'],
                    ['b', '', hardLink('a')],
                    ['a', 'new'],
                ]),
            ),
        ).toEqual({
            files: { a: 'new', b: 'old' },
            skipped: [{ name: 'a', reason: expect.stringContaining('earlier version') }],
        });
    });

    it.each(['../a', '../folder/'])('refuses the name %j', async (name) => {
        await expect(unpack(await tarOf([[name, '']]))).rejects.toMatchObject(refusal('invalid', '"\\.\\."'));
    });

    it.each([1024, 1536, 2048])('refuses a tar cut at the block boundary at %i', async (length) => {
        const archive = await tarOf([
            ['a', Buffer.alloc(512)],
            ['é', 'after a pax header'],
        ]);
        await expect(unpack(archive.subarray(0, length))).rejects.toMatchObject(refusal('invalid', 'cut short'));
    });

    it('refuses a gzip whose checksum is wrong', async () => {
        const archive = await tarGzOf([['a', noise(5000)]]);
        archive[archive.length - 6] ^= 1;
        await expect(unpack(archive)).rejects.toMatchObject(refusal('invalid', 'damaged.*data check'));
    });

    it('refuses a small gzip of endless padding', async () => {
        const archive = gzipSync(Buffer.concat([await tarOf([['a', 'text']]), Buffer.alloc(20 * MIB)]));
        await expect(unpack(archive, { maxBytes: 1000 })).rejects.toMatchObject(refusal('tooLarge', '1000 bytes'));
    });
});
