import { rm, writeFile } from 'node:fs/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startBackgroundWork } from '../../src/archive/background.js';
import { sweepOrphans } from '../../src/archive/cleanup.js';
import { verifyInBackground } from '../../src/archive/operations/verify.js';
import { startArchive, useArchive } from '../support/archive.js';
import { sha256 } from '../support/bytes.js';
import { blobOf } from '../support/files.js';

const fornix = useArchive({ FORNIX_VERIFY_RATE: '2MiB' });
const SOON = { timeout: 20_000, interval: 50 };

const get = async (path, client = fornix.admin) => (await client.get(path).expect(200)).body;

describe('the audit log', () => {
    it("shows owners their own projects' events, and nobody else any", async () => {
        const [{ project, P }, other] = [await fornix.study(), await fornix.study()];
        const [owner, member] = [await fornix.user(project, 'Owners'), await fornix.user(project)];
        await member.upload(`${P}/resources/R/files/a.txt`, 'audited').expect(200);
        const { events } = await get('/fornix/audit', owner);
        expect(new Set(events.map((event) => event.project))).toEqual(new Set([project]));
        expect(events[0]).toMatchObject({ login: member.login, action: 'file.upload', detail: { paths: ['a.txt'] } });
        expect((await get('/fornix/audit', member)).events).toEqual([]);
        await member.get(`/fornix/audit?project=${project}`).expect(403);
        await owner.get(`/fornix/audit?project=${other.project}`).expect(404);
        expect((await get('/fornix/audit?action=user.create')).events).toHaveLength(3);
    });

    it('filters, and pages without gaps or repeats while events arrive', async () => {
        const { project, P, scan, sessionId } = await fornix.study();
        for (const name of 'abcde') await fornix.admin.upload(`${scan}/resources/R/files/${name}`, name).expect(200);
        const query = `/fornix/audit?project=${project}&action=file&login=admin&target=${sessionId}&limit=2`;
        const seen = [];
        for (let before = ''; before !== null;) {
            const { events, next } = await get(`${query}&before=${before}`);
            await fornix.admin.upload(`${P}/resources/R/files/${seen.length}`, 'later').expect(200);
            seen.push(...events);
            before = next;
        }
        expect(seen.map(({ detail }) => detail.paths[0]).join('')).toBe('edcba');
        const day = new Date(seen[0].occurredAt).toISOString().slice(0, 10);
        expect((await get(`${query}&from=${day}&to=${day}`)).events[0].id).toBe(seen[0].id);
        expect((await get(`${query}&to=2001-01-01T00:00:00Z`)).events).toEqual([]);
        expect((await fornix.admin.get(`${query}&from=2024-02-30`).expect(400)).text).toContain('from');
    });
});

describe('earlier versions of a file', () => {
    it('are listed, downloaded and restored one by one, by owners only', async () => {
        const { project, scan } = await fornix.study();
        const files = `${scan}/resources/R/files`;
        for (const version of [1, 2]) {
            await fornix.admin
                .post(`${files}?overwrite=true`)
                .attach('a', Buffer.from(`a${version}`), 'a b.txt')
                .attach('b', Buffer.from(`b${version}`), 'b.txt')
                .expect(200);
        }
        const [{ xnat_abstractresource_id: resource }] = await fornix.admin.rows(`${scan}/resources`);
        const list = `/fornix/resources/${resource}/versions?path=a%20b.txt`;
        const { versions } = await get(list);
        expect(versions).toMatchObject([
            { state: 'current', sha256: sha256('a2'), removedBy: null },
            { state: 'overwritten', sha256: sha256('a1'), removedBy: 'admin' },
        ]);
        const earlier = `/fornix/versions/${versions[1].id}`;
        expect((await fornix.admin.get(earlier).expect(200)).text).toBe('a1');
        for (const [client, status] of [
            [await fornix.user(project), 403],
            [await fornix.user(), 404],
        ]) {
            await client.get(list).expect(status);
            await client.get(earlier).expect(status);
            await client.post(`${earlier}/restore`).expect(status);
        }
        await fornix.admin.post(`${earlier}/restore`).expect(204);
        await fornix.admin.post(`${earlier}/restore`).expect(409);
        await fornix.admin.get(`${files}/a%20b.txt`).expect(200, 'a1');
        await fornix.admin.get(`${files}/b.txt`).expect(200, 'b2');
        expect((await get(list)).versions.map((each) => each.sha256)).toEqual([sha256('a1'), sha256('a2')]);
    });
});

describe('verification by the server', () => {
    it('is for administrators', async () => {
        const user = await fornix.user();
        await user.get('/fornix/verification').expect(403);
        await user.post('/fornix/verification').expect(403);
    });

    it('names damaged files, refuses to serve them, and forgets the damage when they are sent again', async () => {
        const { A, P } = await fornix.study();
        const [altered, missing] = [`${A}/out/resources/R/files/altered.txt`, `${P}/resources/R/files/missing.txt`];
        await fornix.admin.upload(altered, 'sound').expect(200);
        await fornix.admin.upload(missing, 'present').expect(200);
        await writeFile(await blobOf(fornix.dataFolder, 'sound'), 'wound');
        await rm(await blobOf(fornix.dataFolder, 'present'));
        expect(await get('/fornix/verification')).toMatchObject({ last: null, running: null });
        await fornix.admin.post('/fornix/verification').expect(202);
        await expect.poll(async () => (await get('/fornix/verification')).last, SOON).not.toBeNull();

        const { last, running, damaged } = await get('/fornix/verification');
        expect(running).toBeNull();
        expect(last).toMatchObject({ startedBy: 'admin', damagedCount: 2, orphanCount: 0 });
        expect(last.byteCount).toBe(last.totalByteCount);
        expect(damaged.rows.map(({ path }) => path)).toEqual([missing, altered]);
        await fornix.admin.get(altered).expect(500);
        await fornix.admin.get(altered).set('Range', 'bytes=0-1').expect(500);
        const zip = fornix.admin.download(`${A}/out/files?format=zip`);
        expect(await zip.then(({ status }) => status).catch(() => 500)).toBe(500);

        await fornix.admin.upload(`${P}/resources/R/files/elsewhere.txt`, 'sound').expect(200);
        await fornix.admin.upload(`${missing}?overwrite=true`, 'present').expect(200);
        await fornix.admin.get(altered).expect(200, 'sound');
        expect((await get('/fornix/verification')).damaged).toEqual({ total: 0, rows: [] });
    });
});

describe('verification on a schedule', () => {
    it('starts when it is due, and goes on from its place after a restart', async () => {
        const { archive, admin, sql, study, stop } = await startArchive({}, { runsJobs: false });
        onTestFinished(stop);
        const { P } = await study();
        for (const name of 'abc') await admin.upload(`${P}/resources/R/files/${name}`, name).expect(200);
        const state = () => get('/fornix/verification', admin);
        const stopping = new AbortController();
        await verifyInBackground(archive, stopping.signal);
        expect(await state()).toMatchObject({ running: null, last: null });
        await sql("UPDATE account SET created_at = now() - interval '8 days'");
        await verifyInBackground(archive, stopping.signal);

        const read = (blob) => {
            if (blob.sha256 === sha256('b')) stopping.abort();
            return archive.store.read(blob);
        };
        const store = Object.create(archive.store, { read: { value: read } });
        await verifyInBackground({ ...archive, store }, stopping.signal);
        expect((await state()).running).toMatchObject({ blobCount: 1, totalByteCount: 3 });
        const restarted = startBackgroundWork(archive);
        await expect
            .poll(state, SOON)
            .toMatchObject({ running: null, last: { blobCount: 3, byteCount: 3, damagedCount: 0 } })
            .finally(() => restarted.stop());
        await verifyInBackground(archive, stopping.signal);
        expect((await state()).running).toBeNull();
    });
});

describe('two archives that were started on one empty store', () => {
    it('leave it to the first that stores a file, and the other sweeps nothing away', async () => {
        const first = await startArchive({}, { runsJobs: false });
        onTestFinished(first.stop);
        const second = await startArchive({ FORNIX_DATA: first.dataFolder }, { runsJobs: false });
        onTestFinished(second.stop);
        const [file, refused] = [await first.study(), await second.study()].map(
            ({ P }) => `${P}/resources/R/files/a.txt`,
        );
        await first.admin.upload(file, 'first').expect(200);
        await second.admin.upload(refused, 'second').expect(503, /another archive/);
        await expect(sweepOrphans(second.archive, undefined, 0)).rejects.toThrow("lost this archive's mark");
        await first.admin.get(file).expect(200, 'first');
    });
});
