// A lone new instance of a stored series has a short way into the catalog. It must end as the general way does.
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { removeReleasedBlobs } from '../../src/archive/cleanup.js';
import { startProxiedArchive } from '../faults/database-proxy.js';
import { filesByScan, newProject, send, slice } from './studies.js';

let fornix, proxy, stop;

beforeAll(async () => {
    ({ fornix, proxy, stop } = await startProxiedArchive());
});

afterAll(() => stop());

const append = (project, bytes, client = fornix.admin) => send(client, `project=${project}&overwrite=append`, bytes);
const begin = async (project, study) => (await append(project, slice(1, { study })).expect(200)).body.sessions[0].URI;

async function countStatements(work): Promise<number> {
    await fornix.archive.activity.flush();
    const texts = [];
    proxy.decide = (text) => (texts.push(text), 'pass');
    await work().finally(() => (proxy.decide = () => 'pass'));
    const [first, last] = ['BEGIN', 'COMMIT'].map((word) => texts.findLastIndex((text) => text.includes(word)));
    return last - first + 1;
}

/** Without keys and times. */
function rowsOf(project) {
    return fornix.sql(
        `SELECT f.path, f.format, f.content, f.tags, f.creator_account_id, s.xnat_id, s.attribute, b.sha256, b.md5,
            b.byte_count, to_jsonb(i) - 'blob_id' AS instance, to_jsonb(d) - 'blob_id' AS detail, x.instance_count,
            ARRAY(
                SELECT (a.login, a.project_id = p.project_id, a.detail - 'resources', a.detail -> 'resources' = to_jsonb(ARRAY[r.resource_id]))::text
                FROM audit_event AS a
                WHERE a.action = 'session.import' AND a.target = '/data/experiments/' || e.xnat_id
                ORDER BY a.audit_event_id) AS audit
        FROM project AS p
        JOIN experiment AS e USING (project_id)
        JOIN scan AS s USING (experiment_id)
        JOIN resource AS r USING (scan_id)
        JOIN dicom_series AS x USING (resource_id)
        JOIN file AS f USING (resource_id)
        JOIN blob AS b USING (blob_id)
        JOIN dicom_instance AS i USING (blob_id)
        JOIN dicom_detail AS d USING (blob_id)
        WHERE p.xnat_id = $1
        ORDER BY f.path`,
        [project],
    );
}

it('takes half the statements, and leaves the answers and the rows that the general way does', async () => {
    const odd = { SpecificCharacterSet: 'ISO_IR 192', ImageComments: 'a "b" \\ {c}\né', SliceThickness: '1e-7' };
    const files = [
        slice(1),
        slice(2, odd),
        slice(1, { series: 'b', SeriesNumber: 4 }),
        slice(3),
        slice(2, { series: 'b' }),
    ];
    async function outcome() {
        await fornix.admin.put('/data/projects/same').expect(200);
        const [answers, counts] = [[], []];
        for (const bytes of files) {
            const sending = async () => answers.push((await append('same', bytes).expect(200)).body);
            counts.push(await countStatements(sending));
        }
        const rows = await rowsOf('same');
        await fornix.admin.delete('/data/projects/same?removeFiles=true').expect(200);
        await removeReleasedBlobs(fornix.archive);
        expect(await fornix.sql('SELECT FROM blob')).toEqual([]);
        return { answers, rows, isShort: counts.map((count) => count < 10) };
    }
    const short = await outcome();
    expect(short.isShort).toEqual([false, true, false, true, true]);
    expect(short.rows).toHaveLength(files.length);

    // Frames that are not known to be counted send every file the general way.
    await fornix.sql(`
        CREATE FUNCTION forget_count() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.frames_counted_at = NULL; RETURN NEW; END';
        CREATE TRIGGER forget_count BEFORE UPDATE ON scan FOR EACH ROW EXECUTE FUNCTION forget_count()`);
    onTestFinished(() => fornix.sql('DROP FUNCTION forget_count CASCADE'));
    expect(await outcome()).toEqual({ ...short, isShort: files.map(() => false) });
});

it("clears its scan's verdict, and marks the session as modified", async () => {
    const project = await newProject(fornix.admin);
    await begin(project, 'judged');
    await fornix.sql(
        `INSERT INTO scan_quality (scan_id, verdict_id, account_id, comment) SELECT scan_id, 'Pass', 1, '' FROM scan`,
    );
    const modified = async () => (await fornix.sql('SELECT max(modified_at) AS at FROM experiment'))[0].at.getTime();
    const before = await modified();
    expect(await countStatements(async () => append(project, slice(2, { study: 'judged' })).expect(200))).toBeLessThan(
        10,
    );
    expect(await fornix.sql('SELECT FROM scan_quality')).toEqual([]);
    expect(await modified()).toBeGreaterThan(before);
});

it('checks the right again, after the body has come', async () => {
    const project = await newProject(fornix.admin);
    const [member, session] = [await fornix.user(project), await begin(project, 'revoked')];
    onTestFinished(() => void (proxy.decide = () => 'pass'));
    proxy.decide = async (text: string) => {
        if (!text.includes('BEGIN')) return 'pass';
        proxy.decide = () => 'pass';
        await fornix.sql(`UPDATE project_account_rel SET role_id = 'collaborator' WHERE role_id = 'member'`);
        return 'pass';
    };
    await append(project, slice(2, { study: 'revoked' }), member).expect(403);
    expect((await filesByScan(fornix.admin, session))[3]).toHaveLength(1);
});

it('keeps identified DICOM from a session that shows in a project that de-identifies', async () => {
    const [project, clean] = [await newProject(fornix.admin), await newProject(fornix.admin)];
    const session = await begin(project, 'shared');
    await fornix.admin.put(`${session.replace(/\/experiments.*/, '')}/projects/${clean}`).expect(200);
    await fornix.admin.put(`${session}/projects/${clean}`).expect(200);
    await fornix.sql(`UPDATE project SET setting = '{"deidentify": {"profile": "research"}}' WHERE xnat_id = $1`, [
        clean,
    ]);
    const { text } = await append(project, slice(2, { study: 'shared' })).expect(409);
    expect(text).toContain('de-identifies');
});

it('gives a file another name if a file or a folder has its own', async () => {
    const project = await newProject(fornix.admin);
    const session = await begin(project, 'named');
    await fornix.admin.upload(`${session}/scans/3/resources/DICOM/files/b.dcm/note`, 'text').expect(200);
    for (const [at, name] of ['a.dcm', 'a.dcm', 'b.dcm'].entries()) {
        await fornix.admin
            .post(`/data/services/import?project=${project}&overwrite=append`)
            .attach('file', slice(at + 2, { study: 'named' }), name)
            .expect(200);
    }
    const names = (await filesByScan(fornix.admin, session))[3];
    expect(names.filter((name) => !name.startsWith('2.25.')).sort()).toEqual(['a.dcm', 'note']);
    expect(names).toHaveLength(5);
});

it("is charged to its project's quota, and refused beyond it", async () => {
    const project = await newProject(fornix.admin);
    const [first, second, third] = [1, 2, 3].map((number) => slice(number, { study: 'charged' }));
    const bytes = first.length + second.length;
    await fornix.admin.put(`/fornix/projects/${project}/quota`).send({ bytes }).expect(200);
    await append(project, first).expect(200);
    expect(await countStatements(async () => append(project, second).expect(200))).toBeLessThan(10);
    await append(project, third).expect(507);
    expect((await fornix.admin.get(`/fornix/projects/${project}/quota`)).body.usedBytes).toBe(bytes);
});
