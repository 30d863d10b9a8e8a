import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it, vi } from 'vitest';
import { makeUid } from '../../src/imaging/dicom/write.js';
import { unpack } from '../archive/archive-builders.js';
import { useArchive } from '../support/archive.js';
import { sha256, zipOf } from '../support/bytes.js';
import { filesByScan, newProject, send, slice, slices } from './studies.js';

const fornix = useArchive();
let admin, project;

beforeEach(async () => {
    admin = fornix.admin;
    project = await newProject(admin);
    await admin.put(`/data/projects/${project}/prearchive_code/0`).expect(200);
});

const hold = async (bytes, query = '', client = admin) =>
    (await send(client, `project=${project}&${query}`, bytes).expect(200)).body.sessions[0].URI;
const waiting = (client = admin, name = project) => client.rows(`/data/prearchive/projects/${name}`);
const call = (service, form, client = admin) => client.post(`/data/services/${service}`).type('form').send(form);

const trash = async (client = admin, name = project) =>
    (await client.get(`/fornix/trash?project=${name}`).expect(200)).body.entries;
const restoreLatest = async (client = admin, name = project) =>
    client.post(`/fornix/trash/${(await trash(client, name))[0].id}/restore`).expect(204);
const purgeLatest = async () => admin.delete(`/fornix/trash/${(await trash())[0].id}`).expect(204);

function isInStore(bytes) {
    const digest = sha256(bytes);
    return existsSync(join(fornix.dataFolder, 'blobs', digest.slice(0, 2), digest));
}

it('holds a study, shows what is in it, and archives it', async () => {
    const entry = await hold(
        await zipOf([...slices(1, 2), ...slices(1, 1, { series: 'repeat', SeriesTime: '11' }, 'r/')]),
    );
    expect(entry).toMatch(new RegExp(`^/data/prearchive/projects/${project}/\\d{8}_\\d{9}/P001_20210304$`));
    expect(await admin.rows(`/data/projects/${project}/subjects`)).toEqual([]);
    expect(await admin.rows(entry)).toEqual(await waiting());
    expect(await waiting()).toMatchObject([
        {
            project,
            subject: 'P001',
            name: 'P001_20210304',
            status: 'READY',
            scan_date: '2021-03-04',
            tag: makeUid('study'),
            url: entry.slice('/data'.length),
            lastmod: expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}$/),
        },
    ]);
    const scans = await filesByScan(admin, entry);
    const scan = Object.keys(scans).find((id) => scans[id].length === 2);
    expect(Object.keys(scans)).toEqual(['3', '3_2']);
    expect(await admin.rows(`${entry}/scans/${scan}/resources`)).toEqual([
        { label: 'DICOM', file_count: '2', file_size: String(slice(1).length + slice(2).length) },
    ]);
    const [file] = await admin.rows(`${entry}/scans/${scan}/resources/DICOM/files`);
    expect((await admin.download(file.URI)).body).toEqual(slice(1));
    expect(Object.keys((await unpack((await admin.download(`${entry}?format=zip`)).body)).files)).toHaveLength(3);
    expect(await admin.rows(`/data/services/dicomdump?src=${entry}&field=PatientID`)).toMatchObject([
        { value: 'P001' },
    ]);

    const { text } = await admin.post(`/data/services/archive?src=${entry}&subject=S&session=E`).expect(200);
    expect(text).toBe(`/data/archive/projects/${project}/subjects/S/experiments/E\r\n`);
    expect(await filesByScan(admin, text.trim())).toEqual(scans);
    expect(await waiting()).toEqual([]);
    await vi.waitFor(async () => expect(await fornix.sql('SELECT FROM blob_release')).toEqual([]), 10_000);
    expect((await admin.download(`${text.trim()}/scans/${scan}/files/1.dcm`)).body).toEqual(slice(1));
});

it('gathers a study that comes file by file, and again, in one entry', async () => {
    const entries = await Promise.all([1, 2, 3, 4, 1, 2].map((number) => hold(slice(number))));
    expect(new Set(entries).size).toBe(1);
    const changed = slice(1, { Manufacturer: 'Acme' });
    await send(admin, `project=${project}`, changed).expect(409);
    await hold(changed, 'overwrite=delete');
    expect((await filesByScan(admin, entries[0]))[3]).toHaveLength(4);
    expect(await hold(slice(1, { study: 'second' }))).toMatch(/P001_20210304_2$/);
});

it('marks an entry that clashes with the archive, and keeps it until it is told to append', async () => {
    await hold(slice(1), 'dest=/archive&session=E');
    const src = await hold(slice(2), 'session=E');
    await call('archive', { src }).expect(409);
    expect(await waiting()).toMatchObject([{ status: 'CONFLICT' }]);
    await call('prearchive/rebuild', { src }).expect(200);
    expect(await waiting()).toMatchObject([{ status: 'READY' }]);
    const { text } = await call('archive', { src, overwrite: 'append' }).expect(200);
    expect((await filesByScan(admin, text.trim()))[3]).toHaveLength(2);
    await call('archive', { src }).expect(404);
});

it('keeps bytes while an entry has them, and removes them with the last that does', async () => {
    const [shared, other] = [
        slice(1, { study: 'kept' }),
        slice(1, { study: 'kept', series: 'other', SeriesNumber: 4 }),
    ];
    const src = await hold(
        await zipOf([
            ['a', shared],
            ['b', other],
        ]),
    );
    const session = await hold(shared, 'dest=/archive');
    await admin.delete(`${session}?removeFiles=true`).expect(200);
    await admin.delete(`${src}/scans/4`).expect(200);
    await purgeLatest();
    await vi.waitFor(() => expect(isInStore(other)).toBe(false), 10_000);
    expect((await admin.download(`${src}/scans/3/resources/DICOM/files/a`)).body).toEqual(shared);

    await call('prearchive/delete?format=csv', { src: src.slice('/data'.length), async: false }).expect(200);
    expect(await waiting()).toEqual([]);
    await purgeLatest();
    await vi.waitFor(() => expect(isInStore(shared)).toBe(false), 10_000);
});

it('brings a deleted entry or scan back from the trash, also after the rest was archived', async () => {
    const src = await hold(await zipOf([...slices(1, 2), ...slices(1, 1, { series: 'T2', SeriesNumber: 4 }, 't2/')]));
    const scans = await filesByScan(admin, src);
    await admin.delete(src).expect(200);
    await admin.get(src).expect(404);
    expect(await trash()).toMatchObject([{ project, kind: 'prearchive', description: expect.stringMatching(/P001/) }]);
    await restoreLatest();
    await admin.delete(`${src}/scans/4`).expect(200);
    expect(await filesByScan(admin, src)).toEqual({ 3: scans[3] });
    await restoreLatest();
    expect(await filesByScan(admin, src)).toEqual(scans);

    await admin.delete(`${src}/scans/4`).expect(200);
    await call('archive', { src }).expect(200);
    await restoreLatest();
    const [{ url }] = await waiting();
    const { text } = await call('archive', { src: url, overwrite: 'append' }).expect(200);
    expect(await filesByScan(admin, text.trim())).toEqual(scans);
    expect([await waiting(), await trash()]).toEqual([[], []]);
});

it('brings a replaced file back as an entry of its own, and destroys the trash with its project', async () => {
    const src = await hold(slice(1));
    await hold(slice(1, { Manufacturer: 'Acme' }), 'overwrite=delete');
    await restoreLatest();
    const [, { url }] = await waiting();
    const [file] = await admin.rows(`/data${url}/scans/3/resources/DICOM/files`);
    expect((await admin.download(file.URI)).body).toEqual(slice(1));
    await admin.delete(src).expect(200);
    await admin.delete(`/data/projects/${project}?removeFiles=true`).expect(200);
    expect(await trash()).toEqual([]);
});

it('shows a study without a project to its sender and to administrators, until it is moved', async () => {
    const [sender, colleague] = [await fornix.user(project), await fornix.user(project)];
    const [{ URI: src }] = (await send(sender, 'dest=/prearchive', slice(1)).expect(200)).body.sessions;
    expect(await waiting(admin, 'Unassigned')).toHaveLength(1);
    expect(await colleague.rows('/data/prearchive/projects')).toEqual([]);
    await sender.delete(src).expect(200);
    expect(await trash(colleague, 'Unassigned')).toEqual([]);
    await restoreLatest(sender, 'Unassigned');
    await call('archive', { src }, sender).expect(400, /project/);
    await call('prearchive/move', { src, newProject: await newProject(admin) }, sender).expect(404);

    await call('prearchive/move', { src, newProject: project }, sender).expect(200);
    expect(await waiting(colleague)).toMatchObject([{ url: src.slice('/data'.length).replace('Unassigned', project) }]);
});

it('hides entries from readers, and lets only owners and the sender take one from its project', async () => {
    await admin.put(`/data/projects/${project}/accessibility/public`).expect(200);
    const [sender, member] = [await fornix.user(project), await fornix.user(project)];
    const src = await hold(slice(1), '', sender);
    for (const reader of [await fornix.user(), await fornix.user(project, 'Collaborators')]) {
        expect(await waiting(reader)).toEqual([]);
        for (const path of [src, `${src}/scans`, `${src}?format=zip`, `/data/services/dicomdump?src=${src}`]) {
            await reader.get(path).expect(404);
        }
        await call('archive', { src }, reader).expect(404);
    }
    const own = await newProject(member);
    await call('prearchive/delete', { src }, member).expect(403);
    await call('prearchive/move', { src, newProject: own }, member).expect(403);
    await call('archive', { src, project: own }, member).expect(403);
    await sender.delete(src).expect(200);
    await member.post(`/fornix/trash/${(await trash())[0].id}/restore`).expect(404);
    await restoreLatest(sender);
});
