import { hash } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { removeReleasedBlobs } from '../../src/archive/cleanup.js';
import { newProject } from '../import/studies.js';
import { uniqueName, useArchive } from '../support/archive.js';
import { placesWith } from '../support/markers.js';
import { correct, enter, installForm, jsonOf, own, putAtSite, releasedFiles, siteReader } from './support.js';

const fornix = useArchive();
beforeAll(() => installForm(fornix));

const json = (path) => jsonOf(fornix.admin, path);
const put = (owner, path, bytes) =>
    fornix.admin.upload(`${owner}/resources/R/files/${encodeURIComponent(path)}?overwrite=true`, bytes).expect(200);
const freeze = (P, body) => fornix.admin.post(`${own(P)}/releases`).send({ name: 'v1', ...body });
const filesOf = (P, name = 'v1', client = fornix.admin) => releasedFiles(client, `${own(P)}/releases/${name}`);
const destroy = (record) => fornix.admin.delete(`${record}?removeFiles=true`).expect(200);
const PACKS = { covariables: ['Subject', 'Visit', 'form.habits.packs'].map((code) => ({ code })) };
const SCAN = 'subjects/sub1/experiments/ses1/scans/1';

async function addSubject(P, label, session = `${label}_MR`) {
    const S = `${P}/subjects/${label}`;
    const E = `${S}/experiments/${session}`;
    await fornix.admin.put(`${E}?xsiType=xnat:mrSessionData`).expect(201);
    await fornix.admin.put(`${E}/scans/1?xsiType=xnat:mrScanData&type=T2`).expect(200);
    await put(`${E}/scans/1`, `${label}.dat`, `image of ${label}`);
    return { S, E, scan: `${E}/scans/1` };
}

async function expectGone(marker) {
    const places = () => removeReleasedBlobs(fornix.archive).then(() => placesWith(fornix, marker));
    await expect.poll(places, { timeout: 60_000 }).toEqual([]);
}

it('keeps its bytes, records and table through every change, and lists those changes', async () => {
    const { admin } = fornix;
    const { project, P, S, E, scan } = await fornix.study();
    for (const name of ['kept #1 é', 'overwritten', 'deleted']) await put(scan, name, `${name} of ${project}`);
    await enter(admin, S, 'ses1', 2);
    await admin.put(`${S}?group=control`).expect(200);
    const blobs = await fornix.sql('SELECT blob_id FROM blob');
    const { body: made } = await freeze(P, { query: PACKS }).expect(201);
    expect(made).toMatchObject({ subjectCount: 1, fileCount: 3, rowCount: 1, amended: false });
    expect(await fornix.sql('SELECT blob_id FROM blob')).toEqual(blobs);
    expect((await freeze(P, { name: 'same', query: PACKS }).expect(201)).body.checksum).toBe(made.checksum);

    const frozen = await filesOf(P, 'v1', await fornix.user(project, 'Collaborators'));
    expect(frozen['table.csv']).toBe('Subject,Visit,form.habits.packs\r\nsub1,ses1,2\r\n');
    expect(frozen[`${SCAN}/resources/R/kept #1 é`]).toBe(`kept #1 é of ${project}`);
    expect(JSON.parse(frozen['subjects/sub1/subject.json'])).toMatchObject({ fields: { group: 'control' } });
    expect(hash('sha256', frozen.SHA256SUMS)).toBe(made.checksum);
    const listed = Object.keys(frozen).filter((path) => !['SHA256SUMS', 'release.json'].includes(path));
    expect(frozen.SHA256SUMS).toBe(
        listed
            .sort()
            .map((path) => `${hash('sha256', frozen[path])}  ${path}\n`)
            .join(''),
    );
    const R = `${own(P)}/releases/v1`;
    await admin.download(`${R}?format=zip`).expect(200).expect('Content-Type', 'application/zip');
    await admin.get(`${R}/table.csv`).set('Range', 'bytes=30-36').expect(206, 's\r\nsub1');
    expect(await json(`${R}/changes`)).toMatchObject({ total: 0 });

    await put(scan, 'overwritten', 'new');
    await put(scan, 'added', 'new');
    await admin.delete(`${scan}/resources/R/files/deleted`).expect(200);
    await enter(admin, S, 'ses1', 3);
    await admin.put(`${S}?group=patient`).expect(200);
    await correct(admin, scan, { label: '2' }).expect(200);
    const moved = `${SCAN.slice(0, -1)}2`;
    const { rows, counts } = await json(`${R}/changes`);
    expect(counts).toEqual({ added: 1, removed: 1, changed: 4, moved: 1 });
    expect(rows).toMatchObject([
        { kind: 'row', path: 'sub1/ses1', values: [{ name: 'form.habits.packs', before: '2', after: '3' }] },
        { change: 'removed', path: `${SCAN}/resources/R/deleted` },
        { change: 'added', path: `${moved}/resources/R/added` },
        { change: 'moved', path: `${moved}/resources/R/kept #1 é`, was: `${SCAN}/resources/R/kept #1 é` },
        { change: 'changed', path: `${moved}/resources/R/overwritten` },
        { change: 'changed', path: `${moved}/scan.json` },
        {
            kind: 'record',
            path: 'subjects/sub1/subject.json',
            values: [{ name: 'group', before: 'control', after: 'patient' }],
        },
    ]);

    await admin.delete(E).expect(200);
    await correct(admin, S, { label: 'renamed' }).expect(200);
    const [{ id }] = (await json(`/fornix/trash?project=${project}`)).entries;
    await admin.delete(`/fornix/trash/${id}`).expect(204);
    await removeReleasedBlobs(fornix.archive);
    expect(await filesOf(P)).toEqual(frozen);
    for (const name of ['v1', 'same']) await admin.delete(`${own(P)}/releases/${name}`).expect(204);
    await expectGone(`deleted of ${project}`);
});

it('takes what its filters name, and refuses what is wrong', async () => {
    const { admin } = fornix;
    const { project, P, scan } = await fornix.study();
    await put(scan, 'a', 'a');
    const { S } = await addSubject(P, 'sub2');
    const typed = await freeze(P, { filters: { scanType: ['T1'] } }).expect(201);
    expect(typed.body).toMatchObject({ subjectCount: 1, fileCount: 1, rowCount: null });
    const plot = { grouping: [{ code: 'Project' }], request: { plot: 'pie' } };
    await freeze(P, { name: 'one', filters: { subject: ['sub2'] }, query: plot }).expect(201);
    await admin
        .get(`${own(P)}/releases/one/table.csv`)
        .expect(200, `Subject,Visit,Project\r\nsub2,sub2_MR,${project}\r\n`);
    await correct(admin, S, { label: 'sub3' }).expect(200);
    expect((await json(`${own(P)}/releases/one/changes`)).counts).toMatchObject({ added: 0, removed: 0 });

    const scanTypes = [{ name: 'slow', ranges: { TR: { min: 2000 } } }];
    await admin
        .put(`${own(P)}/protocol`)
        .send({ scanTypes })
        .expect(200);
    await admin.put(`${scan}?xnat:mrScanData/parameters/tr=2300`).expect(200);
    expect((await freeze(P, { name: 'slow', filters: { scanType: ['slow'] } }).expect(201)).body.fileCount).toBe(1);

    await freeze(P, { name: 'V1' }).expect(409);
    for (const body of [{ name: '../x' }, { filter: {} }, { filters: { subject: [] } }, { description: 'a\0' }])
        await freeze(P, { name: 'bad', ...body }).expect(400);
    await freeze(P, { name: 'bad', query: { covariables: [{ code: 'nothing' }] } }).expect(400, /nothing/);
    for (const body of [{ filters: { qc: ['fail'] } }, { savedQuery: 'none' }])
        await freeze(P, { name: 'bad', ...body }).expect(422);
    for (const filters of [
        { subject: ['slip'] },
        { visit: ['ses1', 'slip'] },
        { scanType: ['T1', 'slip'] },
        { pipeline: ['slip'] },
    ])
        await freeze(P, { name: 'bad', filters, query: PACKS }).expect(422, /slip/);
    const member = await fornix.user(project);
    await member
        .post(`${own(P)}/releases`)
        .send({ name: 'mine' })
        .expect(403);
    await member.delete(`${own(P)}/releases/v1`).expect(403);
    expect((await json(`${own(P)}/releases`)).releases).toMatchObject([
        { name: 'slow' },
        { name: 'one' },
        { name: 'v1' },
    ]);
});

it('shows nothing of another project or site, and closes when a share ends', async () => {
    const { admin } = fornix;
    const { S, E, scan } = await fornix.study();
    await put(scan, 'a', 'a');
    await enter(admin, S, 'ses1', 7);
    const project = await newProject(admin);
    const P = `/data/projects/${project}`;
    for (const record of [S, E]) await admin.put(`${record}/projects/${project}?label=guest`).expect(200);
    await freeze(P, { query: { covariables: [{ code: 'Project' }, { code: 'Subject' }] } }).expect(201);
    const reader = await fornix.user(project, 'Collaborators');
    expect(await filesOf(P, 'v1', reader)).toMatchObject({
        'table.csv': `Project,Subject\r\n${project},guest\r\n`,
        'subjects/guest/experiments/guest/scans/1/resources/R/a': 'a',
    });
    await freeze(P, { name: 'forms', query: PACKS }).expect(201);
    expect((await filesOf(P, 'forms'))['table.csv']).toContain('guest,ses1,\r\n');
    await admin.delete(`${P}/experiments/guest`).expect(200);
    await reader.get(`${own(P)}/releases/v1/zip`).expect(403, /no longer shared/);
    await destroy(E);
    await reader.get(`${own(P)}/releases/v1/zip`).expect(403, /no longer shared/);
    await admin.get(`${own(P)}/releases/v1`).expect(200);

    const local = await addSubject(P, 'local', 'V1');
    const atNorth = await siteReader(fornix, project, 'North', 'NOR');
    await putAtSite(fornix, local.S, 'North', ['V1']);
    await freeze(P, { name: 'north', filters: { subject: ['local'] } }).expect(201);
    await freeze(P, { name: 'all' }).expect(201);
    await atNorth.get(`${own(P)}/releases/north/manifest`).expect(200);
    await atNorth.get(`${own(P)}/releases/all/manifest`).expect(403, /other than yours/);
    const [{ id }] = (await json(`${own(P)}/releases/all/manifest`)).files;
    await atNorth.get(`${own(P)}/releases/north/files/${id}`).expect(404);
});

describe('destroying a subject', () => {
    it('amends the releases of every project, and leaves none of its names or bytes', async () => {
        const { admin } = fornix;
        const { P, scan, A } = await fornix.study();
        const label = uniqueName('Withdrawn');
        const { S, E, scan: theirs } = await addSubject(P, label);
        for (const owner of [scan, theirs, `${A}/in`]) await put(owner, 'atlas', 'an atlas');
        await put(`${A}/in`, 'linked', `image of ${label}`);
        const other = await newProject(admin);
        for (const record of [S, E]) await admin.put(`${record}/projects/${other}`).expect(200);
        const without = {
            ...PACKS,
            filters: [{ variable: { code: 'Subject' }, operator: 'notin', values: [label.toUpperCase()] }],
        };
        await admin
            .put(`${own(P)}/queries/rest`)
            .send({ query: without })
            .expect(201);
        const { body: before } = await freeze(P, { query: PACKS, filters: { subject: ['sub1', label] } }).expect(201);
        const { body: apart } = await freeze(P, {
            name: 'apart',
            savedQuery: 'rest',
            filters: { scanType: ['T1'], visit: ['ses1'] },
        }).expect(201);
        await freeze(`/data/projects/${other}`, {}).expect(201);
        await filesOf(P);
        await admin.delete(`${A}/in/resources/R/files/linked`).expect(200);
        await admin.delete(`/fornix/trash/${(await json('/fornix/trash')).entries[0].id}`).expect(204);
        await correct(admin, S, { label: 'renamed' }).expect(200);
        await destroy(`${P}/experiments/${label}_MR`);
        await destroy(`${P}/subjects/renamed`);

        await expectGone(label);
        const files = await filesOf(P);
        expect(JSON.parse(files['release.json'])).toMatchObject({
            checksum: hash('sha256', files.SHA256SUMS),
            amended: true,
            amendments: [{ previousChecksum: before.checksum, removedSubjects: 1, removedFiles: 3, removedRows: 1 }],
            filters: { subject: ['sub1', '(destroyed)'] },
        });
        expect(files['table.csv']).toBe('Subject,Visit,form.habits.packs\r\nsub1,ses1,\r\n');
        expect(Object.values(files).filter((text) => text === 'an atlas')).toHaveLength(2);
        expect(await json(`${own(P)}/releases/apart`)).toMatchObject({ checksum: apart.checksum, amended: false });
        expect(await json(`/fornix/projects/${other}/releases/v1`)).toMatchObject({ amended: true, fileCount: 0 });
        await destroy(P);
    });

    it('follows corrections that were made after the release', async () => {
        const { admin } = fornix;
        const { P, E, scan } = await fornix.study();
        const label = uniqueName('Person');
        const twin = await addSubject(P, label);
        const [real, misfiled] = [await addSubject(P, 'real'), await addSubject(P, 'wrong', 'misfiled')];
        await put(scan, 'a', `a scan of ${label}`);
        await put(misfiled.scan, 'a', `a session of ${label}`);
        await freeze(P, { query: PACKS }).expect(201);
        const frozen = await filesOf(P);
        await admin
            .post(`${own(E)}/scan-moves`)
            .send({ scans: ['1'], session: `${label}_MR` })
            .expect(200);
        await destroy(`${twin.E}/scans/1_2`);
        await correct(admin, misfiled.E, { subject: label }).expect(200);
        await admin
            .post(`${own(twin.S)}/merge`)
            .send({ into: 'real' })
            .expect(200);
        expect(await filesOf(P)).toEqual(frozen);

        await destroy(real.S);
        await expectGone(label);
        expect((await filesOf(P))['table.csv']).toBe('Subject,Visit,form.habits.packs\r\nsub1,ses1,\r\n');
    });
});

it("shares a saved query with a project's readers, and overwrites nothing unseen", async () => {
    const { project, P } = await fornix.study();
    const [member, reader] = [await fornix.user(project), await fornix.user(project, 'Collaborators')];
    const url = `${own(P)}/queries/Table%201`;
    await member
        .put(url)
        .send({ query: { covariables: [{ code: 'nothing' }] } })
        .expect(400);
    await member.put(url).send({ query: PACKS }).expect(201);
    await member.put(url).set('If-None-Match', '*').send({ query: PACKS }).expect(412);
    const { body, headers } = await reader.get(url).expect(200);
    expect(await jsonOf(reader, '/fornix/queries')).toEqual({ queries: [body] });
    expect((await reader.post('/cohort/requests').send(body.query).expect(200)).body.data.Subject).toEqual(['sub1']);
    await reader.delete(url).expect(403);
    await member.put(url).set('If-Match', headers.etag).send({ query: PACKS, description: 'new' }).expect(200);
    await member.delete(url).set('If-Match', headers.etag).expect(412);
    await member.delete(url).expect(204);
    await reader.get(url).expect(404);
});

describe('the name of a release', () => {
    it('is refused where a disk that ignores case would take it for another', async () => {
        const { P } = await fornix.study();
        for (const [name, ...others] of [
            ['\u00e9', 'e\u0301', '\u00c9', 'E\u0301'],
            ['ΟΔΟΣ', 'οδος', 'οδοσ'],
            ['Maße', 'MASSE', 'MAẞE'],
            ['e'],
        ]) {
            await freeze(P, { name }).expect(201);
            for (const other of others) await freeze(P, { name: other }).expect(409, new RegExp(`'${name}'`));
        }
    });
});
