// Each operation is run with its first step failing, then its second, and so on until it has no more steps.
import { subscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { removeReleasedBlobs } from '../../src/archive/cleanup.js';
import { beginPut, filesIn } from '../support/files.js';
import { checkDisk } from '../faults/check-archive.js';
import { type Fate, startProxiedArchive } from '../faults/database-proxy.js';
import { systemError, watchFileCalls } from '../faults/failing-disk.js';
import { modelArchive } from '../faults/modelled-archive.js';
import { bytesOf } from '../faults/samples.js';

const SOON = { timeout: 20_000, interval: 2 };
const R = '/data/projects/P/experiments/a/resources/R';
const LARGE = 15;
const ignore = () => undefined;

let fornix, proxy, stop, model;
let response: ServerResponse;
subscribe('http.server.request.start', (message) => (response = message.response));

beforeAll(async () => {
    // The statements of jobs would be counted among the operation's, so the tests run the removal of blobs themselves.
    ({ fornix, proxy, stop } = await startProxiedArchive());
    model = await modelArchive(fornix);
});

afterAll(() => stop());

function watchStatements(decide: (statement: string) => Fate | Promise<Fate>) {
    proxy.decide = decide;
    return () => (proxy.decide = () => 'pass');
}

/** `arm` asks `isDue` at each step that the fault can strike, and gives the functions that end it. */
const FAULTS = {
    'an I/O error': {
        refusal: /^500 /,
        arm: (isDue) => [
            watchFileCalls(fornix.dataFolder, (call) => {
                if (isDue()) throw systemError('EIO', call);
            }),
        ],
    },
    'a disk that is full from then on': {
        refusal: /^507 .*disk is full/,
        arm(isDue) {
            let isFull = false;
            return [
                watchFileCalls(fornix.dataFolder, (call) => {
                    if (call.needsRoom && (isFull ||= isDue())) throw systemError('ENOSPC', call);
                }),
            ];
        },
    },
    "the database's full disk": {
        refusal: /^507 .*disk is full/,
        arm: (isDue) => [watchStatements(() => (isDue() ? 'diskFull' : 'pass'))],
    },
    'a lost database connection': {
        refusal: /^503 /,
        arm: (isDue) => [watchStatements(() => (isDue() ? 'cut' : 'pass'))],
    },
    'a lost answer to COMMIT': {
        refusal: /^503 .*whole or not at all/,
        mayBeStored: true,
        arm: (isDue) => [watchStatements((text) => (text.includes('COMMIT') && isDue() ? 'cutAnswer' : 'pass'))],
    },
    'a client that goes away': {
        refusal: /^none/,
        // The server carries on, so each of these rounds needs a full check and a new start.
        stride: process.env.EVERY_STEP ? 1 : 4,
        mayBeStored: true,
        arm(isDue, client: AbortController) {
            function leave() {
                if (!isDue() || response.writableEnded) return;
                client.abort();
                // A server that has paused a long body does not see its end until it reads on.
                const patience = response.req.complete ? SOON.timeout : 50;
                return once(response, 'close', { signal: AbortSignal.timeout(patience) }).then(ignore, ignore);
            }
            return [watchFileCalls(fornix.dataFolder, leave), watchStatements(async () => (await leave()) ?? 'pass')];
        },
    },
};

const create = { type: 'create', label: 'a' };
const upload = (path, content) => ({ type: 'upload', session: 0, file: [path, content], overwrite: true });
const withFile = [create, upload('x.txt', 1)];
const deleteFile = { type: 'deleteFile', session: 0, file: 0 };
const entries = Object.entries({ 'x.txt': 2, 'deep/z.bin': 3 });

const OPERATIONS = {
    'an upload': { before: [create], step: upload('x.txt', 1), writes: true },
    'a large overwrite': { before: withFile, step: upload('x.txt', LARGE), writes: true },
    'an extraction': {
        before: withFile,
        step: { type: 'extract', session: 0, files: entries, overwrite: true },
        writes: true,
    },
    'an import': { before: [], step: { type: 'import', label: 'a', series: 1, first: 1 }, writes: true },
    'the delete of a file': { before: withFile, step: deleteFile },
    'the delete of a session': { before: withFile, step: { type: 'deleteSession', session: 0 } },
    'a purge': { before: [...withFile, deleteFile], step: { type: 'purge', entry: 0 }, removes: true },
};

async function setUp(steps) {
    await model.empty();
    for (const step of steps) await model.perform(step);
    await removeReleasedBlobs(fornix.archive);
}

/** A digest of each table. Blobs are left out, as a failed request queues its own for removal. */
async function catalogDigests() {
    await fornix.archive.activity.flush();
    const tables = await fornix.sql(`
        SELECT tablename, md5(query_to_xml(format('TABLE %I', tablename), TRUE, TRUE, '')::text)
        FROM pg_tables
        WHERE schemaname = 'public' AND tablename NOT IN ('blob', 'blob_release', 'audit_event')
        UNION ALL
        SELECT 'audit_event', count(*)::text FROM audit_event WHERE action NOT IN ('file.download', 'login.succeed')`);
    return Object.fromEntries(tables.map(({ tablename, md5 }) => [tablename, md5]));
}

/** Lets the leases of removals that failed run out at once, and does what the job would then do. */
async function expectNothingStray() {
    await vi.waitFor(async () => {
        if ((await model.strayBlobs()).length === 0) return;
        await fornix.sql('UPDATE blob SET removing_until = now() WHERE removing_until IS NOT NULL');
        await removeReleasedBlobs(fornix.archive);
        expect(await model.strayBlobs()).toEqual([]);
    }, SOON);
    await fornix.sql('UPDATE blob SET removing_until = now() WHERE removing_until IS NOT NULL');
}

async function sendWithFault(request, fault, failingStep: number, afterwards = async () => undefined) {
    const client = new AbortController();
    let steps = 0;
    const disarm = fault.arm(() => ++steps === failingStep, client);
    try {
        const answer = await model.client.send({ ...request, signal: client.signal }).catch(() => undefined);
        if (answer?.status < 300) await afterwards();
        else await vi.waitUntil(() => response.writableEnded || (response.headersSent && response.destroyed), SOON);
        return { answer, hasStruck: steps >= failingStep };
    } finally {
        disarm.forEach((end) => end());
    }
}

/** Gives the number of steps that were failed. */
async function failEachStep({ before, step, removes = false }, fault): Promise<number> {
    const removal = async () => void (removes && (await removeReleasedBlobs(fornix.archive).catch(() => undefined)));
    await setUp(before);
    let digests = await catalogDigests();
    for (let struck = 0; ; struck++) {
        const failingStep = 1 + struck * (fault.stride ?? 1);
        const { request, status, after } = await model.plan(step);
        const { answer, hasStruck } = await sendWithFault(request, fault, failingStep, removal);
        const outcome = `${answer?.status ?? 'none'} ${answer?.bytes ?? ''} (step ${failingStep})`;
        const isAcknowledged = answer?.status === status;
        if (!isAcknowledged) expect(outcome).toMatch(fault.refusal);

        const now = await catalogDigests();
        const isStored = isAcknowledged || (fault.mayBeStored && !isDeepStrictEqual(now, digests));
        if (isStored) {
            model.state = after;
            expect(now.audit_event, outcome).not.toBe(digests.audit_event);
            await model.check();
        } else {
            // With every row as it was, only the disk is left to check.
            expect(now, outcome).toEqual(digests);
            await checkDisk(fornix);
        }
        await expectNothingStray();

        if (!hasStruck) {
            expect(isAcknowledged).toBe(true);
            return struck;
        }
        if (isStored) digests = await setUp(before).then(catalogDigests);
    }
}

describe.each(Object.entries(OPERATIONS))('%s', (_name, operation) => {
    const faults = Object.entries(FAULTS).filter(([name]) => {
        if (name === 'an I/O error') return 'writes' in operation || 'removes' in operation;
        return name !== 'a disk that is full from then on' || 'writes' in operation;
    });
    it.for(faults)(
        'is whole or nothing after %s at any step',
        { timeout: 600_000 },
        async ([, fault], { annotate }) => {
            const failed = await failEachStep(operation, fault);
            expect(failed).toBeGreaterThan(0);
            await annotate(`${failed} steps failed`);
        },
    );
});

it('stores nothing of a body that breaks off, with or without a stated length', async () => {
    await setUp(withFile);
    const bytes = bytesOf(LARGE);
    for (const headers of [{ 'Content-Length': bytes.length }, {}]) {
        for (const length of [0, 1000, bytes.length - 1]) {
            const earlier = response;
            const { request } = beginPut(fornix.url, `${R}/files/x.txt?overwrite=true&inbody=true`, headers);
            await new Promise((resolve) => request.write(bytes.subarray(0, length), resolve));
            await vi.waitUntil(() => response !== earlier, SOON);
            request.destroy();
            await vi.waitUntil(() => response.writableEnded, SOON);
            await model.check();
            expect(await model.strayBlobs()).toEqual([]);
        }
    }
});

it('refuses an upload with 507 when the disk fills in mid-write, and goes on serving reads and deletes', async () => {
    await setUp(withFile);
    const { request, answer } = beginPut(fornix.url, `${R}/files/big`);
    request.write(bytesOf(LARGE));
    await expect.poll(() => filesIn(fornix.dataFolder, 'scratch'), SOON).not.toEqual([]);
    const makeRoom = watchFileCalls(fornix.dataFolder, (call) => {
        if (call.needsRoom) throw systemError('ENOSPC', call);
    });
    onTestFinished(makeRoom);
    request.end(bytesOf(LARGE));

    expect(await answer).toMatchObject({ status: 507, text: expect.stringContaining('disk is full') });
    await model.check();
    await model.empty();
    await expectNothingStray();
});

it.each([`${R}/files?format=zip`, `${R}/files/y.bin`])(
    'gives all of %s, a 500 or a broken transfer, whichever read fails',
    async (path) => {
        await setUp([...withFile, upload('y.bin', LARGE), upload('z.txt', 2)]);
        const whole = await model.client.succeed('GET', path);
        const outcomes = new Set();
        for (let failingStep = 1, hasStruck = true, answer; hasStruck; failingStep++) {
            ({ answer, hasStruck } = await sendWithFault({ path }, FAULTS['an I/O error'], failingStep));
            outcomes.add(answer?.bytes.equals(whole) ? 'whole' : (answer?.status ?? 'broken'));
        }
        outcomes.delete(500);
        expect(outcomes).toEqual(new Set(['broken', 'whole']));
    },
);

it('removes the other blobs of a purge when one of them cannot be removed', async () => {
    await setUp([create, { type: 'extract', session: 0, files: entries, overwrite: true }]);
    await model.empty();
    let calls = 0;
    const [mend] = FAULTS['an I/O error'].arm(() => ++calls === 1);
    await expect(removeReleasedBlobs(fornix.archive).finally(mend)).rejects.toThrow('EIO');
    expect(await model.strayBlobs()).toHaveLength(1);
    await expectNothingStray();
});
