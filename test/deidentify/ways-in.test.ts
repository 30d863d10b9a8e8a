import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { readDicomFile } from '../../src/imaging/dicom/file.js';
import { save } from '../imaging/dicom/files.js';
import { newProject, send, slice } from '../import/studies.js';
import { newSender, RECEIVING, scanFilesOf, sessionsOf } from '../receiver/support.js';
import { uniqueName, useArchive } from '../support/archive.js';
import { zipOf } from '../support/bytes.js';
import { command, settingsOf } from '../support/command.js';
import { temporaryFolder } from '../support/folders.js';
import { placesWith } from '../support/markers.js';
import { storeAll } from '../support/scu.js';

const fornix = useArchive(RECEIVING);
const DAY = 86_400_000;

const configure = (project, deidentify, client = fornix.admin) =>
    client.patch(`/fornix/projects/${project}/settings`).send({ deidentify });

async function cleanProject() {
    const project = await newProject(fornix.admin);
    await configure(project, { profile: 'research' }).expect(200);
    return project;
}

/** Someone whose name is in several attributes of each file. */
function patient() {
    const name = `${uniqueName('Marker')}x`;
    const identity = { study: name, PatientID: name, PatientName: `${name}^Ann`, SeriesDescription: `T1 ${name}` };
    const file = (number = 1, changes = {}) => slice(number, { ...identity, OperatorsName: name, ...changes });
    const expectNoTrace = () =>
        expect.poll(() => placesWith(fornix, name), { timeout: 60_000, interval: 250 }).toEqual([]);
    return { name, file, expectNoTrace };
}

const headerOf = async (bytes) => (await readDicomFile(save(bytes))).data;
const headersIn = async (session) => Promise.all((await scanFilesOf(fornix, session)).map(headerOf));
const entriesOf = async (project, client = fornix.admin) =>
    (await client.get(`/fornix/prearchive?project=${project}`).expect(200)).body.rows;
const archiveEntry = (path, query = '', client = fornix.admin) =>
    client.post(`/data/services/archive?src=${path}&${query}`);

async function scanIn(project) {
    const E = `/data/projects/${project}/subjects/S1/experiments/E1`;
    await fornix.admin.put(`${E}?xsiType=xnat:mrSessionData`).expect(201);
    await fornix.admin.put(`${E}/scans/1?xsiType=xnat:mrScanData`).expect(200);
    return { E, files: `${E}/scans/1/resources/DICOM/files` };
}

const WAYS_IN = {
    async 'an import'(project, { name, file }) {
        await send(fornix.admin, `project=${project}`, await zipOf([[`${name}/${name}.dcm`, file()]])).expect(200);
    },
    async 'an import that is routed by its comments'(project, { file }) {
        await send(fornix.admin, '', gzipSync(file(1, { PatientComments: `Project: ${project}` }))).expect(200);
    },
    async 'a scanner'(project, { file }) {
        expect(await storeAll(fornix.dicomPort, await newSender(fornix, project), [file()])).toMatchObject([
            { status: 0 },
        ]);
    },
    async 'a scanner at which a label was mistyped'(project, { file, expectNoTrace }) {
        await storeAll(fornix.dicomPort, await newSender(fornix, project), [
            file(1, { PatientComments: 'Subject: 1.2' }),
        ]);
        await expectNoTrace();
        const [entry] = await entriesOf(project);
        expect(entry).toMatchObject({ subject: '1_2', hasConflict: true });
        await archiveEntry(entry.path).expect(200);
    },
    async 'the command'(project, { name, file }) {
        const folder = await temporaryFolder();
        await writeFile(join(folder, name), file());
        expect(await command(['import', folder, '--project', project], settingsOf(fornix))).toMatchObject({ code: 0 });
    },
    async 'a PUT'(project, { name, file }) {
        await fornix.admin.upload(`${(await scanIn(project)).files}/${name}_1.dcm`, file()).expect(200);
    },
    async 'a PUT that is extracted'(project, { name, file }) {
        const zip = await zipOf([[`${name}/1.dcm`, file()]]);
        await fornix.admin.upload(`${(await scanIn(project)).files}/all.zip?extract=true`, zip).expect(200);
    },
    async "the project's prearchive"(project, { file, expectNoTrace }) {
        const { body } = await send(fornix.admin, `dest=/prearchive/projects/${project}`, file()).expect(200);
        await expectNoTrace();
        await archiveEntry(body.sessions[0].URI).expect(200);
    },
    async 'Unassigned, by archiving'(project, { file }) {
        await send(fornix.admin, '', file(1, { series: 'deleted', SeriesNumber: 9 })).expect(200);
        const { URI } = (await send(fornix.admin, '', file()).expect(200)).body.sessions[0];
        await fornix.admin.get(`${URI}/scans/3/resources/DICOM/files?format=zip`).expect(200);
        await fornix.admin.delete(`${URI}/scans/9`).expect(200);
        await archiveEntry(URI, `project=${project}`).expect(200);
    },
    async 'Unassigned, by a move'(project, { file, expectNoTrace }) {
        const { URI } = (await send(fornix.admin, '', file()).expect(200)).body.sessions[0];
        await fornix.admin.post(`/data/services/prearchive/move?src=${URI}&newProject=${project}`).expect(200);
        await expectNoTrace();
        await archiveEntry((await entriesOf(project))[0].path).expect(200);
    },
};

it.each(Object.entries(WAYS_IN))('keeps no name that comes by %s', async (_name, bringIn) => {
    const [project, who] = [await cleanProject(), patient()];
    await bringIn(project, who);
    const [{ id, subject }] = await sessionsOf(fornix, project);
    const headers = await headersIn(`/data/experiments/${id}`);
    expect(headers.map((data) => [data.text('PatientName'), data.text('PatientID')])).toEqual([[subject, subject]]);
    await who.expectNoTrace();
});

it("cleans DICOM that comes among an assessor's results under a table's name", async () => {
    const [project, who] = [await cleanProject(), patient()];
    const assessor = `${(await scanIn(project)).E}/assessors/A1`;
    await fornix.admin.put(`${assessor}?xsiType=proc:genProcData`).expect(201);
    await fornix.admin.upload(`${assessor}/out/resources/STATS/files/volumes.csv`, who.file()).expect(200);
    await who.expectNoTrace();
});

it('takes a study again as it is, and keeps the interval to the next one across a rename', async () => {
    const [project, { file }, { admin }] = [await cleanProject(), patient(), fornix];
    await send(admin, `project=${project}`, file()).expect(200);
    expect((await send(admin, `project=${project}`, file()).expect(200)).body).toMatchObject({ alreadyStored: 1 });
    await send(admin, `project=${project}`, file(1, { study: 'second', StudyDate: '20210314' })).expect(200);
    const [{ subject }] = await sessionsOf(fornix, project);
    await admin.put(`/data/projects/${project}/subjects/${subject}?label=Renamed`).expect(200);
    await send(admin, `project=${project}&subject=Renamed`, file(1, { study: 'third', StudyDate: '20210403' })).expect(
        200,
    );
    // This one waited under another label, and so with another shift.
    const waiting = await send(
        admin,
        `dest=/prearchive/projects/${project}&subject=Typo`,
        file(1, { study: 'fourth', StudyDate: '20210413' }),
    );
    const { text } = await archiveEntry(waiting.body.sessions[0].URI, 'subject=Renamed').expect(200);
    expect((await headersIn(text.trim()))[0].text('PatientID')).toBe('Renamed');

    const sessions = await sessionsOf(fornix, project);
    const days = sessions.map(({ date }) => Date.parse(date) / DAY).sort((a, b) => a - b);
    expect(days.map((day) => day - days[0])).toEqual([0, 10, 30, 40]);
    expect(days[0]).toBeLessThan(Date.parse('2021-03-04') / DAY);
    expect(sessions.map((row) => row.subject)).toEqual(Array(4).fill('Renamed'));
});

it('knows a study whose UID the policy keeps, and shifts its dates once', async () => {
    const [project, { file }, { admin }] = [await newProject(fornix.admin), patient(), fornix];
    await configure(project, { profile: 'research', keep: ['StudyInstanceUID'] }).expect(200);
    await send(admin, `project=${project}&subject=S1`, file()).expect(200);
    await send(admin, `project=${project}&overwrite=append`, file(2)).expect(200);
    const waiting = await send(
        admin,
        `dest=/prearchive/projects/${project}&subject=Typo`,
        file(1, { study: 'same day' }),
    );
    await archiveEntry(waiting.body.sessions[0].URI, 'subject=S1').expect(200);
    const sessions = await sessionsOf(fornix, project);
    expect(sessions).toMatchObject(Array(2).fill({ subject: 'S1', date: sessions[0].date }));
});

it('names the scan that keeps an entry from being cleaned', async () => {
    const [project, { file }] = [await cleanProject(), patient()];
    const log = file(1, { SeriesNumber: 7, SOPClassUID: '1.3.12.2.1107.5.9.1', PixelData: undefined });
    const { URI } = (await send(fornix.admin, '', log).expect(200)).body.sessions[0];
    await archiveEntry(URI, `project=${project}`).expect(422, /scan 7\./);
});

it('files no second person under a subject, though it has kept no name', async () => {
    const project = await cleanProject();
    // With another secret, the two might once in 30,000 runs share a digest.
    await fornix.sql(`UPDATE project SET secret = 'fixed' WHERE xnat_id = $1`, [project]);
    const importAs = (study, PatientID) =>
        send(fornix.admin, `project=${project}&subject=S1`, slice(1, { study, PatientID, PatientName: PatientID }));
    await importAs('first', 'One').expect(200);
    await importAs('second', 'Two').expect(409);
    await importAs('third', 'One').expect(200);
});

it('holds a screenshot and a document until an owner has seen them', async () => {
    const [project, { file, expectNoTrace }, { admin }] = [await cleanProject(), patient(), fornix];
    const [member, pdf] = [await fornix.user(project), Buffer.from('%PDF-1.4 a report ')];
    const document = { SOPClassUID: '1.2.840.10008.5.1.4.1.1.104.1', EncapsulatedDocument: pdf, PixelData: undefined };
    const zip = await zipOf([
        ['image', file()],
        ['screenshot', file(1, { series: 'screen', SeriesNumber: 98, SOPClassUID: '1.2.840.10008.5.1.4.1.1.7' })],
        ['report', file(1, { series: 'report', SeriesNumber: 99, ...document })],
    ]);
    await send(member, `project=${project}`, zip).expect(200);
    expect(await sessionsOf(fornix, project)).toMatchObject([{ scanCount: 1 }]);
    expect(await entriesOf(project, await fornix.user(project))).toEqual([]);
    const [{ path, holdReason }] = await entriesOf(project);
    expect(holdReason).toMatch(/screenshot/);
    const fileOf = async (scan) => (await admin.rows(`/data${path}/scans/${scan}/resources/DICOM/files`))[0].URI;
    await admin
        .get(`${await fileOf(98)}/picture`)
        .expect('Content-Type', 'image/jpeg')
        .expect(200);
    await admin.get(`${await fileOf(98)}/document`).expect(415);
    expect((await admin.download(`${await fileOf(99)}/document`).expect(200)).body).toEqual(pdf);

    await archiveEntry(path, '', member).expect(403);
    await archiveEntry(path).expect(200);
    expect(await sessionsOf(fornix, project)).toMatchObject([{ scanCount: 3 }]);
    await expectNoTrace();
});

it('refuses a PUT that it cannot clean, with the cause, and leaves other files as they are', async () => {
    const [{ files }, { file, expectNoTrace }, { admin }] = [await scanIn(await cleanProject()), patient(), fornix];
    await admin.upload(`${files}/cut.dcm`, file().subarray(0, -4)).expect(422, /cut\.dcm/);
    await admin.upload(`${files}/text.dcm`, file(1, { BurnedInAnnotation: 'YES' })).expect(422, /burned/);
    const nested = await zipOf([['inner.zip', await zipOf([['1', file()]])]]);
    await admin.upload(`${files}/whole.zip`, nested).expect(422, /holds DICOM/);
    await admin.upload(`${files}/study`, Buffer.from('377abcaf271c0004', 'hex')).expect(422, /7-Zip/);
    await admin
        .upload(`${files}/outer.zip`, await zipOf([['study.tar.bz2', Buffer.from('BZh91AY')]]))
        .expect(422, /bzip2/);
    await admin.upload(`${files}/notes.txt`, 'as it was').expect(200);
    await admin.get(`${files}/notes.txt`).expect(200, 'as it was');
    expect(await admin.rows(files)).toHaveLength(1);
    await expectNoTrace();
});

it('checks a policy, previews it, and can be turned off', async () => {
    const [project, { name, file, expectNoTrace }, { admin }] = [await cleanProject(), patient(), fornix];
    await configure(project, { profile: 'lax' }).expect(400);
    await configure(project, { profile: 'strict', keep: ['NoSuchKeyword'] }).expect(400, /NoSuchKeyword/);
    await configure(project, { profile: 'strict', keep: ['(0010,0010)'] }).expect(400, /label/);
    await configure(project, null, await fornix.user(project)).expect(403);
    const preview = admin.post(`/fornix/projects/${project}/deidentify/preview`).type('application/octet-stream');
    expect((await preview.send(file()).expect(200)).body.rows).toContainEqual({
        key: 'OperatorsName',
        before: name,
        after: 'REMOVED',
    });
    await expectNoTrace();

    await configure(project, null).expect(200);
    const { body } = await send(admin, `project=${project}`, file()).expect(200);
    expect(await scanFilesOf(fornix, body.sessions[0].URI)).toEqual([file()]);
});

describe('giving data away', () => {
    async function identifiedSession() {
        const [project, who] = [await newProject(fornix.admin), patient()];
        const zip = await zipOf([1, 2].map((number) => [`${number}.dcm`, who.file(number)]));
        return {
            ...who,
            project,
            from: (await send(fornix.admin, `project=${project}`, zip).expect(200)).body.sessions[0].URI,
        };
    }

    it("copies a session through the other project's policy, for one who may read it and write there", async () => {
        const [{ from, project: source, expectNoTrace }, project] = [await identifiedSession(), await cleanProject()];
        const copy = (client) =>
            client.post(`/fornix/projects/${project}/copies`).send({ from, subject: 'A', session: 'A_1' });
        await copy(await fornix.user(source)).expect(404);
        await copy(await fornix.user(project)).expect(404);
        expect((await copy(fornix.admin).expect(200)).body).toMatchObject({ stored: 2, sessions: [{ label: 'A_1' }] });
        expect((await copy(fornix.admin).expect(200)).body).toMatchObject({ stored: 0, alreadyStored: 2 });
        await fornix.admin.delete(`/data/projects/${source}?removeFiles=true`).expect(200);
        await expectNoTrace();
        expect(await headersIn(`/data/projects/${project}/experiments/A_1`)).toHaveLength(2);
    });

    it('lets only cleaned DICOM in by a share, a move or a link', async () => {
        const [{ from }, project, { admin }] = [await identifiedSession(), await cleanProject(), fornix];
        const subject = from.replace(/\/experiments.*/, '');
        await admin
            .post(`${from.replace('/data/archive', '/fornix')}/shares`)
            .send({ project })
            .expect(409, /Copy the session/);
        expect(await admin.rows(`/data/projects/${project}/subjects`)).toEqual([]);
        await admin.put(`${subject}/projects/${project}?primary=true`).expect(409);
        await admin.put(`${subject}/projects/${project}`).expect(200);
        await admin.put(`${from}/projects/${project}`).expect(409);
        const A = `${(await scanIn(project)).E}/assessors/A1`;
        await admin.put(`${A}?xsiType=proc:genProcData`).expect(201);
        await admin.put(`${A}/in/resources/IN/files/1?from=${from}/scans/3/resources/DICOM/files/1.dcm`).expect(409);

        const [cleaning, { file }] = [await cleanProject(), patient()];
        const { URI } = (await send(admin, `project=${cleaning}`, file()).expect(200)).body.sessions[0];
        await admin
            .post(`${URI.replace('/data/archive', '/fornix')}/shares`)
            .send({ project })
            .expect(204);
        await configure(cleaning, null).expect(200);
        const scan = `${URI}/scans/3/resources/DICOM/files`;
        await admin.upload(`${scan}/2.dcm`, file(2)).expect(409, /not been de-identified/);
        await admin.put(`${URI}/assessors/A1?xsiType=proc:genProcData`).expect(201);
        for (const owner of [URI, `${URI}/assessors/A1/in`, URI.replace(/\/experiments.*/, '')])
            await admin.upload(`${owner}/resources/RAW/files/IM2`, file(2)).expect(409, /not been de-identified/);
        await admin
            .put(`${URI}/assessors/A1/in/resources/IN/files/1?from=${from}/scans/3/resources/DICOM/files/1.dcm`)
            .expect(409);
    });

    it('knows DICOM outside scans by its bytes', async () => {
        const [source, project, { admin }] = [await newProject(fornix.admin), await cleanProject(), fornix];
        const [{ E }, { file }] = [await scanIn(source), patient()];
        const S = E.replace(/\/experiments.*/, '');
        await admin.upload(`${E}/resources/RAW/files/IM1`, file()).expect(200);
        await admin.put(`${S}/projects/${project}`).expect(200);
        await admin.put(`${E}/projects/${project}`).expect(409);
        await admin.put(`${S}_2`).expect(201);
        await admin.upload(`${S}_2/resources/RAW/files/IM1`, file()).expect(200);
        for (const query of ['', '?primary=true'])
            await admin.put(`${S}_2/projects/${project}${query}`).expect(409, /subject's resources/);
    });
});
