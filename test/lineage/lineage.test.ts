import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { uniqueName, useArchive } from '../support/archive.js';
import { sha256, zipOf } from '../support/bytes.js';

const fornix = useArchive();

const put = (path, bytes, client = fornix.admin) =>
    client.upload(`${path}?inbody=true&overwrite=true`, bytes).expect(200);
const link = (target, from, client = fornix.admin, query = {}) => client.put(target).query({ from, ...query });
const lineageOf = async ({ id }, client = fornix.admin) =>
    (await client.get(`/fornix/assessors/${id}/lineage`).expect(200)).body;
const statesOf = async (run, client?) => (await lineageOf(run, client)).inputs.map(({ state }) => state);
const staleIn = async (project, client = fornix.admin) =>
    (await client.get(`/fornix/projects/${project}/stale`).expect(200)).body.assessors.map(({ label }) => label);
const newestTrash = async (project) => (await fornix.admin.get(`/fornix/trash?project=${project}`)).body.entries[0].id;
const restore = async (project) => fornix.admin.post(`/fornix/trash/${await newestTrash(project)}/restore`).expect(204);
const purge = async (project) => fornix.admin.delete(`/fornix/trash/${await newestTrash(project)}`).expect(204);

/** An assessor that read these bytes and wrote those. */
async function run(session, label, inputs = [], output?) {
    const url = `${session}/assessors/${label}`;
    const id = (await fornix.admin.put(`${url}?xsiType=proc:genProcData`).expect(201)).text;
    const [files, result] = [`${url}/in/resources/IN/files`, `${url}/out/resources/OUT/files/result`];
    for (const [index, bytes] of inputs.entries()) await put(`${files}/input${index}`, bytes);
    if (output) await put(result, output);
    return { id, url, files, result };
}

async function addScan(session, id, bytes) {
    await fornix.admin.put(`${session}?xsiType=xnat:mrSessionData`);
    await fornix.admin.put(`${session}/scans/${id}?xsiType=xnat:mrScanData`).expect(200);
    const file = `${session}/scans/${id}/resources/NIFTI/files/t1.nii`;
    await put(file, bytes);
    return file;
}

/** Scan 1 > A > B. */
async function chain() {
    const study = await fornix.study();
    const image = await addScan(study.E, '1', 'image');
    const a = await run(study.E, 'A', ['image'], 'mask');
    return { ...study, image, a, b: await run(study.E, 'B', ['mask'], 'volume') };
}

describe('inputs that are uploaded', () => {
    it('make only their own chain stale when a scan is replaced, and keep the old bytes', async () => {
        const { project, E, image, a, b } = await chain();
        await addScan(E, '2', 'image 2');
        await run(E, 'A2', ['image 2'], 'mask 2');
        await run(E, 'B2', ['mask 2']);
        const [{ URI }] = await fornix.admin.rows(`${E}/scans/1/files?format=json`);
        const input = { path: 'input0', sha256: sha256('image'), source: URI };
        expect(await lineageOf(a)).toEqual({ stale: false, inputs: [{ ...input, state: 'current' }] });
        expect(await staleIn(project)).toEqual([]);

        await put(image, 'better image');

        expect(await lineageOf(a)).toEqual({ stale: true, inputs: [{ ...input, state: 'changed' }] });
        const [result] = await fornix.admin.rows(`${a.url}/out/files?format=json`);
        expect(await lineageOf(b)).toMatchObject({ stale: true, inputs: [{ state: 'current', source: result.URI }] });
        expect((await fornix.admin.get(`/fornix/projects/${project}/stale`)).body).toEqual({
            assessors: [
                { ID: a.id, label: 'A' },
                { ID: b.id, label: 'B' },
            ],
        });
        expect(String((await fornix.admin.download(`${a.files}/input0`)).body)).toBe('image');
    });

    it('are current again as each step is run again', async () => {
        const { project, image, a, b } = await chain();
        await put(image, 'better image');
        await put(`${a.files}/input0`, 'better image');
        await put(a.result, 'better mask');
        expect(await staleIn(project)).toEqual(['B']);
        await put(`${b.files}/input0`, 'better mask');
        expect(await staleIn(project)).toEqual([]);
    });

    it.each([
        ['file', '/resources/NIFTI/files/t1.nii'],
        ['resource', '/resources/NIFTI'],
        ['scan', ''],
    ])('follow a %s that is deleted, restored, purged and uploaded again', async (_, suffix) => {
        const { project, E, scan, a } = await chain();
        await fornix.admin.delete(scan + suffix).expect(200);
        expect(await lineageOf(a)).toMatchObject({ stale: true, inputs: [{ state: 'removed', source: null }] });
        await restore(project);
        expect(await staleIn(project)).toEqual([]);
        await fornix.admin.delete(scan + suffix).expect(200);
        await purge(project);
        expect(await staleIn(project)).toEqual(['A', 'B']);
        const image = await addScan(E, '1', 'another image');
        expect(await statesOf(a)).toEqual(['changed']);
        await put(image, 'image');
        expect(await staleIn(project)).toEqual([]);
    });

    it('follow an overwrite that is undone or made final', async () => {
        const { project, image } = await chain();
        await put(image, 'mistake');
        await restore(project);
        expect(await staleIn(project)).toEqual([]);
        await put(image, 'meant');
        await purge(project);
        expect(await staleIn(project)).toEqual(['A', 'B']);
    });

    it('follow the loss of another session or of an assessor, and let a whole project be destroyed', async () => {
        const { project, P, S, E, a } = await chain();
        await addScan(`${S}/experiments/ses2`, '1', 'later image');
        await run(E, 'C', ['later image']);
        await fornix.admin.delete(`${S}/experiments/ses2?removeFiles=true`).expect(200);
        await fornix.admin.delete(a.url).expect(200);
        expect(await staleIn(project, await fornix.user(project, 'Collaborators'))).toEqual(['B', 'C']);
        await fornix.admin.delete(`${P}?removeFiles=true`).expect(200);
    });

    it('are untouched by renames and moves', async () => {
        const { project, P, E, a, b, sessionId } = await chain();
        await fornix.admin.put(`${P}/subjects/sub2`).expect(201);
        await fornix.admin.put(`${a.url}?label=renamed`).expect(200);
        await fornix.admin.put(`${E}?label=moved`).expect(200);
        await fornix.admin.put(`/data/experiments/${sessionId}?subject_ID=sub2`).expect(200);
        expect(await staleIn(project)).toEqual([]);
        expect(String((await fornix.admin.download((await lineageOf(b)).inputs[0].source)).body)).toBe('mask');
    });

    it("match no empty file, other subject, other input, or the assessor's own output", async () => {
        const { P, E, scan } = await chain();
        await put(`${scan}/resources/NIFTI/files/empty`, '');
        await addScan(`${P}/subjects/sub2/experiments/other`, '1', 'of another subject');
        await run(E, 'C', ['atlas']);
        const d = await run(E, 'D', ['', 'of another subject', 'atlas'], 'own');
        await put(`${d.files}/own`, 'own');
        const external = { state: 'external', source: null };
        expect(await lineageOf(d)).toMatchObject({ stale: false, inputs: Array(4).fill(external) });
    });

    it('stay current while any of several matches is', async () => {
        const { project, E, image } = await chain();
        const copy = await addScan(E, '2', 'image');
        const c = await run(E, 'C', ['image']);
        await put(image, 'changed');
        expect((await lineageOf(c)).inputs).toMatchObject([
            { state: 'current', source: expect.stringContaining('/scans/2/') },
        ]);
        expect(await staleIn(project)).toEqual(['A', 'B']);
        await fornix.admin.delete(copy).expect(200);
        expect(await lineageOf(c)).toMatchObject({ stale: true, inputs: [{ state: 'changed' }] });
    });

    it('are stale through a copy in a result only when the scan has changed too', async () => {
        const { project, E, image } = await chain();
        const other = await addScan(E, '2', 'other');
        await run(E, 'copier', ['image', 'other'], 'image');
        await run(E, 'reader', ['image']);
        await put(other, 'changed');
        expect(await staleIn(project)).toEqual(['copier']);
        await put(image, 'changed too');
        expect(await staleIn(project)).toEqual(['A', 'B', 'copier', 'reader']);
    });

    it('are stale at once if the scan was replaced while the job ran', async () => {
        const { E, image } = await chain();
        await put(image, 'better image');
        expect(await lineageOf(await run(E, 'slow', ['image']))).toMatchObject({ inputs: [{ state: 'changed' }] });
    });

    it('find a source that came later when they are sent again, and count no more once deleted', async () => {
        const { project, E } = await fornix.study();
        const early = await run(E, 'early', ['image']);
        const image = await addScan(E, '1', 'image');
        expect(await statesOf(early)).toEqual(['external']);
        await put(`${early.files}/input0`, 'image');
        await put(image, 'changed');
        expect(await staleIn(project)).toEqual(['early']);
        await fornix.admin.delete(`${early.url}/in/resources/IN`).expect(200);
        expect(await lineageOf(early)).toEqual({ stale: false, inputs: [] });
    });

    it('are matched in a zip, also when many files have the same bytes', async () => {
        const { project, E, scan } = await fornix.study();
        const same = Array.from({ length: 40 }, (_, index) => [`flag${index}`, 'done']);
        const zip = await zipOf([...same, ['slice', 'pixels']]);
        const a = await run(E, 'A');
        for (const files of [`${scan}/resources/RAW/files`, a.files]) {
            await fornix.admin.upload(`${files}/all.zip?extract=true`, zip).expect(200);
        }
        await put(`${scan}/resources/RAW/files/slice`, 'other pixels');
        expect(await statesOf(a)).toEqual([...same.map(() => 'current'), 'changed']);
        expect(await staleIn(project)).toEqual(['A']);
    });

    it('may form a cycle, which is stale only when something in it has changed', async () => {
        const { project, image, a, b } = await chain();
        await put(`${a.files}/back`, 'volume');
        await link(b.files, b.result).expect(200);
        await put(image.replace('t1', 'sidecar'), 'one');
        await put(image.replace('t1', 'sidecar'), 'two');
        expect(await staleIn(project)).toEqual([]);
        await put(image, 'changed');
        expect(await staleIn(project)).toEqual(['A', 'B']);
        expect((await lineageOf(b)).stale).toBe(true);
    });
});

describe('from=', () => {
    const NAMES = ['100%.txt', 'a%20b.txt', 'a/x.txt', 'b/Exam#1 + é?.txt'];
    const pathsOf = async (assessor) => (await lineageOf(assessor)).inputs.map(({ path }) => path);
    const blobs = () => readdir(join(fornix.dataFolder, 'blobs'), { recursive: true });

    async function linkable() {
        const study = await fornix.study();
        const resource = `${study.scan}/resources/RAW`;
        for (const name of NAMES) await put(`${resource}/files/${encodeURIComponent(name)}`, name);
        return { ...study, resource, a: await run(study.E, 'A') };
    }

    it('links a whole resource without storing anything, and the bytes outlive their source', async () => {
        const { project, scan, resource, a } = await linkable();
        const before = await blobs();
        await link(a.files, resource).expect(200);
        expect((await blobs()).filter((name) => !before.includes(name))).toEqual([]);
        expect(await pathsOf(a)).toEqual(NAMES);
        expect(await statesOf(a)).toEqual(NAMES.map(() => 'current'));
        await fornix.admin.delete(`${scan}?removeFiles=true`).expect(200);
        expect(await staleIn(project)).toEqual(['A']);
        expect(String((await fornix.admin.download(`${a.files}/a/x.txt`)).body)).toBe('a/x.txt');
    });

    it('takes each URI that a listing gives, and gives the same as the source', async () => {
        const { resource, a } = await linkable();
        const uris = (await fornix.admin.rows(`${resource}/files?format=json`)).map(({ URI }) => URI);
        for (const uri of uris) await link(a.files, uri).expect(200);
        expect((await lineageOf(a)).inputs).toMatchObject(NAMES.map((path, at) => ({ path, source: uris[at] })));
    });

    it('renames a file, fills a folder, and takes a folder or a whole URL', async () => {
        const { resource, a } = await linkable();
        await link(`${a.files}/renamed`, `${fornix.url}${resource}/files/a/x.txt`).expect(200);
        await link(`${a.files}/raw/`, `${resource.replace('/data', '/REST')}/files/a/`).expect(200);
        expect(await pathsOf(a)).toEqual(['raw/a/x.txt', 'renamed']);
    });

    it("follows a project's or a subject's file, and replaces an input only with overwrite", async () => {
        const { project, P, S, a } = await linkable();
        for (const atlas of [P, S].map((owner) => `${owner}/resources/ATLAS/files/atlas`)) {
            await put(atlas, 'first');
            await link(a.files, atlas, fornix.admin, { overwrite: true }).expect(200);
            expect(await staleIn(project)).toEqual([]);
            await put(atlas, 'second');
            await link(a.files, atlas).expect(200, { duplicates: ['atlas'] });
            expect(await staleIn(project)).toEqual(['A']);
            expect(String((await fornix.admin.download((await lineageOf(a)).inputs[0].source)).body)).toBe('second');
        }
    });

    it('refuses what makes no sense, and stores nothing', async () => {
        const { scan, resource, a } = await linkable();
        await fornix.admin.put(`${scan}/resources/EMPTY`).expect(200);
        for (const [from, status] of [
            ['', 400],
            [scan, 400],
            [`${resource}/files/../x`, 400],
            [`${scan}/resources/%00`, 400],
            [`http://elsewhere.invalid${resource}`, 400],
            [`${scan}/resources/NONE`, 404],
            [`${resource}/files/none`, 404],
            [`${scan}/resources/EMPTY`, 422],
        ]) {
            await link(a.files, from).expect(status);
        }
        await link(`${a.url}/out/resources/OUT/files`, resource).expect(400, /in\//);
        await link(a.files, resource)
            .send('bytes')
            .expect(400, /no body/);
        expect(await fornix.admin.rows(`${a.url}/resources?format=json`)).toEqual([]);
        await put(`${a.files}/a`, 'in the way');
        await link(a.files, resource).expect(409);
        await link(a.files, a.files).expect(400, /itself/);
        expect(await pathsOf(a)).toEqual(['a']);
    });

    it('needs the right to read the source and to write the assessor', async () => {
        const [{ project, resource, a }, secret] = [await linkable(), await linkable()];
        await link(a.files, secret.resource, await fornix.user(project)).expect(404);
        await link(a.files, resource, await fornix.user(project, 'Collaborators')).expect(403);
        await link(a.files, resource, await fornix.user(project)).expect(200);
    });
});

describe('what a caller may not read', () => {
    it('has no lineage and no list', async () => {
        const { project, sessionId, a } = await chain();
        const stranger = await fornix.user();
        await stranger.get(`/fornix/assessors/${a.id}/lineage`).expect(404);
        await stranger.get(`/fornix/projects/${project}/stale`).expect(404);
        await fornix.admin.get(`/fornix/assessors/${sessionId}/lineage`).expect(404);
    });

    it('looks external, whatever happens to it', async () => {
        const [secret, { project, E }] = [await chain(), await fornix.study()];
        const c = await run(E, 'C');
        await link(c.files, secret.b.result).expect(200);
        const member = await fornix.user(project);
        const before = await lineageOf(c, member);
        expect(before).toMatchObject({ stale: false, inputs: [{ state: 'external', source: null }] });
        for (const change of [
            () => put(secret.image, 'changed'),
            () => fornix.admin.delete(`${secret.E}?removeFiles=true`).expect(200),
        ]) {
            await change();
            expect(await staleIn(project)).toEqual(['C']);
            expect(await staleIn(project, member)).toEqual([]);
            expect(await lineageOf(c, member)).toEqual(before);
        }
    });

    it("includes other sites' sessions, for a member who is limited to sites", async () => {
        const { project, S, E, image } = await chain();
        const elsewhere = `${S}/experiments/elsewhere`;
        const farImage = await addScan(elsewhere, '1', 'far image');
        await fornix.admin.post('/fornix/sites').send({ name: 'Far', alias: 'FAR' }).expect(201);
        await fornix.sql(`UPDATE visit SET site_id = (SELECT site_id FROM site WHERE name = 'Far')
            WHERE visit_id = (SELECT visit_id FROM experiment JOIN experiment_project_rel USING (experiment_id)
                WHERE label = 'elsewhere')`);
        const far = await run(elsewhere, 'far', ['far image'], 'far mask');
        const near = await run(E, 'near', ['far image', 'far mask']);
        const member = await fornix.user(project);
        await fornix.admin.patch(`/fornix/projects/${project}/settings`).send({ limitToSites: true }).expect(200);
        await member.get(`/fornix/assessors/${far.id}/lineage`).expect(404);
        await link(near.files, farImage, member).expect(404);
        await put(image, 'changed');
        for (const change of [
            () => put(farImage, 'changed too'),
            () => fornix.admin.delete(elsewhere).expect(200),
            () => purge(project),
        ]) {
            await change();
            expect(await staleIn(project)).toContain('near');
            expect(await staleIn(project, member)).toEqual(['A', 'B']);
            const external = { state: 'external', source: null };
            expect(await lineageOf(near, member)).toMatchObject({ stale: false, inputs: [external, external] });
        }
    });

    it('shows in another project as far as it is shared there', async () => {
        const { S, E, image, a } = await chain();
        const unshared = await addScan(`${S}/experiments/ses2`, '1', 'later image');
        const c = await run(E, 'C', ['later image']);
        const other = uniqueName('other');
        await fornix.admin.put(`/data/projects/${other}`).expect(200);
        for (const record of [S, E]) await fornix.admin.put(`${record}/projects/${other}`).expect(200);
        await fornix.admin.put(`${a.url}/projects/${other}?label=A_there`).expect(200);
        await put(image, 'changed');
        await put(unshared, 'changed');
        const guest = await fornix.user(other, 'Collaborators');
        expect(await staleIn(other, guest)).toEqual(['A_there', 'B']);
        expect(await statesOf(c, guest)).toEqual(['external']);
        await fornix.admin.put(`${S}/experiments/ses2/projects/${other}`).expect(200);
        expect(await staleIn(other, guest)).toEqual(['A_there', 'B', 'C']);
    });
});
