// Needs Linux: /dev/shm, and a user namespace (util-linux and mount) in which to mount a small disk.
import { execFile } from 'node:child_process';
import { stat, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { FilesystemStore } from '../../../src/store/filesystem-store.js';
import { blobStoreSuite } from '../../store/blob-store-suite.js';
import { openWorkspace } from '../../store/helpers.js';
import { temporaryFolder } from '../../support/folders.js';

describe('a store on another file system than scratch space', () => {
    blobStoreSuite(async () => {
        const { folder, workspace } = await openWorkspace();
        const blobs = await temporaryFolder('/dev/shm');
        expect((await stat(blobs)).dev).not.toBe((await stat(folder)).dev);
        await symlink(blobs, join(folder, 'blobs'));
        const corrupt = (sha256: string, bytes: Buffer) => writeFile(join(blobs, sha256.slice(0, 2), sha256), bytes);
        return { store: await FilesystemStore.open(folder), workspace, corrupt };
    });
});

describe('a full disk', () => {
    it('is named as the cause for small and large uploads, which give their room back', async () => {
        const script = `
            import { Scratch } from './dist/store/scratch.js';
            const workspace = (await Scratch.open(process.argv[1])).workspace();
            for (const length of [600_000, 30_000_000, 500_000]) {
                const source = (async function* () { yield Buffer.alloc(length, 1); })();
                console.log(await workspace.stage(source).then((blob) => blob.byteCount, (error) => error.kind));
            }`;
        const onSmallDisk = 'mount -t tmpfs -o size=512k small "$2" && exec "$0" --input-type=module -e "$1" "$2"';
        const command = ['sh', '-c', onSmallDisk, process.execPath, script, await temporaryFolder()];
        const { stdout } = await promisify(execFile)('unshare', ['--map-root-user', '--mount', ...command], {
            env: { PATH: process.env.PATH },
        });
        expect(stdout).toBe('diskFull\ndiskFull\n500000\n');
    });
});
