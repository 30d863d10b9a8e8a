/** A withdrawal against every way in, against what is someone else's, and against those who send meanwhile. */
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it, vi } from 'vitest';
import { backUp } from '../../src/archive/backup/back-up.js';
import { exportProject } from '../../src/archive/export/export-project.js';
import { nifti, zipOfDataset } from '../bids/support.js';
import { stow } from '../dicomweb/client.js';
import { newProject, send } from '../import/studies.js';
import { element, META } from '../instruments/forms.js';
import { silent } from '../operations/support.js';
import { newSender, RECEIVING } from '../receiver/support.js';
import { candidateOf, cohortRows, correct, jsonOf, own, releasedFiles } from '../study/support.js';
import { PASSWORD, useArchive } from '../support/archive.js';
import { plainFilesUnder, zipOf } from '../support/bytes.js';
import { command, settingsOf } from '../support/command.js';
import { temporaryFolder } from '../support/folders.js';
import { placesWith } from '../support/markers.js';
import { storeAll } from '../support/scu.js';
import {
    cleanProject,
    copy,
    dryRun,
    expectGone,
    lift,
    listed,
    participant,
    sendTo,
    subjectsOf,
    withdraw,
} from '../withdrawal/support.js';

vi.setConfig({ testTimeout: 240_000 });
const [fornix, elsewhere] = [useArchive({ ...RECEIVING, FORNIX_LOG_LEVEL: 'info' }), useArchive()];

const TUS = { 'Tus-Resumable': '1.0.0' };
const subjectOf = (session) => session.replace(/\/experiments.*/, '');
const waitingIn = (project) => fornix.admin.rows(`/data/prearchive/projects/${project}`);

async function resumable(name: string, bytes: Buffer): Promise<string> {
    const { admin } = fornix;
    const opening = { ...TUS, 'Upload-Length': `${bytes.length}`, 'Upload-Metadata': `filename ${btoa(name)}` };
    const id = (await admin.post('/fornix/uploads').set(opening).expect(201)).headers.location.split('/').at(-1);
    await admin
        .patch(`/fornix/uploads/${id}`)
        .set({ ...TUS, 'Upload-Offset': '0' })
        .type('application/offset+octet-stream')
        .send(bytes)
        .expect(204);
    return id;
}

async function newAssessor(session, label) {
    const A = `${session}/assessors/${label}`;
    return { A, id: (await fornix.admin.put(`${A}?xsiType=proc:genProcData`).expect(201)).text };
}

async function filesWith(folder: string, marker: string): Promise<string[]> {
    const found = [];
    for (const path of await plainFilesUnder(folder)) {
        const bytes = await readFile(path);
        const text = path + (path.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString('latin1');
        if (text.toLowerCase().includes(marker.toLowerCase())) found.push(path);
    }
    return found;
}

it('finds a marker that came by every way in nowhere afterwards, and leaves the others whole', async () => {
    const { admin, archive } = fornix;
    const [{ name, file }, other, folder] = [participant(), participant(), await temporaryFolder()];
    const [project, guest, clean] = [await newProject(admin), await newProject(admin), await cleanProject(admin)];
    const [P, F] = [`/data/projects/${project}`, `/fornix/projects/${project}`];
    const S = `${P}/subjects/${name}`;
    const on = (day: number) => ({ StudyDate: `202201${day}` });
    const sender = await newSender(fornix, project);

    // Another archive, the import route, a scanner, DICOMweb, a resumed upload and the command.
    await elsewhere.admin.put(P).expect(200);
    await sendTo(elsewhere.admin, project, file('xnat', on(10)));
    const importXnat = () =>
        command(['import-xnat', elsewhere.url, project], {
            ...settingsOf(fornix),
            XNAT_USER: 'admin',
            XNAT_PASS: PASSWORD,
        });
    expect(await importXnat()).toMatchObject({ code: 0 });
    const E = await sendTo(admin, project, await zipOf([[`${name}/${name}.dcm`, file()]]));
    const theirs = await sendTo(admin, project, other.file());
    expect(await storeAll(fornix.dicomPort, sender, [file('scanner', on(11))])).toMatchObject([{ status: 0 }]);
    await stow(admin, project, [file('stow', on(12))]).expect(200);
    const resumed = await resumable(`${name}.dcm`, file('tus', on(13)));
    await admin.post(`/data/services/import?project=${project}`).set('Fornix-Upload', resumed).expect(200);
    await resumable(`${name}.zip`, file('abandoned'));
    await writeFile(join(folder, `${name}.dcm`), file('command', on(14)));
    const importFile = () => command(['import', join(folder, `${name}.dcm`), '--project', project], settingsOf(fornix));
    expect(await importFile()).toMatchObject({ code: 0 });

    // Files, fields, verdicts, results, earlier versions and the trash.
    const { A } = await newAssessor(E, `${name}_fs`);
    for (const owner of [S, E, `${E}/scans/3`, `${A}/in`, `${A}/out`]) {
        for (const text of [`old,${name}\n1,2\n`, `new,${name}\n1,2\n`])
            await admin.upload(`${owner}/resources/${name}/files/${name}.csv?overwrite=true`, text).expect(200);
    }
    await admin.put(`${S}?group=${name}`).expect(200);
    await admin.put(`${E}/scans/${name}?xsiType=xnat:mrScanData&note=${name}`).expect(200);
    await admin.delete(`${E}/scans/${name}`).expect(200);
    await admin.delete(`${P}/experiments/${name}_20220112`).expect(200);
    const dicom = `${E}/scans/3/resources/DICOM/files/${name}.dcm`;
    for (const path of [dicom, `${dicom}/format/thumbnail`, `${dicom}/headers`]) await admin.download(path).expect(200);

    // A form, a spreadsheet, a BIDS dataset, and a duplicate that was merged.
    await admin
        .post('/fornix/instruments')
        .send({ Meta: META, Elements: [element('text', 'remark')] })
        .expect(200);
    const { candId } = await candidateOf(admin, S);
    const forms = await jsonOf(admin, `/fornix/candidates/${candId}/visits/${name}_20210304/instruments`);
    await admin
        .patch(`/fornix/entries/${forms.instruments[0].first.commentId}`)
        .send({ values: { remark: name } })
        .expect(200);
    for (const note of ['old', 'new']) {
        const sheet = `id,note\n${name},${note} ${name}\n${other.name},fine\n`;
        await admin.post(`${F}/tables/roster?subject=id`).type('text/csv').send(sheet).expect(200);
    }
    const participants = (age) => `participant_id\tage\nsub-${name}\t${age}\nsub-${other.name}\t40\n`;
    const dataset = (age) =>
        zipOfDataset({
            'dataset_description.json': '{"Name":"Study","BIDSVersion":"1.8.0"}',
            'participants.tsv': participants(age),
            'phenotype/mood.tsv': `participant_id\tmood\nsub-${name}\t${name}\n`,
            [`sub-${name}/ses-b/anat/sub-${name}_ses-b_T1w.nii.gz`]: nifti(1),
            [`sourcedata/sub-${name}/ses-b/1.dcm`]: file('bids'),
        });
    const importBids = async (age) =>
        admin
            .post(`${F}/bids?overwrite=true`)
            .type('application/zip')
            .send(await dataset(age));
    for (const age of [30, 31]) expect(await importBids(age)).toMatchObject({ status: 200 });
    await admin.put(`${P}/subjects/${name}_twice`).expect(201);
    await admin.post(`${F}/subjects/${name}_twice/merge`).send({ into: name }).expect(200);

    // The prearchive, a share with a session of its own, and a copy of which one series is held.
    await sendTo(admin, project, file('waiting', on(15)), 'dest=/prearchive');
    await sendTo(admin, undefined, file('unassigned', on(16)));
    await admin.delete(await sendTo(admin, project, file('discarded', on(17)), 'dest=/prearchive')).expect(200);
    for (const record of [S, E]) await admin.put(`${record}/projects/${guest}?label=${name}_g`).expect(200);
    await sendTo(admin, guest, file('guest', on(18)), `subject=${name}_g`);
    await sendTo(admin, project, file('first', { series: 'text', SeriesNumber: 4, BurnedInAnnotation: 'YES' }));
    await copy(admin, E, clean, { subject: `${name}_c` }).expect(200);

    // A group result: a link, a link that was deleted, an upload of the same bytes, and an atlas that both have.
    const group = await newAssessor(theirs, 'group');
    const atlas = 'the bytes of an atlas';
    for (const owner of [S, subjectOf(theirs)])
        await admin.upload(`${owner}/resources/A/files/atlas`, atlas).expect(200);
    const IN = `${group.A}/in/resources`;
    await admin.put(`${IN}/${name}/files/${name}.dcm?from=${dicom}`).expect(200);
    await admin.put(`${IN}/ALL_IN/files/old/${name}.dcm?from=${dicom}`).expect(200);
    await admin.upload(`${IN}/ALL_IN/files/old/other`, 'of nobody').expect(200);
    await admin.delete(`${IN}/ALL_IN/files/old`).expect(200);
    await admin.upload(`${IN}/ALL_IN/files/${name}.csv`, `new,${name}\n1,2\n`).expect(200);
    await admin.upload(`${IN}/ALL_IN/files/atlas`, atlas).expect(200);
    await admin.upload(`${group.A}/out/resources/R/files/mean.txt`, 'first').expect(200);
    const later = await newAssessor(theirs, 'later');
    await admin
        .put(`${later.A}/in/resources/R/files/mean.txt?from=${group.A}/out/resources/R/files/mean.txt`)
        .expect(200);

    // Datasets, a saved query and releases.
    await cohortRows(admin, project, 'form.habits.remark');
    const query = {
        covariables: [{ code: 'Subject' }],
        filters: [{ variable: { code: 'Subject' }, operator: 'in', values: [name, other.name] }],
    };
    await admin.put(`${F}/queries/pair`).send({ query }).expect(201);
    await admin.post(`${F}/releases`).send({ name: 'v1', query }).expect(201);
    for (const each of [guest, clean])
        await admin.post(`/fornix/projects/${each}/releases`).send({ name: 'v1' }).expect(201);
    const reader = await fornix.user(project, 'Collaborators');
    await releasedFiles(reader, `${F}/releases/v1`);
    await admin.put(`${F}/quota`).send({ bytes: 1 }).expect(200);
    await correct(admin, S, { label: 'renamed' }).expect(200);
    await backUp(archive, join(folder, 'backup'), silent);
    expect(await filesWith(join(folder, 'backup', 'blobs'), name)).not.toEqual([]);
    const { items, ...plan } = (await dryRun(admin, project, 'renamed').expect(200)).body;
    const places = await placesWith(fornix, name);
    const expected = ['blobs', 'cache', 'audit_event', 'entry', 'data_row', 'dataset_piece', 'release_entry', 'upload'];
    expect(places).toEqual(expect.arrayContaining([...expected, 'prearchive_entry', 'saved_query', 'trash']));
    expect(items.filter(({ fate }) => fate === 'kept')).toEqual([]);
    const { body: receipt } = await withdraw(admin, project, 'renamed', `${name} asked`).expect(200);
    expect(receipt).toMatchObject(plan);
    expect(receipt).toMatchObject({
        destroyed: {
            subjects: 2,
            sessions: 9,
            copies: 1,
            shares: 1,
            waitingStudies: 4,
            inputs: 3,
            forms: 1,
            uploads: 1,
        },
        amendedReleases: 3,
        staleResults: 1,
        notReached: { backups: { count: 1 }, downloads: [{ login: 'admin' }], sharedFiles: 1 },
    });
    expect(receipt.notReached.projectDownloads.map(({ login }) => login)).toContain(reader.login);
    await expectGone(fornix, name);

    // Sending again, by each way.
    await admin.put(`${F}/quota`).send({ bytes: null }).expect(200);
    for (const target of [
        `project=${project}`,
        `project=${guest}`,
        `project=${clean}`,
        `project=${project}&dest=/prearchive`,
        '',
    ])
        await send(admin, target, file('again')).expect(409, /has withdrawn/);
    await admin.upload(`${theirs}/scans/3/resources/DICOM/files/again.dcm`, file('again')).expect(409, /again\.dcm/);
    expect(await storeAll(fornix.dicomPort, sender, [file('again'), other.file('more')])).toMatchObject([
        { status: 0x0124 },
        { status: 0 },
    ]);
    await stow(admin, project, [file('again')]).expect(409, /has withdrawn/);
    await stow(admin, project, [file('again'), other.file('mixed'), file('once more')]).expect(202);
    const refused = await resumable(`${name}.dcm`, file('again'));
    await admin.post(`/data/services/import?project=${project}`).set('Fornix-Upload', refused).expect(409);
    expect(await importBids(32)).toMatchObject({ status: 409 });
    expect(await importFile()).toMatchObject({ code: 1, output: expect.stringContaining('has withdrawn') });
    await importXnat();

    await expectGone(fornix, name);
    for (const backup of ['backup', 'new']) await backUp(archive, join(folder, backup), silent);
    await exportProject(archive, { project, folder: join(folder, 'export') }, silent);
    for (const made of ['backup', 'new', 'export']) expect(await filesWith(join(folder, made), name)).toEqual([]);
    expect(JSON.parse(await readFile(join(folder, 'export', 'withdrawals.json'), 'utf8'))).toMatchObject([plan]);

    expect([await subjectsOf(admin, project), await subjectsOf(admin, clean)]).toEqual([[other.name], []]);
    await admin.get(`${IN}/ALL_IN/files/atlas`).buffer().expect(200);
    const rest = `participant_id\tage\nsub-${other.name}\t40\n`;
    await admin.get(`${P}/resources/BIDS/files/participants.tsv`).expect(200, rest);
    expect(await releasedFiles(admin, `${F}/releases/v1`)).toMatchObject({ 'resources/BIDS/participants.tsv': rest });
    const stale = async () => (await jsonOf(admin, `${F}/stale`)).assessors.map(({ label }) => label);
    expect(await stale()).toEqual(['group', 'later']);
    await admin.upload(`${group.A}/out/resources/R/files/mean.txt?overwrite=true`, 'second').expect(200);
    expect(await stale()).toEqual(['later']);
});

describe('copies', () => {
    it("reaches a copy of a copy in a stranger's project, after their source was destroyed", async () => {
        const { admin } = fornix;
        const [{ name, file }, project] = [participant(), await newProject(admin)];
        const [owner, stranger] = [await fornix.user(project, 'Owners'), await fornix.user(project, 'Collaborators')];
        const [first, second] = [await cleanProject(stranger), await cleanProject(stranger)];
        const E = await sendTo(owner, project, file());
        const copied = (await copy(stranger, E, first).expect(200)).body.sessions[0].URI;
        await copy(stranger, copied, second).expect(200);
        const held = await sendTo(owner, project, file('held', { BurnedInAnnotation: 'YES', StudyDate: '20220101' }));
        const entry = (await copy(stranger, held, second, { subject: 'held' }).expect(200)).body.sessions[0].URI;
        await stranger.post(`/data/services/archive?src=${entry}`).expect(200);
        await owner.delete(`${E}?removeFiles=true`).expect(200);

        const hidden = (await listed(owner, project, name)).filter((line) => line.endsWith('null null'));
        expect(hidden).toEqual([
            ...Array(3).fill('destroyed subject null null'),
            ...Array(3).fill('destroyed copy null null'),
        ]);
        const { id } = (await withdraw(owner, project, name).expect(200)).body;
        expect([await subjectsOf(stranger, first), await subjectsOf(stranger, second)]).toEqual([[], []]);
        const [seen] = (await jsonOf(stranger, `/fornix/projects/${first}/withdrawals`)).withdrawals;
        expect(Object.keys(seen).sort()).toEqual(['id', 'liftedAt', 'liftedBy', 'withdrawnAt', 'withdrawnBy']);

        await lift(stranger, first, id).expect(200);
        await sendTo(stranger, first, file('new'));
        await send(stranger, `project=${second}`, file('new')).expect(409);
        await lift(owner, project, id).expect(200);
        await sendTo(stranger, second, file('new'));
    });

    it('takes a copy that was destroyed earlier out of its release', async () => {
        const { admin } = fornix;
        const [{ name, file }, project, clean] = [participant(), await newProject(admin), await cleanProject(admin)];
        const copied = (await copy(admin, await sendTo(admin, project, file()), clean).expect(200)).body.sessions[0]
            .URI;
        const releases = `/fornix/projects/${clean}/releases`;
        const images = async () =>
            Object.keys(await releasedFiles(admin, `${releases}/v1`)).filter((path) => /dcm$/.test(path));
        await admin.post(releases).send({ name: 'v1' }).expect(201);
        await admin.delete(`${copied}?removeFiles=true`).expect(200);
        expect(await images()).toHaveLength(1);
        await withdraw(admin, project, name).expect(200);
        expect(await images()).toEqual([]);
    });

    it('knows the originals of a de-identified participant, and names the session that it was copied from', async () => {
        const { admin } = fornix;
        const [{ name, file }, project, clean] = [participant(), await newProject(admin), await cleanProject(admin)];
        await copy(admin, await sendTo(admin, project, file()), clean, { subject: 'S1' }).expect(200);
        await sendTo(admin, undefined, file('unassigned'));
        expect(await listed(admin, clean, 'S1')).toEqual(
            expect.arrayContaining([
                `kept original ${project} ${name}_20210304`,
                `destroyed waitingStudy Unassigned ${name}_20210304`,
            ]),
        );
        await withdraw(admin, clean, 'S1').expect(200);
        expect(await subjectsOf(admin, project)).toEqual([name]);
        await send(admin, `project=${clean}&subject=S2`, file('new')).expect(409);
        await copy(admin, `/data/projects/${project}/experiments/${name}_20210304`, clean).expect(409);
        const waiting = await sendTo(admin, project, file('waiting'), 'dest=/prearchive');
        await admin.post(`/data/services/archive?src=${waiting}&project=${clean}`).expect(409, /has withdrawn/);
        await sendTo(admin, clean, participant().file(), 'subject=S1');
    });
});

describe("what is someone else's", () => {
    it('stays, though the subject has its bytes, its UIDs and its name', async () => {
        const { admin } = fornix;
        const [{ name, file }, project] = [participant(), await newProject(admin)];
        const E = await sendTo(admin, project, file());
        const { A } = await newAssessor(E, 'proc');
        await admin.upload(`${A}/in/resources/R/files/template`, `template of ${project}`).expect(200);
        const unassigned = await sendTo(await fornix.user(), undefined, file('unassigned'));

        const member = await fornix.user(project);
        const mine = await newProject(member);
        const twin = await sendTo(member, mine, file());
        await member.upload(`${twin}/resources/R/files/template`, `template of ${project}`).expect(200);
        await copy(member, twin, project).expect(200);
        expect(await listed(member, mine, name)).toContain(`kept copy ${project} ${name}_20210304`);
        await withdraw(member, mine, name).expect(200);

        expect([(await admin.rows(`${E}/scans/3/files`)).length, (await admin.rows(`${A}/in/files`)).length]).toEqual([
            1, 1,
        ]);
        await admin.get(unassigned).expect(200);
        await sendTo(admin, project, file('new'));
        await sendTo(await fornix.user(), undefined, file('newer'));
    });

    it("stays in a stranger's assessor and release, though the subject had the same template first", async () => {
        const { admin } = fornix;
        const [project, strange] = [await newProject(admin), await newProject(admin)];
        const [owner, template] = [await fornix.user(project, 'Owners'), `template of ${project}`];
        const [withdrawn, destroyed] = [participant(), participant()];
        const { A } = await newAssessor(await sendTo(admin, strange, participant().file()), 'proc');
        for (const { name, file } of [withdrawn, destroyed]) {
            await owner
                .upload(`${await sendTo(owner, project, file())}/resources/R/files/t`, template + name)
                .expect(200);
            await admin.upload(`${A}/in/resources/R/files/${name}`, template + name).expect(200);
        }
        const releases = `/fornix/projects/${strange}/releases`;
        await admin.post(releases).send({ name: 'v1' }).expect(201);
        await withdraw(owner, project, withdrawn.name).expect(200);
        await owner.delete(`/data/projects/${project}/subjects/${destroyed.name}?removeFiles=true`).expect(200);
        expect(await admin.rows(`${A}/in/files`)).toHaveLength(2);
        expect((await jsonOf(admin, `${releases}/v1`)).amendments).toEqual([]);
    });

    it("stays though its name starts with the subject's label", async () => {
        const { admin } = fornix;
        const [label, project] = [`${participant().name}1`, await newProject(admin)];
        for (const each of [label, `${label}_b`])
            await admin.put(`/data/projects/${project}/subjects/${each}`).expect(201);
        const ids = [];
        for (const end of ['_t1', '_b', '0']) ids.push(await resumable(`${label}${end}.zip`, Buffer.from(end)));
        await withdraw(admin, project, label).expect(200);
        const answers = await Promise.all(ids.map((id) => admin.head(`/fornix/uploads/${id}`).set(TUS)));
        expect(answers.map(({ status }) => status)).toEqual([404, 200, 200]);
    });

    it('is still waiting and still taken, though it was once misfiled under the subject', async () => {
        const { admin } = fornix;
        const [{ name, file }, other, project] = [participant(), participant(), await newProject(admin)];
        const scan = `${await sendTo(admin, project, file())}/scans/5`;
        await admin.put(`${scan}?xsiType=xnat:mrScanData`).expect(200);
        await admin.upload(`${scan}/resources/DICOM/files/1.dcm`, other.file()).expect(200);
        await admin.delete(scan).expect(200);
        await sendTo(admin, project, other.file(), 'dest=/prearchive');
        expect(await listed(admin, project, name)).toContain(`kept waitingStudy ${project} ${other.name}_20210304`);
        await withdraw(admin, project, name).expect(200);
        expect(await waitingIn(project)).toHaveLength(1);
        await sendTo(admin, project, other.file('new'));
    });

    it('is still taken where everyone has one PatientID', async () => {
        const { admin } = fornix;
        const [{ file }, project] = [participant(), await newProject(admin)];
        for (const label of ['a', 'b']) await sendTo(admin, project, file(label), `subject=${label}`);
        await sendTo(admin, project, file('c'), 'subject=c&dest=/prearchive');
        expect((await listed(admin, project, 'a')).slice(2)).toEqual([
            `kept namesake ${project} b`,
            `kept waitingStudy ${project} c_20210304`,
        ]);
        await withdraw(admin, project, 'a').expect(200);
        await send(admin, `project=${project}&subject=d`, file('a')).expect(409);
        await sendTo(admin, project, file('d'), 'subject=d');
        expect(await waitingIn(project)).toHaveLength(1);
    });
});

it('follows a subject back through a merge, an ended share and a move', async () => {
    const { admin } = fornix;
    const { name } = participant();
    const [first, guest, last] = [await newProject(admin), await newProject(admin), await newProject(admin)];
    const [P, table] = [`/data/projects/${first}`, `participant_id\nsub-${name}\nsub-${name}twice\nsub-other\n`];
    for (const label of [name, `${name}twice`]) await admin.put(`${P}/subjects/${label}`).expect(201);
    await admin.upload(`${P}/resources/BIDS/files/participants.tsv`, table).expect(200);
    await admin
        .post(`${own(P)}/subjects/${name}twice/merge`)
        .send({ into: name })
        .expect(200);
    await admin.put(`${P}/subjects/${name}/projects/${guest}?label=${name}g`).expect(200);
    const filters = [{ variable: { code: 'Subject' }, operator: 'in', values: [`${name}g`] }];
    const query = { covariables: [{ code: 'Subject' }], filters };
    await admin.put(`/fornix/projects/${guest}/queries/one`).send({ query }).expect(201);
    await admin.delete(`/data/projects/${guest}/subjects/${name}g`).expect(200);
    await admin.put(`${P}/subjects/${name}/projects/${last}?primary=true&label=moved`).expect(200);
    await withdraw(admin, last, 'moved').expect(200);
    await admin.get(`${P}/resources/BIDS/files/participants.tsv`).expect(200, 'participant_id\nsub-other\n');
    await expectGone(fornix, name);
});

it('follows a subject back through merge after merge, under every label that the merged ones had', async () => {
    const { admin } = fornix;
    const { name } = participant();
    const [project, guest] = [await newProject(admin), await newProject(admin)];
    const [P, G] = [project, guest].map((each) => `/data/projects/${each}`);
    const tableOf = (...labels) => ['participant_id', ...labels.map((label) => `sub-${label}`), ''].join('\n');
    const TABLE = 'resources/BIDS/files/participants.tsv';
    for (const end of ['first', 'b', 'c', 'reused']) {
        await admin.put(`${P}/subjects/${name}${end}`).expect(201);
        await admin.put(`${P}/subjects/${name}${end}/projects/${guest}?label=${name}${end}g`).expect(200);
    }
    await admin.put(`${P}/subjects/${name}first?label=${name}a`).expect(200);
    const ends = ['first', 'a', 'b', 'c', 'reused'];
    await admin.upload(`${P}/${TABLE}`, tableOf(...ends.map((end) => name + end), 'other')).expect(200);
    await admin.upload(`${G}/${TABLE}`, tableOf(`${name}firstg`, `${name}bg`, 'other')).expect(200);
    for (const [from, into] of [
        ['reused', 'a'],
        ['a', 'b'],
        ['b', 'c'],
    ])
        await admin
            .post(`${own(P)}/subjects/${name}${from}/merge`)
            .send({ into: name + into })
            .expect(200);
    // A label that was given up may since be someone else's.
    await admin.put(`${P}/subjects/${name}reused`).expect(201);

    await withdraw(admin, project, `${name}c`).expect(200);
    await admin.get(`${P}/${TABLE}`).expect(200, tableOf(`${name}reused`, 'other'));
    await admin.get(`${G}/${TABLE}`).expect(200, tableOf('other'));
    for (const end of ['first', 'a', 'b']) await expectGone(fornix, name + end);
});

it("finds a project's file that has the PatientID in another case, in any script", async () => {
    const { admin } = fornix;
    const [{ file }, project] = [participant(), await newProject(admin)];
    const patient = { SpecificCharacterSet: 'ISO_IR 192', PatientID: 'Müller' };
    await sendTo(admin, project, file('first', patient), 'subject=a');
    await admin
        .upload(`/data/projects/${project}/resources/R/files/${encodeURIComponent('MÜLLER.pdf')}`, 'x')
        .expect(200);
    expect(await listed(admin, project, 'a')).toContain(`kept projectFile ${project} R/MÜLLER.pdf`);
});

it('withdraws a subject out of the trash, with an earlier record of it', async () => {
    const { admin } = fornix;
    const [{ name, file }, project] = [participant(), await newProject(admin)];
    for (const label of [`${name}_old`, name])
        await admin.delete(subjectOf(await sendTo(admin, project, file(), `subject=${label}`))).expect(200);
    await withdraw(await fornix.user(project), project, name).expect(403);
    expect((await withdraw(admin, project, name).expect(200)).body.destroyed).toMatchObject({
        subjects: 2,
        trashEntries: 2,
    });
    await expectGone(fornix, name);
});

it('keeps nothing of what is sent while it runs, and is made once by two owners', async () => {
    const { admin } = fornix;
    const [{ name, file }, project, clean] = [participant(), await newProject(admin), await cleanProject(admin)];
    const E = await sendTo(admin, project, file());
    let isDone = false;
    async function keepSending(call: (round: number) => PromiseLike<unknown>) {
        for (let round = 0; !isDone; round++) await call(round);
    }
    const target = `project=${project}&overwrite=append`;
    const senders = Promise.all([
        keepSending((round) => send(admin, target, file('first', {}, round + 2))),
        keepSending((round) => send(admin, target, file(`new ${round}`))),
        keepSending((round) => send(admin, `${target}&dest=/prearchive`, file(`held ${round}`))),
        keepSending((round) => send(admin, '', file(`unassigned ${round}`))),
        keepSending(() => copy(admin, E, clean, { subject: name })),
    ]);
    const answers = await Promise.all([withdraw(admin, project, name), withdraw(admin, project, name)]);
    isDone = true;
    await senders;
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 404]);
    expect((await jsonOf(admin, `${own(`/data/projects/${project}`)}/withdrawals`)).withdrawals).toHaveLength(1);
    await expectGone(fornix, name);
});
