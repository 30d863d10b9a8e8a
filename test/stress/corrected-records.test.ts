import { beforeAll, describe, expect, it } from 'vitest';
import { newProject } from '../import/studies.js';
import { volume } from '../quality/imaging-study.js';
import { uniqueName, useArchive } from '../support/archive.js';
import { tablesWith } from '../support/markers.js';
import {
    candidateOf,
    cohortRows,
    correct,
    enter,
    installForm,
    jsonOf,
    own,
    putAtSite,
    siteReader,
} from '../study/support.js';

const fornix = useArchive();
beforeAll(() => installForm(fornix));

const json = (path) => jsonOf(fornix.admin, path);
const move = (session, scans, to) => fornix.admin.post(`${own(session)}/scan-moves`).send({ scans, session: to });
const merge = (subject, into, query = '') => fornix.admin.post(`${own(subject)}/merge${query}`).send({ into });

async function addSession(P, subject, label, query = '') {
    const session = `${P}/subjects/${subject}/experiments/${label}`;
    await fornix.admin.put(`${session}?xsiType=xnat:mrSessionData&${query}`).expect(201);
    return session;
}

describe('editing', () => {
    it('renames and edits every kind of record, as the XNAT API then shows', async () => {
        const { admin } = fornix;
        const { project, P, S, E, scan, A } = await fornix.study();
        await correct(admin, scan, { label: '7', fields: { type: 'FLAIR' } }).expect(200);
        await correct(admin, A, { label: 'proc2', fields: { procversion: '2' } }).expect(200);
        await correct(admin, E, { label: 'ses2', fields: { date: '03/04/2021' } }).expect(200);
        const { body } = await correct(admin, S, { label: 'sub2', fields: { gender: 'female', group: 'x' } }).expect(
            200,
        );
        expect(body).toMatchObject({ label: 'sub2', fields: { 'demographics/gender': 'female', group: 'x' } });
        const session = `${P}/subjects/sub2/experiments/ses2`;
        expect(await admin.rows(`${session}/scans`)).toMatchObject([{ ID: '7', type: 'FLAIR' }]);
        expect(await admin.rows(`${session}/assessors`)).toMatchObject([{ label: 'proc2' }]);
        expect(await admin.rows(`${P}/experiments?xsiType=xnat:mrSessionData`)).toMatchObject([{ date: '2021-03-04' }]);
        expect(
            (await correct(admin, `${P}/subjects/sub2`, { fields: { group: null } })).body.fields.group,
        ).toBeUndefined();
        const { text } = await admin.get(`/fornix/audit?project=${project}`).expect(200);
        for (const action of ['scan.rename', 'assessor.modify', 'session.modify', 'subject.modify'])
            expect(text).toContain(action);
    });

    it('refuses what is wrong, what is out of date, and a reader, and changes nothing', async () => {
        const { admin } = fornix;
        const { project, P, S, E } = await fornix.study();
        await admin.put(`${P}/subjects/taken`).expect(201);
        const seen = await admin.get(`${own(S)}/record`).expect(200);
        await correct(admin, S, { label: 'taken', fields: { group: 'lost' } }).expect(409);
        await correct(admin, S, { fields: { grup: 'x' } }).expect(400, /no field 'grup'/);
        await correct(admin, S, { fields: { dob: 'yesterday' } }).expect(400);
        await correct(admin, S, { visit: 'V1' }).expect(400);
        await correct(admin, E, { subject: 'nobody' }).expect(422);
        await correct(await fornix.user(project, 'Collaborators'), S, { label: 'mine' }).expect(403);
        const twoAtOnce = ['a', 'b'].map((group) =>
            correct(admin, S, { fields: { group } }).set('If-Match', seen.headers.etag),
        );
        expect((await Promise.all(twoAtOnce)).map(({ status }) => status).sort()).toEqual([200, 412]);
    });
});

describe('visits', () => {
    it('leaves no blank row when a session changes its visit or subject, and keeps a visit that has answers', async () => {
        const { admin } = fornix;
        const { project, P, S, E } = await fornix.study();
        await admin.put(`${E}?visit_id=V1`).expect(200);
        expect(await cohortRows(admin, project)).toEqual([['sub1', 'V1']]);
        await enter(admin, S, 'V1', 3);
        await correct(admin, E, { visit: 'V2' }).expect(200);
        await admin.put(`${P}/subjects/sub2`).expect(201);
        expect((await correct(admin, E, { subject: 'sub2' }).expect(200)).body).toMatchObject({
            subject: 'sub2',
            visit: 'V2',
        });
        expect(await cohortRows(admin, project, 'form.habits.packs')).toEqual([
            ['sub1', 'V1', 3],
            ['sub2', 'V2', null],
        ]);
    });

    it('keeps a session at its site when a member there corrects its visit', async () => {
        const { project, S, E } = await fornix.study();
        const member = await siteReader(fornix, project, 'North', 'NOR', 'Members');
        await putAtSite(fornix, S, 'North', ['ses1']);
        await correct(member, E, { visit: 'V1' }).expect(200);
        expect((await candidateOf(member, S)).visits).toMatchObject([{ label: 'V1', site: 'North' }]);
    });

    it('renames a visit with its sessions, and deletes only an empty one', async () => {
        const { admin } = fornix;
        const { project, P, S, E } = await fornix.study();
        const visits = `/fornix/candidates/${(await candidateOf(admin, S)).candId}/visits`;
        const marker = uniqueName('Mistyped');
        await admin.post(visits).send({ label: marker }).expect(201);
        await enter(admin, S, 'ses1', 2);
        await admin.patch(`${visits}/ses1`).send({ label: marker }).expect(409);
        await admin.patch(`${visits}/ses1`).send({ label: 'V1' }).expect(200);
        expect(await admin.rows(`${P}/experiments?xsiType=xnat:mrSessionData&columns=visit_id`)).toMatchObject([
            { visit_id: 'V1' },
        ]);
        await admin.delete(E).expect(200);
        await admin.delete(`${visits}/V1`).expect(409);
        await (await fornix.user(project)).delete(`${visits}/${marker}`).expect(403);
        await admin.delete(`${visits}/${marker}`).expect(204);
        expect(await cohortRows(admin, project, 'form.habits.packs')).toEqual([['sub1', 'V1', 2]]);
        expect(await tablesWith(fornix, marker)).toEqual([]);
    });
});

describe('moving scans', () => {
    it('takes bytes, QC, versions and lineage along, and numbers an ID that is taken', async () => {
        const { admin } = fornix;
        const { project, P, E, scan, A, assessorId } = await fornix.study();
        const file = 'resources/NIFTI/files/t1.nii';
        await admin.upload(`${scan}/${file}`, volume(1)).expect(200);
        await admin.upload(`${scan}/${file}?overwrite=true`, volume(2)).expect(200);
        await admin.upload(`${A}/in/${file}`, volume(2)).expect(200);
        await admin
            .put(`${own(scan)}/qc`)
            .send({ verdict: 'Fail', comment: 'motion' })
            .expect(200);
        const other = await addSession(P, 'sub2', 'ses2');
        await admin.put(`${other}/scans/1?xsiType=xnat:mrScanData`).expect(200);

        await move(E, ['1', 'absent'], 'ses2').expect(404);
        await move(E, ['1'], 'ses2').expect(200, {
            session: 'ses2',
            scans: [{ from: '1', to: '1_2' }],
            assessorsLeft: ['proc1'],
        });
        const moved = `${other}/scans/1_2`;
        expect(await admin.rows(`${E}/scans`)).toEqual([]);
        expect((await admin.download(`${moved}/${file}`).expect(200)).body).toEqual(Buffer.from(volume(2)));
        expect(await json(`${own(moved)}/qc`)).toMatchObject({ verdict: 'Fail', comment: 'motion' });
        const lineage = () => json(`/fornix/assessors/${assessorId}/lineage`);
        expect(await lineage()).toMatchObject({
            stale: false,
            inputs: [{ state: 'current', source: expect.stringContaining('/scans/1_2/') }],
        });

        const [{ id }] = (await json(`/fornix/trash?project=${project}`)).entries;
        await admin.post(`/fornix/trash/${id}/restore`).expect(204);
        expect((await admin.download(`${moved}/${file}`).expect(200)).body).toEqual(Buffer.from(volume(1)));
        expect(await lineage()).toMatchObject({ stale: true });
    });

    it('leaves no name of either session once it is destroyed', async () => {
        const { admin } = fornix;
        const { P } = await fornix.study();
        const [left, path] = [uniqueName('Leftname'), uniqueName('Pathname')];
        const [from, to] = [await addSession(P, left, `${left}_MR`), await addSession(P, 'sub2', 'ses2')];
        await admin.put(`${from}/scans/1?xsiType=xnat:mrScanData`).expect(200);
        for (const bytes of 'ab')
            await admin.upload(`${from}/scans/1/resources/R/files/${path}?overwrite=true`, bytes).expect(200);
        await move(from, ['1'], 'ses2').expect(200);
        await move(to, ['1'], 'ses1').expect(200);
        await admin.delete(`${P}/subjects/${left}?removeFiles=true`).expect(200);
        expect(await tablesWith(fornix, left)).toEqual([]);

        await admin.upload(`${P}/experiments/ses1/scans/1_2/resources/R/files/${path}2`, 'c').expect(200);
        await move(`${P}/experiments/ses1`, ['1_2'], 'ses2').expect(200);
        await admin.delete(`${P}/subjects/sub2?removeFiles=true`).expect(200);
        expect(await tablesWith(fornix, path)).toEqual([]);
    });
});

describe('merging subjects', () => {
    async function twins() {
        const study = await fornix.study();
        const label = uniqueName('Twinlabel');
        const twin = `${study.P}/subjects/${label}`;
        await addSession(study.P, label, 'again', 'visit_id=ses1');
        await addSession(study.P, label, 'later', 'visit_id=V2');
        return { ...study, twin, label };
    }

    it('previews, then gives the other subject everything', async () => {
        const { admin } = fornix;
        const { project, S, twin, label } = await twins();
        await admin.put(`${S}?group=patient`).expect(200);
        await admin.put(`${twin}?group=control&gender=F`).expect(200);
        await enter(admin, twin, 'ses1', 4);
        await admin.upload(`${S}/resources/DOC/files/a.txt`, 'ours').expect(200);
        await admin.upload(`${twin}/resources/DOC/files/a.txt`, 'theirs').expect(200);
        await admin.delete(`${twin}/experiments/later`).expect(200);
        const report = {
            into: 'sub1',
            sessions: 1,
            movedVisits: ['V2'],
            joinedVisits: ['ses1'],
            filledFields: ['demographics/gender'],
            dropped: ['group'],
        };
        await merge(twin, 'sub1', '?dryRun=true').expect(200, report);
        await admin.get(`${twin}/experiments/again`).expect(200);
        await (
            await fornix.user(project)
        )
            .post(`${own(twin)}/merge`)
            .send({ into: 'sub1' })
            .expect(403);
        await merge(twin, 'sub1').expect(200, report);

        await admin.get(twin).expect(404);
        expect(await cohortRows(admin, project, 'Sex', 'form.habits.packs')).toEqual([
            ['sub1', 'V2', 'Female', null],
            ['sub1', 'ses1', 'Female', 4],
        ]);
        await admin.get(`${S}/resources/DOC/files/a.txt`).expect(200, 'ours');
        await admin.get(`${S}/resources/DOC_2/files/a.txt`).expect(200, 'theirs');
        const [{ id }] = (await json(`/fornix/trash?project=${project}`)).entries;
        await admin.post(`/fornix/trash/${id}/restore`).expect(204);
        await admin.get(`${S}/experiments/later`).expect(200);
        expect((await tablesWith(fornix, label)).sort()).toEqual(['audit_event', 'merged_label']);
        await admin.delete(`${S}?removeFiles=true`).expect(200);
        expect(await tablesWith(fornix, label)).toEqual([]);
    });

    it('refuses two people, two sets of answers, and a share that would be lost', async () => {
        const { admin } = fornix;
        const { S, twin } = await twins();
        await merge(S, 'sub1').expect(409);
        await enter(admin, S, 'ses1', 1);
        await enter(admin, twin, 'ses1', 2);
        await merge(twin, 'sub1').expect(409, /Both subjects have answers in habits at visit 'ses1'/);
        await admin.put(`${twin}/projects/${await newProject(admin)}`).expect(200);
        await merge(twin, 'sub1').expect(409, /is shared into a project/);
        await admin.put(`${S}?dob=1970-01-01`).expect(200);
        await admin.put(`${twin}?dob=1971-01-01`).expect(200);
        await merge(twin, 'sub1').expect(409, /different dates of birth/);
        await admin.get(`${twin}/experiments/again`).expect(200);
    });
});
