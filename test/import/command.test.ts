import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { PASSWORD } from '../support/archive.js';
import { zipOf } from '../support/bytes.js';
import { startCommand } from '../support/command.js';
import { useFolder } from '../support/folders.js';
import { slice, slices } from './studies.js';

const at = useFolder();

function fornixImport(...parameters) {
    return startCommand(['import', ...parameters], { FORNIX_DATA: at('data'), FORNIX_ADMIN_PASSWORD: PASSWORD }).ended;
}

function stateOf(folder) {
    const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name));
    return paths
        .filter((path) => statSync(path).isFile())
        .map((path) => [path, statSync(path).ctimeMs, readFileSync(path, 'hex')]);
}

it(
    'imports a folder of several batches with no server running, and leaves it as it was',
    { timeout: 120_000 },
    async () => {
        const folder = at('scans');
        const zip = await zipOf(slices(1, 2, { study: 'zipped', PatientID: 'P002' }));
        for (const [name, bytes] of [
            ...slices(1, 510, {}, 'a/b/'),
            ['notes.txt', 'text'],
            ['more.zip', zip],
        ] as const) {
            mkdirSync(dirname(join(folder, name)), { recursive: true });
            writeFileSync(join(folder, name), bytes);
        }
        writeFileSync(at('annexed'), slice(511));
        symlinkSync(at('annexed'), join(folder, 'link.dcm'));
        const before = stateOf(folder);

        const first = await fornixImport(folder, '--project', 'P', '--create-project');
        expect(first).toMatchObject({ code: 0, stderr: '' });
        expect(first.stdout.trim().split('\n').toSorted()).toEqual([
            '/data/archive/projects/P/subjects/P001/experiments/P001_20210304 (scan 3)',
            '/data/archive/projects/P/subjects/P002/experiments/P002_20210304 (scan 3)',
            '513 stored, 0 already stored, 1 skipped.',
            'Skipped "notes.txt": The file is not DICOM.',
        ]);
        expect(stateOf(folder)).toEqual(before);

        const damaged = at('damaged.zip');
        writeFileSync(damaged, await zipOf([...slices(510, 512), ['cut.dcm', slice(513).subarray(0, -4)]]));
        expect(await fornixImport(damaged, '--project', 'P')).toMatchObject({
            code: 1,
            stdout: expect.stringMatching(/Skipped "cut.dcm".*1 stored, 2 already stored, 1 skipped/s),
        });
        expect(await fornixImport(folder, '--project', 'Q')).toMatchObject({
            code: 1,
            stderr: expect.stringContaining("no project 'Q'"),
        });
    },
);
