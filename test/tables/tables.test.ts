import { describe, expect, it } from 'vitest';
import { addSession, dataOf, refs, where } from '../cohort/study.js';
import { element, META } from '../instruments/forms.js';
import { uniqueName, useArchive } from '../support/archive.js';
import { tablesWith } from '../support/markers.js';

const fornix = useArchive();

async function newProject() {
    const project = uniqueName('p');
    await fornix.admin.put(`/data/projects/${project}`).expect(200);
    const T = `/fornix/projects/${project}/tables`;
    return {
        project,
        T,
        send: (path, text, client = fornix.admin) => client.post(`${T}/${path}`).type('text/csv').send(text),
        get: async (path, client = fornix.admin) => (await client.get(`${T}${path}`).expect(200)).body,
        /** The project's rows of the cohort, each as a list. */
        async cohort(codes, client = fornix.admin) {
            const data = await dataOf(client, {
                covariables: refs(...codes),
                filters: [where('Project', 'eq', project)],
            });
            return data[codes[0]].map((_, row) => codes.map((code) => data[code][row]));
        },
        subjects: async () =>
            (await fornix.admin.rows(`/data/projects/${project}/subjects`)).map(({ label }) => label).sort(),
    };
}

const ROSTER = `id,visit,sex,born,arm,seen,score,kit
007,V1,F,1980-01-01,drug,2000-01-01,1.5,012
007,V2,,,,2004-01-01,2,013
8,V1,male,1990,placebo,2010-07-02,,7
`;
const ROLES = 'subject=id&visit=visit&sex=sex&birthDate=born&group=arm&visitDate=seen';

describe('spreadsheets', () => {
    it('previews, then makes subjects and visits, fills their fields and gives variables', async () => {
        const { project, send, get, cohort, subjects } = await newProject();
        const preview = (await send(`roster?${ROLES}&dryRun=true`, ROSTER).expect(200)).body;
        expect([await subjects(), await get('')]).toEqual([[], { tables: [] }]);
        expect(preview).toMatchObject({
            subjects: { created: 2 },
            visits: { created: 3 },
            rows: { added: 3 },
            newSubjects: ['007', '8'],
        });
        expect((await send(`roster?${ROLES}`, ROSTER).expect(200)).body).toEqual({
            ...preview,
            dryRun: false,
            revision: 1,
        });
        expect(
            await cohort([
                'Subject',
                'Visit',
                'Sex',
                'Group',
                'Age',
                'table.roster.score',
                'table.roster.kit',
                'table.roster.seen',
            ]),
        ).toEqual([
            ['007', 'V1', 'Female', 'drug', 20, 1.5, '012', '2000-01-01T00:00:00Z'],
            ['007', 'V2', 'Female', 'drug', 24, 2, '013', '2004-01-01T00:00:00Z'],
            ['8', 'V1', 'Male', 'placebo', 20, null, '7', '2010-07-02T00:00:00Z'],
        ]);
        const reader = await fornix.user(project, 'Collaborators');
        const listed = (await reader.get('/cohort/variables?subgroup=table.roster').expect(200)).body;
        expect(listed.map(({ code, type, values }) => [code, type, values?.length])).toEqual([
            ['table.roster.arm', 'T', 2],
            ['table.roster.kit', 'T', 3],
            ['table.roster.score', 'N', undefined],
            ['table.roster.seen', 'D', undefined],
            ['table.roster.sex', 'T', 2],
        ]);
        const query = {
            variables: refs('table.roster.score'),
            grouping: refs('table.roster.arm'),
            filters: [where('table.roster.seen', 'lt', '2005-01-01')],
            request: { plot: 'column' },
        };
        expect(await dataOf(reader, query)).toEqual({ 'table.roster.arm': ['drug'], 'table.roster.score': [1.5] });
        await send('roster', ROSTER, reader).expect(403);
        await (await fornix.user()).get('/cohort/variables/table.roster.score').expect(404);
        const events = await fornix.sql(
            'SELECT action, count(*)::int FROM audit_event JOIN project USING (project_id) WHERE xnat_id = $1 GROUP BY 1',
            [project],
        );
        expect(Object.fromEntries(events.map(({ action, count }) => [action, count]))).toMatchObject({
            'subject.create': 2,
            'visit.create': 3,
            'visit.stage': 3,
            'table.upload': 1,
        });
    });

    it('updates when sent again, keeps the history, and gives any revision back', async () => {
        const { T, send, get, cohort } = await newProject();
        await send(`t?${ROLES}`, ROSTER).expect(200);
        const same = (await send('t', ROSTER.replaceAll(',', ';').replace('1.5', '1,50')).expect(200)).body;
        expect(same).toMatchObject({
            revision: 1,
            rows: { added: 0, changed: 0, unchanged: 3 },
            subjects: { changed: 0 },
        });
        const update = (await send('t', 'id,visit,score,born,note\n007,V1,,1981-01-01,=1+1\n8,V2,4,,\n').expect(200))
            .body;
        expect(update.changes).toEqual([
            { subject: '007', visit: null, column: 'born', before: '1980-01-01', after: '1981-01-01' },
            { subject: '007', visit: 'V1', column: 'score', before: '1.5', after: null },
            { subject: '007', visit: 'V1', column: 'note', before: null, after: '=1+1' },
        ]);
        expect(await cohort(['table.t.score', 'table.t.kit'])).toEqual([
            [null, '012'],
            [2, '013'],
            [null, '7'],
            [4, null],
        ]);
        const csv = async (query = '') => (await fornix.admin.get(`${T}/t?format=csv${query}`).expect(200)).text;
        expect(await csv()).toContain("007,V1,F,drug,2000-01-01,,012,'=1+1\r\n");
        expect((await send('t', await csv()).expect(200)).body.revision).toBe(2);

        expect((await get('/t')).roles).toMatchObject({ sex: 'sex', birthDate: 'born' });

        const replaced = (await send('t?replace=true', 'id,visit,score\n007,V2,high\n').expect(200)).body;
        expect(replaced).toMatchObject({
            rows: { changed: 1, removed: 3 },
            removedColumns: ['sex', 'arm', 'seen', 'kit', 'note'],
        });
        expect((await cohort(['table.t.score'])).flat()).toEqual([null, 'high', null, null]);
        const { total, rows } = await get('/t/history?search=8');
        expect([
            total,
            ...rows.map(({ revision, visit, kind, changedBy }) => `${revision} ${visit} ${kind} ${changedBy}`),
        ]).toEqual([...[4, '3 V1 removed admin', '3 V2 removed admin', '2 V2 added admin', '1 V1 added admin']]);
        expect(await csv('&revision=1')).toContain('007,V1,F,drug,2000-01-01,1.5,012\r\n');
        await fornix.admin.delete(`${T}/t`).expect(204);
        await fornix.admin.get('/cohort/variables/table.t.score').expect(404);
    });

    it("gives a subject's values to each of its visits, and stores nothing of a file with a fault", async () => {
        const { project, send, cohort, subjects } = await newProject();
        await addSession(fornix.admin, project, '007', 'V1');
        await addSession(fornix.admin, project, '007', 'V2');
        const { body } = await send('genes?subject=id', 'id,copies\n007,2\n7,1\n').expect(200);
        expect(body.warnings).toEqual([
            '"7" is a new subject, but looks like "007", which the project has.',
            expect.stringMatching(/^"7" has no visit yet/),
        ]);
        expect(await cohort(['Visit', 'table.genes.copies'])).toEqual([
            ['V1', 2],
            ['V2', 2],
        ]);
        await addSession(fornix.admin, project, '7', 'V3');
        expect(await cohort(['Visit', 'table.genes.copies'])).toContainEqual(['V3', 1]);
        const refusals = [
            ['genes', 'id,copies\nnew,1\n007,two\n', 400, /^Row 3, column "copies": "two" is no number/],
            ['genes?site=s', 'id,s\nnew,Main\nnewer,Nowhere\n', 400, /^Row 3, column "s": there is no site/],
            ['genes?visit=v', 'id,v\nnew,V1\n', 409, /a row for each subject/],
            ['genes?dryrun=true', 'id\nnew\n', 400, /"dryrun" is none of the options/],
            ['a.b?subject=id', 'id\nnew\n', 400, /name/],
        ];
        for (const [path, text, status, message] of refusals)
            expect((await send(path, text).expect(status)).body.error).toMatch(message);
        expect(await subjects()).toEqual(['007', '7']);
    });

    it('lets uploads at once take turns, and refuses one whose preview is out of date', async () => {
        const { send, get, subjects } = await newProject();
        const tag = (await send('t?subject=id&dryRun=true', 'id,x\na,1\n').expect(200)).headers.etag;
        await Promise.all(
            ['t', 't', 'u'].map((name, at) => send(`${name}?subject=id`, `id,x${at}\nb,1\na,2\n`).expect(200)),
        );
        expect([await subjects(), (await get('/t')).rows[0].values]).toEqual([['a', 'b'], { x0: '2', x1: '2' }]);
        await send('t?subject=id', 'id,x\na,1\n').set('If-Match', tag).expect(412);
    });

    it("keeps projects' tables of one name apart, also for a shared subject and by site", async () => {
        const [own, other] = [await newProject(), await newProject()];
        const site = uniqueName('site');
        await fornix.admin.post('/fornix/sites').send({ name: site, alias: 'FAR' }).expect(201);
        await own.send('same?subject=id&visit=v&site=site', `id,v,site,x\na,V1,Main,1\nb,V1,${site},2\n`).expect(200);
        const { S, E } = await addSession(fornix.admin, own.project, 'a', 'V1');
        for (const path of [S, E]) await fornix.admin.put(`${path}/projects/${other.project}?label=guest`).expect(200);
        await other.send('same?subject=id', 'id,x,y\nguest,word,5\n').expect(200);
        await other.send('more?subject=id&sex=sex', 'id,sex\nguest,f\n').expect(400);
        expect(await own.cohort(['table.same.x', 'table.same.y'])).toEqual([
            ['1', 5],
            ['2', null],
        ]);
        expect(await other.cohort(['table.same.x'], await fornix.user(other.project, 'Collaborators'))).toEqual([
            ['word'],
        ]);

        await fornix.admin.patch(`/fornix/projects/${own.project}/settings`).send({ limitToSites: true }).expect(200);
        const member = await fornix.user(own.project, 'Members');
        expect(await own.cohort(['table.same.x'], member)).toEqual([[1]]);
        expect([(await own.get('/same', member)).total, (await own.get('/same/history', member)).total]).toEqual([
            1, 1,
        ]);
        expect((await own.send('same', 'id,v,x\nb,V1,3\n', member).expect(400)).body.error).toMatch(/another site/);
        await own.send('same?replace=true', 'id,v,x\na,V1,3\n', member).expect(403);
    });

    it("hides a deleted subject's rows, and leaves nothing of a destroyed one's, in the history either", async () => {
        const { project, send, get, cohort } = await newProject();
        for (const note of ['zebrafish1', 'zebrafish2'])
            await send('t?subject=id&visit=v', `id,v,note\nzebrafish,zebrafishV,${note}\nb,V1,x\n`).expect(200);
        await cohort(['table.t.note']);
        await fornix.admin.delete(`/data/projects/${project}/subjects/zebrafish`).expect(200);
        expect([(await get('/t')).total, (await get('/t/history')).total]).toEqual([1, 1]);
        const [entry] = (await fornix.admin.get(`/fornix/trash?project=${project}`)).body.entries;
        await fornix.admin.delete(`/fornix/trash/${entry.id}`).ok(({ status }) => status < 300);
        expect(await tablesWith(fornix, 'zebrafish')).toEqual([]);
    });
});

describe("a project's own forms", () => {
    const DICTIONARY = `"Variable / Field Name","Form Name","Section Header","Field Type","Field Label","Choices, Calculations, OR Slider Labels","Field Note","Text Validation Type OR Show Slider Number","Text Validation Min","Text Validation Max",Identifier?,"Branching Logic (Show field only if...)","Required Field?"
record_id,intake,,text,Record ID,,,,,,,,
smokes,intake,Habits,yesno,<b>Smokes</b>,,,,,,,,y
kinds,intake,,checkbox,Kinds,"2, Pipe | 1, Cigars, small",,,,,,,
packs,intake,,text,Packs,,a day,integer,0,10,,"[smokes] = '1' and ([kinds(2)] = '1' or [kinds(1)] = '1')",y
twice,intake,,calc,Twice,[packs] * 2,,,,,,,
left,follow_up,,text,Left on,,,date_dmy,,,,[packs] > 2,
`;

    it("installs an owner's REDCap dictionary, whose rules and scores hold, and which no one else sees", async () => {
        const [{ project, send, cohort }, other] = [await newProject(), await newProject()];
        const [owner, rival] = [await fornix.user(project, 'Owners'), await fornix.user(other.project, 'Owners')];
        const install = (client, id, body) => client.post(`/fornix/projects/${id}/instruments`).send(body);
        await install(await fornix.user(project, 'Members'), project, DICTIONARY).expect(403);
        const { instruments, warnings } = (await install(owner, project, DICTIONARY).expect(200)).body;
        expect(instruments.map(({ name, title }) => `${name}: ${title}`)).toEqual([
            'intake: Intake',
            'follow_up: Follow up',
        ]);
        expect(warnings).toEqual([expect.stringMatching(/^Row 7 \(left\): its branching logic/)]);

        await send('visits?subject=id&visit=v', 'id,v\nformed,V1\n').expect(200);
        const { candidateNumber } = (await owner.get(`/fornix/projects/${project}/subjects/formed`)).body;
        const entry = `/api/v0.0.3/candidates/${candidateNumber}/V1/instruments/intake`;
        for (const wrong of [
            { smokes: '0', kinds: ['1'], packs: 2 },
            { smokes: '1', kinds: ['1'], packs: 11 },
        ]) {
            await owner.patch(entry).send({ intake: wrong }).expect(400);
        }
        await owner
            .patch(entry)
            .send({ intake: { smokes: '1', kinds: ['1'], packs: 2 } })
            .expect(204);
        expect(await cohort(['form.intake.smokes', 'form.intake.kinds.2', 'form.intake.twice'], owner)).toEqual([
            ['1', 0, 4],
        ]);

        for (const path of [
            '/fornix/instruments/intake',
            `/fornix/instruments/intake?project=${project}`,
            '/cohort/variables/form.intake.packs',
            `/api/v0.0.3/projects/${other.project}/instruments/intake`,
        ]) {
            await rival.get(path).expect(404);
        }
        const form = { Meta: { ...META, ShortName: 'intake' }, Elements: [element('text', 'packs')] };
        await install(rival, other.project, form).expect(200);
        expect(await cohort(['form.intake.packs'], owner)).toEqual([[2]]);
        expect(await cohort(['form.intake.packs'])).toEqual([['2']]);
        await fornix.admin
            .post('/fornix/instruments')
            .send({ ...form, Meta: META })
            .expect(200);
        await install(rival, other.project, { ...form, Meta: META }).expect(409);

        await fornix.admin.delete(`/data/projects/${project}?removeFiles=true`).expect(200);
        expect(await tablesWith(fornix, 'Cigars')).toEqual([]);
    });
});

describe('a second upload', () => {
    it('leaves a skipped column out until it is asked for', async () => {
        const { send, get } = await newProject();
        await send('t?subject=id&skip=name', 'id,name,x\na,Ann,1\n').expect(200);
        await send('t', 'id,x\na,2\n').expect(200);
        await send('t?replace=true', 'id,NAME,x\na,Ann,3\n').expect(200);
        expect(await get('/t')).toMatchObject({ skipped: ['name'], columns: [{ name: 'x' }] });
        await send('t?keep=name', 'id,name\na,Ann\n').expect(200);
        expect(await get('/t')).toMatchObject({ skipped: [], rows: [{ values: { name: 'Ann', x: '3' } }] });
    });

    it("shows a visit's date that it would overwrite, and a visit in another case", async () => {
        const { send } = await newProject();
        await send('t?subject=id&visit=at&visitDate=on', 'id,at,on\na,V1,2020-01-02\n').expect(200);
        const { body } = await send(
            'u?subject=id&visit=at&visitDate=on&dryRun=true',
            'id,at,on\na,V1,2021-01-02\nb,v1,\n',
        );
        expect(body.changes).toEqual([
            { subject: 'a', visit: 'V1', column: 'on', before: '2020-01-02', after: '2021-01-02' },
        ]);
        expect(body.warnings).toEqual([expect.stringContaining('"V1" and "v1" differ only in case')]);
        await send('v?subject=id&visit=at', 'id,at\na,Été\n').expect(200);
        await send('v?subject=id&visit=at&dryRun=true', 'id,at\nb,été\n').expect(200, /differ only in case/);
    });

    it('stops listing the texts of a column once they are too many', async () => {
        const { send } = await newProject();
        const variable = async () => (await fornix.admin.get('/cohort/variables/table.notes.note').expect(200)).body[0];
        await send('notes?subject=id&visit=at', 'id,at,note\na,V,some\n').expect(200);
        expect((await variable()).values).toHaveLength(1);
        await send(
            'notes',
            ['id,at,note', ...Array.from({ length: 500 }, (_, at) => `a,V${at},note ${at}`)].join('\n'),
        ).expect(200);
        expect((await variable()).values ?? []).toEqual([]);
    });
});

describe('after a correction', () => {
    it('gives the rows of a merged subject to the other, and keeps both histories', async () => {
        const { project, send, get, cohort } = await newProject();
        await send('t?subject=id&visit=at', 'id,at,x,y\n007,V1,1,\n7,V1,2,3\n7,V2,4,5\n').expect(200);
        await send('s?subject=id', 'id,z\n7,6\n').expect(200);
        const merge = (query) =>
            fornix.admin.post(`/fornix/projects/${project}/subjects/7/merge${query}`).send({ into: '007' }).expect(200);
        expect((await merge('?dryRun=true')).body.dropped).toEqual(['x at visit V1 in table t']);
        expect((await get('/t')).revision).toBe(1);
        await merge('');
        expect(await cohort(['Subject', 'Visit', 'table.t.x', 'table.t.y', 'table.s.z'])).toEqual([
            ['007', 'V1', 1, 3, 6],
            ['007', 'V2', 4, 5, 6],
        ]);
        const history = (await get('/t/history')).rows.map(({ revision, visit, kind, changes }) =>
            [revision, visit, kind, ...changes.map(({ column, before, after }) => `${column}:${before}>${after}`)].join(
                ' ',
            ),
        );
        expect(history).toEqual([
            '2 V1 removed x:2>null y:3>null',
            '2 V1 changed y:null>3',
            '1 V1 added x:null>2 y:null>3',
            '1 V1 added x:null>1',
            '1 V2 added x:null>4 y:null>5',
        ]);
    });

    it('follows a renamed visit, and keeps a visit for as long as it has values', async () => {
        const { project, send, cohort } = await newProject();
        const { E } = await addSession(fornix.admin, project, 'a', 'V1');
        await send('t?subject=id&visit=at', 'id,at,x\na,V1,1\na,V22,2\na,V33,3\n').expect(200);
        const [{ ID }] = await fornix.admin.rows(`/data/projects/${project}/subjects`);
        const V = `/fornix/candidates/${(await fornix.admin.get(`/fornix/subjects/${ID}/candidate`)).body.candId}/visits`;
        await fornix.admin.patch(`${V}/V22`).send({ label: 'V2' }).expect(200);
        await fornix.admin.delete(`${V}/V33`).expect(409, /values in a form or a table/);
        await fornix.admin.put(`${E}?visit_id=V2`).expect(200);
        await send('t?replace=true', 'id,at,x\na,V1,1\na,V2,2\n').expect(200, /"unchanged":2,"removed":1/);
        await fornix.admin.delete(`${V}/V33`).expect(204);
        expect(await cohort(['Visit', 'table.t.x'])).toEqual([
            ['V1', 1],
            ['V2', 2],
        ]);
    });
});
