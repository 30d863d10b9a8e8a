// These mostly wait, so they run side by side, each with an archive of its own.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, it } from 'vitest';
import { startProxiedArchive } from '../faults/database-proxy.js';
import { modelArchive } from '../faults/modelled-archive.js';

const SLOW = { timeout: 240_000 };
const upload = (content) => ({ type: 'upload', session: 0, file: ['x.txt', content], overwrite: true });

async function archiveBehindProxy(onTestFinished) {
    const { fornix, proxy, stop } = await startProxiedArchive({ runsJobs: true });
    onTestFinished(stop);
    const model = await modelArchive(fornix);
    for (const step of [{ type: 'create', label: 'a' }, upload(1)]) await model.perform(step);
    /** Sends an overwrite, and strikes when it holds the session's lock. Gives its status. */
    async function overwriteUntil(strike) {
        proxy.decide = async (statement) => {
            if (!statement.includes('file.upload')) return 'pass';
            proxy.decide = () => 'pass';
            await strike();
            return 'pass';
        };
        return (await model.client.send((await model.plan(upload(2))).request)).status;
    }
    return { proxy, fornix, model, overwriteUntil };
}

describe.concurrent('a database that closes no connection', SLOW, () => {
    it('gives 503 while it is frozen, and is used again when it thaws', async ({ expect, onTestFinished }) => {
        const { proxy, fornix, model, overwriteUntil } = await archiveBehindProxy(onTestFinished);
        const paths = ['/healthz', '/data/projects'];
        await Promise.all([...paths, ...paths, ...paths].map(() => fornix.sql('SELECT pg_sleep(0.2)')));
        let reads;
        const status = await overwriteUntil(() => {
            proxy.freeze();
            reads = Promise.all(paths.map(async (path) => (await model.client.send({ path })).status));
        });
        expect([status, await reads]).toEqual([503, [503, 503]]);

        proxy.thaw();
        await expect.poll(async () => (await model.client.send({ path: '/healthz' })).status, SLOW).toBe(200);
        await model.check();
        await model.perform(upload(3));
        await model.check();
    });

    it('gives 503 if only the old connections are dead, and frees their locks', async ({ expect, onTestFinished }) => {
        const { proxy, model, overwriteUntil } = await archiveBehindProxy(onTestFinished);
        expect(await overwriteUntil(proxy.silence)).toBe(503);

        await model.perform(upload(3));
        await model.empty();
        // This takes the jobs, whose connections went silent too.
        await expect.poll(model.strayBlobs, SLOW).toEqual([]);
        await model.check();
    });

    it('is waited for while it works, or waits for a lock', async ({ expect, onTestFinished }) => {
        const { fornix, model } = await archiveBehindProxy(onTestFinished);
        const holder = await fornix.archive.db.pool.connect();
        await holder.query('BEGIN; SELECT FROM experiment FOR UPDATE');
        const holding = holder.query('SELECT pg_sleep(8)').then(() => sleep(8000));
        const waiting = model.perform(upload(2));
        await expect(holding.then(() => holder.query('COMMIT')).finally(() => holder.release())).resolves.toBeDefined();
        await waiting;
        await model.check();
    });
});
