import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import sql from 'sql-template-tag';
import { expect, it, vi } from 'vitest';
import { removeReleasedBlobs } from '../../src/archive/cleanup.js';
import { commandActor } from '../../src/archive/command-actor.js';
import { freezeRelease } from '../../src/archive/releases/releases.js';
import { requireProject } from '../../src/catalog/records/locate.js';
import { inRepeatableRead } from '../../src/database/database.js';
import { jsonOf, own, releasedFiles } from '../study/support.js';
import { useArchive } from '../support/archive.js';
import { command, settingsOf } from '../support/command.js';
import { digestsIn, folderWith, PATIENTLY, remoteOf, sha256 } from './remote/support.js';

vi.setConfig({ testTimeout: 240_000 });
const fornix = useArchive();
const FILES = 'subjects/sub1/experiments/ses1/scans/1/resources/R';
const put = (owner, path, bytes) =>
    fornix.admin.upload(`${owner}/resources/R/files/${encodeURIComponent(path)}?overwrite=true`, bytes).expect(200);
const destroy = (record) => fornix.admin.delete(`${record}?removeFiles=true`).expect(200);

it('is pulled so that sha256sum passes it, is exported, and sheds a destroyed subject with --delete', async () => {
    const { project, P, S, scan } = await fornix.study();
    for (const owner of [P, scan]) await put(owner, 'a\\b #1 脳.txt', owner);
    await put(scan, 'replaced', 'old');
    const name = 'Paper #1 (100%)';
    const query = { covariables: [{ code: 'Subject' }] };
    const { checksum } = (
        await fornix.admin
            .post(`${own(P)}/releases`)
            .send({ name, query })
            .expect(201)
    ).body;
    await put(scan, 'replaced', 'new');

    const folder = folderWith();
    const { json, start } = remoteOf(fornix.url);
    const sha256sum = (...parameters) => execFileSync('sha256sum', parameters, { cwd: folder, encoding: 'utf8' });
    expect(await json('pull', project, folder, '--release', name)).toMatchObject({ code: 0, release: { checksum } });
    expect(sha256sum('--check', '--quiet', '--strict', 'SHA256SUMS')).toBe('');
    expect(sha256sum('SHA256SUMS')).toBe(`${checksum}  SHA256SUMS\n`);
    expect(readFileSync(join(folder, FILES, 'replaced'), 'utf8')).toBe('old');

    const exported = folderWith();
    expect((await command(['export', project, exported], settingsOf(fornix))).code).toBe(0);
    const stillThere = Object.entries(digestsIn(folder)).filter(([path]) => !path.endsWith('.txt'));
    expect(digestsIn(join(exported, 'releases', name))).toEqual(Object.fromEntries(stillThere));

    await destroy(S);
    const again = await start(['pull', project, folder, '--release', name, '--delete']).ended;
    expect(again).toMatchObject({ code: 0, stderr: expect.stringContaining('amended') });
    expect(again.stdout).toContain(sha256(readFileSync(join(folder, 'SHA256SUMS'))));
    expect(Object.keys(digestsIn(folder)).filter((path) => path.startsWith('subjects/'))).toEqual([]);
    expect(sha256sum('--check', '--quiet', 'SHA256SUMS')).toBe('');
});

/** Makes a release. On the first try, `before` runs once its snapshot is taken, and `after` just before its commit. */
async function freezeAround(
    name: string,
    { before, after }: Partial<Record<'before' | 'after', () => Promise<unknown>>>,
    release = 'v1',
) {
    const { db } = fornix.archive;
    const actor = await commandActor(db);
    const project = await requireProject(db, actor, name, 'own');
    let tries = 0;
    await db.transaction((tx) =>
        inRepeatableRead(tx, async () => {
            await tx.query(sql`SELECT FROM project`);
            if (++tries === 1) await before?.();
            await freezeRelease({ db: tx, actor, project }, { name: release, description: '', filters: {} });
            if (tries === 1) await after?.();
        }),
    );
    return `/fornix/projects/${name}/releases/${release}`;
}

it('takes no subject that is destroyed while it is being made', async () => {
    const { project, S } = await fornix.study();
    const release = await freezeAround(project, { before: () => destroy(S) });
    expect(await jsonOf(fornix.admin, release)).toMatchObject({ subjectCount: 0, amended: false });
});

it('takes no file whose bytes are being removed', async () => {
    const { project, scan } = await fornix.study();
    await put(scan, 'a', project);
    const before = () => destroy(scan).then(() => removeReleasedBlobs(fornix.archive));
    const files = await releasedFiles(fornix.admin, await freezeAround(project, { before }));
    expect(Object.values(files)).not.toContain(project);
});

it('is refused if one whose name differs only in case was made meanwhile', async () => {
    const { project, P } = await fornix.study();
    const before = () =>
        fornix.admin
            .post(`${own(P)}/releases`)
            .send({ name: 'É' })
            .expect(201);
    await expect(freezeAround(project, { before }, 'é')).rejects.toThrow("has a release 'É'");
});

it('opens, and keeps its name taken, if it was stored beside one that differs only in case', async () => {
    const { P } = await fornix.study();
    const releases = `${own(P)}/releases`;
    for (const name of ['ёж', 'Ёж']) {
        await fornix.admin.post(releases).send({ name: 'draft' }).expect(201);
        await fornix.sql("UPDATE release SET name = $1, folded_name = NULL WHERE name = 'draft'", [name]);
    }
    for (const name of ['ёж', 'Ёж'])
        expect(await jsonOf(fornix.admin, `${releases}/${encodeURIComponent(name)}`)).toMatchObject({ name });
    await fornix.admin.post(releases).send({ name: 'ЁЖ' }).expect(409);
});

it('is amended by a destroy that had to wait for it', async () => {
    const { project, S } = await fornix.study();
    let destroying;
    async function after() {
        destroying = destroy(S).then(() => undefined);
        const waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        await expect.poll(() => fornix.sql(waiting), PATIENTLY).not.toEqual([]);
    }
    const release = await freezeAround(project, { after });
    await destroying;
    expect(await jsonOf(fornix.admin, release)).toMatchObject({ subjectCount: 0, amended: true });
});
