import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { useArchive } from '../support/archive.js';
import { operation } from '../faults/model.js';
import { modelArchive } from '../faults/modelled-archive.js';
import { bytesOf } from '../faults/samples.js';

const PATIENT = { timeout: 30_000 };
const SLOW = { timeout: 600_000 };

const fornix = useArchive({ FORNIX_DICOM_PORT: '0' });
let model;
beforeAll(async () => void (model = await modelArchive(fornix)));

it('agrees with a model in memory after every one of a random series of operations', SLOW, async () => {
    const agrees = fc.asyncProperty(
        fc.array(operation, { minLength: 1, maxLength: 40, size: 'max' }),
        async (steps) => {
            for (const step of steps) {
                await model.perform(step);
                await model.check();
            }
        },
    );
    // A failure leaves the model and the archive apart, so each series starts by destroying what the archive has.
    const startAfresh = () => model.startOver();
    const [seed, numRuns] = [Number(process.env.SEED ?? 1), Number(process.env.RUNS ?? 3)];
    await fc.assert(agrees.beforeEach(startAfresh), { seed, numRuns });
    await model.startOver();
    await expect.poll(model.strayBlobs, PATIENT).toEqual([]);
});

it.for([false, true])('agrees with the model on every way in (de-identifying: %s)', SLOW, async (isCleaning) => {
    await model.startOver({ isCleaning });
    const senders = [true, true, false, false].map((isScanner, at) => ({ isScanner, numbers: [at, 9] }));
    const steps = [
        { type: 'import', label: 'a', series: 1, first: 1, isResumable: true },
        { type: 'stow', label: 'a', series: 2, first: 1 },
        { type: 'cStore', label: 'b', number: 1 },
        { type: 'uploadSlice', label: 'b', number: 1 },
        { type: 'append', scan: 0, senders },
        { type: 'copy', session: 0 },
        { type: 'hold', label: 'a', isMislabelled: false },
        { type: 'archive' },
        { type: 'hold', label: 'c', isMislabelled: true },
        { type: 'archive' },
        { type: 'bids' },
        { type: 'run', content: 1 },
    ];
    for (const step of steps) {
        const before = model.state;
        await model.perform(step);
        expect(model.state, step.type).not.toEqual(before);
        await model.check();
    }
});

it('keeps every upload that races the purge of the same bytes', SLOW, async () => {
    const { store } = fornix.archive;
    const remove = store.remove.bind(store);
    const delays = fc.sample(fc.nat(40), { seed: 1, numRuns: 61, unbiased: true });
    const pause = () => sleep(delays[delays.push(delays.shift()) - 1]);
    // A slow disk widens the gap between the decision to remove a blob and its removal.
    const removal = vi.spyOn(store, 'remove').mockImplementation((digest) => pause().then(() => remove(digest)));
    onTestFinished(() => removal.mockRestore());
    await model.startOver();

    /** The one file with these bytes is destroyed while, or just before, another is uploaded. */
    async function race(number: number) {
        const { client } = model;
        const bytes = bytesOf(number);
        const session = (turn) => `/data/projects/P/subjects/sub/experiments/race${number}_${turn}`;
        const file = (turn) => `${session(turn)}/resources/R/files/x`;
        for (let turn = 0; turn <= 20; turn++) {
            await client.succeed('PUT', `${session(turn)}?xsiType=xnat:mrSessionData`);
            const purge = turn > 0 && client.succeed('DELETE', `${session(turn - 1)}?removeFiles=true`);
            // Every other upload waits for the purge's answer, so that removals get their chance on any machine.
            const start = Promise.resolve(turn % 2 === 0 && purge).then(pause);
            await Promise.all([purge, start.then(() => client.succeed('PUT', file(turn), bytes))]);
            await vi.waitUntil(async () => (await fornix.sql(WAITING, [bytes])).length === 0, PATIENT);
            expect(await client.succeed('GET', file(turn))).toEqual(bytes);
        }
    }
    const WAITING = 'SELECT FROM blob_release INNER JOIN blob USING (blob_id) WHERE sha256 = sha256($1)';
    await Promise.all([101, 102, 103].map(race));

    expect(removal).toHaveBeenCalled();
    const { sessions } = (await model.read()).P;
    expect(Object.keys(sessions).sort()).toEqual(['race101_20', 'race102_20', 'race103_20']);
    expect(await model.strayBlobs()).toEqual([]);
});
