import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import sharp from 'sharp';
import { expect, it, onTestFinished } from 'vitest';
import { clientOf, PASSWORD } from '../support/archive.js';
import { unzip } from '../support/bytes.js';
import { startProcess } from '../support/processes.js';

const SLOW = { timeout: 600_000 };
// What npm has cached is not asked for again.
const env = { ...process.env, npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };

const run = async (cwd, command, ...parameters) =>
    (await promisify(execFile)(command, parameters, { cwd, env, maxBuffer: 1e8 })).stdout;
const readJson = async (...path) => JSON.parse(await readFile(join(...path), 'utf8'));

async function packedFile(folder) {
    const [{ filename }] = JSON.parse(await run('.', 'npm', 'pack', '--json', '--pack-destination', folder));
    return join(folder, filename);
}

/** A repository of the checkout's files as they are now, committed or not. */
async function gitUrl(folder) {
    const repository = join(folder, 'repository');
    const paths = (await run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')).split('\0');
    for (const path of paths.filter(existsSync)) await cp(path, join(repository, path));
    const git = (...parameters) => run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=', ...parameters);
    await git('init');
    await git('add', '.');
    await git('commit', '--quiet', '--no-gpg-sign', '--message', 'Take the checkout');
    return `git+file://${repository}`;
}

async function expectLockedAwsClient(home) {
    const [locked, installed] = await Promise.all(['.', home].map((root) => readJson(root, 'package-lock.json')));
    const versionsIn = ({ packages }) =>
        Object.entries<{ version: string }>(packages)
            .filter(([path]) => /@(aws|aws-sdk|smithy)\/[^/]+$/.test(path))
            .map(([path, { version }]) => `${path.split('node_modules/').at(-1)} ${version}`)
            .sort();
    expect(versionsIn(installed)).toEqual(versionsIn(locked));
    const load =
        "import('./node_modules/fornix/dist/store/s3/s3-store.js').then((all) => console.log(...Object.keys(all)))";
    expect(await run(home, process.execPath, '--eval', load)).toContain('S3Store');
}

async function expectMainJob(url) {
    const admin = clientOf(url, 'admin');
    const session = '/data/projects/P/subjects/S/experiments/E';
    const resource = `${session}/assessors/A/out/resources/R`;
    await admin.put('/data/projects/P').expect(200);
    await admin.put(`${session}?xsiType=xnat:mrSessionData`).expect(201);
    await admin.put(`${session}/assessors/A?xsiType=proc:genProcData`).expect(201);
    await admin.upload(`${resource}/files/result.txt`, 'done').expect(200);
    expect(Object.values(await unzip((await admin.download(`${resource}/files?format=zip`)).body))).toEqual(['done']);

    await admin.upload(`${resource}/files/head`, await readFile('docs/examples/phantom.mnc.gz')).expect(200);
    expect((await admin.get(`${resource}/files/head/headers`)).body.Dimensions.XSpace.StepSize).toBe('4');
    const thumbnail = await admin.download(`${resource}/files/head/format/thumbnail`).expect(200);
    expect(await sharp(thumbnail.body).metadata()).toMatchObject({ format: 'jpeg', width: 256 });

    const [script] = /\/ui\/assets\/[^"]+\.js/.exec((await admin.get('/').expect(200)).text);
    await admin
        .get(script)
        .expect(200)
        .expect('Content-Type', /javascript/);
}

it.each([
    ['npm pack', packedFile],
    ['a git URL', gitUrl],
])('installed from %s in an empty folder, fornix serve does the main job', SLOW, async (_name, sourceIn) => {
    const folder = await mkdtemp(join(tmpdir(), 'fornix-package-'));
    onTestFinished(() => rm(folder, { recursive: true, force: true }), SLOW.timeout);
    const home = join(folder, 'home');
    await mkdir(home);
    await run(home, 'npm', 'install', '--prefix', '.', await sourceIn(folder));
    expect(['vite', 'typescript', 'react'].filter((name) => existsSync(join(home, 'node_modules', name)))).toEqual([]);
    await expectLockedAwsClient(home);

    const settings = { PATH: process.env.PATH, PORT: '0', FORNIX_ADMIN_PASSWORD: PASSWORD };
    const server = startProcess(join(home, 'node_modules/.bin/fornix'), ['serve'], { cwd: home, env: settings });
    try {
        await expectMainJob(/http:\S+/.exec(await server.nextLine())[0]);
    } finally {
        server.child.kill('SIGTERM');
        await server.exited;
    }
    expect(server.child.exitCode).toBe(0);
    expect(existsSync(join(home, 'storage/blobs'))).toBe(true);
});
