// Kills a real server and its database under load, again and again, and checks the whole archive each time.
// Usage, on Linux after `npm run build`: node test/faults/crash-run.js [--seed 1] [--kills 200]
import assert from 'node:assert/strict';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual, parseArgs } from 'node:util';
import fc from 'fast-check';
import { checkArchive, prepareChecks } from './check-archive.js';
import { laneOf, perform, resolveDoubt } from './lane.js';
import { operation, startProject, viewOf } from './model.js';
import { childrenOf, postmasterOf, startServer, withSql } from './real-server.js';

/** They send many of the same bytes. A spare project for each would only slow the checks. */
const CLIENTS = [{ hasSpare: true }, { hasSpare: true }, {}, { isCleaning: true }];
const MOST_ANSWERS_BEFORE_A_KILL = 24;
const PATIENCE_MILLISECONDS = 120_000;

const VICTIMS = {
    server: ({ server }) => [server],
    database: ({ postmaster }) => [postmaster, ...childrenOf(postmaster)],
    both: ({ server, postmaster }) => [server, postmaster, ...childrenOf(postmaster)],
    postmaster: ({ postmaster }) => [postmaster],
};

function kill(pid) {
    try {
        process.kill(pid, 'SIGKILL');
    } catch (error) {
        // A backend may have ended by itself since it was listed.
        if (error.code !== 'ESRCH') throw error;
    }
}

/** Counts a request, in all and by its way in. One that brings no file has none. */
function count(outcome, way = 'no file') {
    figures[outcome]++;
    (ways[way] ??= { acknowledged: 0, cutShort: 0, cutShortButStored: 0 })[outcome]++;
}

/** Sends a client's operations in turn, until the kill. */
async function work(client, lane, round) {
    while (!round.isKilled) {
        const [step] = fc.sample(operation, { seed: lane.seed, numRuns: 1, unbiased: true });
        if (!lane.unfinished) lane.seed++;
        await perform(client, lane, step, round);
    }
}

/** The seed fixes the operations and the number of answers before each kill. The scheduler does the rest. */
async function loadAndKill({ answers, delay }, strike) {
    let startCountdown;
    const enoughAnswers = new Promise((resolve) => (startCountdown = resolve));
    const round = {
        isKilled: false,
        signal: AbortSignal.timeout(PATIENCE_MILLISECONDS),
        countAnswer(way, status) {
            if (status < 300) count('acknowledged', way);
            if (--answers === 0) startCountdown();
        },
    };
    const working = Promise.all(lanes.map((lane) => work(server.client, lane, round)));
    await Promise.race([working, enoughAnswers.then(() => sleep(delay))]).finally(() => (round.isKilled = true));
    const killedAt = performance.now();
    strike();
    return { killedAt, working };
}

/** A backend that has outlived its postmaster may still answer, so health alone does not show that it is back. */
async function untilRecovered(deadPostmaster) {
    const deadline = Date.now() + PATIENCE_MILLISECONDS;
    for (;;) {
        const isUp = await withSql(dataFolder, () => postmasterOf(dataFolder) !== deadPostmaster).catch(() => false);
        if (isUp && (await server.client.send({ path: '/healthz' })).status === 200) return;
        assert((server.child.exitCode ?? server.child.signalCode) === null, 'The server has ended.');
        assert(Date.now() < deadline, 'The server did not recover.');
        await sleep(30);
    }
}

/** What was acknowledged must be there, and what was cut short must be there whole or not at all. */
async function settle() {
    const found = await withSql(dataFolder, (sql) => checkArchive({ client: server.client, dataFolder, sql }));
    const matches = (state) => isDeepStrictEqual({ ...found, ...viewOf(state) }, found);
    for (const lane of lanes) {
        for (const { way } of lane.inDoubt) count('cutShort', way);
        for (const { way } of resolveDoubt(lane, matches)) count('cutShortButStored', way);
    }
    assert.deepEqual(found, Object.assign({}, ...lanes.map(({ state }) => viewOf(state))));
}

async function crash(victim, moment) {
    const pids = { server: server.child.pid, postmaster: postmasterOf(dataFolder) };
    const { killedAt, working } = await loadAndKill(moment, () => VICTIMS[victim](pids).forEach(kill));
    const recovering = async () => {
        if (victim === 'server' || victim === 'both') {
            await server.exited;
            server = await startServer(dataFolder);
        }
        await untilRecovered(victim === 'server' ? undefined : pids.postmaster);
        (recoveries[victim] ??= []).push(Math.round(performance.now() - killedAt) / 1000);
    };
    const outcomes = await Promise.allSettled([working, recovering()]);
    for (const { reason } of outcomes) if (reason) throw reason;
    await settle();
}

function summaryOf(seconds) {
    const sorted = seconds.toSorted((a, b) => a - b);
    return { kills: sorted.length, medianSeconds: sorted[sorted.length >> 1], longestSeconds: sorted.at(-1) };
}

const options = { seed: { type: 'string', default: '1' }, kills: { type: 'string', default: '200' } };
const { values } = parseArgs({ options });
const [seed, kills] = [Number(values.seed), Number(values.kills)];
assert(Number.isInteger(seed) && Number.isInteger(kills) && kills > 0, '--seed and --kills take whole numbers.');
const moment = fc.record({ answers: fc.integer({ min: 1, max: MOST_ANSWERS_BEFORE_A_KILL }), delay: fc.nat(20) });
const figures = { seed, kills: 0, acknowledged: 0, cutShort: 0, cutShortButStored: 0 };
const [lanes, ways, recoveries] = [[], {}, {}];
const dataFolder = await mkdtemp(join(tmpdir(), 'fornix-crash-'));
let server = await startServer(dataFolder);

try {
    await withSql(dataFolder, prepareChecks);
    for (const laneSeed of fc.sample(fc.nat(), { seed, numRuns: CLIENTS.length, unbiased: true })) {
        const state = await startProject(server.client, `lane${lanes.length}`, CLIENTS[lanes.length]);
        lanes.push({ ...laneOf(state), seed: laneSeed });
    }
    for (const each of fc.sample(moment, { seed, numRuns: kills, unbiased: true })) {
        const victim = Object.keys(VICTIMS)[figures.kills % Object.keys(VICTIMS).length];
        await crash(victim, each);
        console.error(`Kill ${++figures.kills} of ${kills} (${victim}): the archive is sound.`);
    }
    const recovery = Object.fromEntries(Object.entries(recoveries).map(([name, all]) => [name, summaryOf(all)]));
    const byWay = Object.fromEntries(Object.entries(ways).sort(([a], [b]) => a.localeCompare(b)));
    console.log(JSON.stringify({ ...figures, ways: byWay, recovery }, undefined, 4));
} catch (error) {
    console.error(`${server.log()}\nKill ${figures.kills + 1} failed. The archive is kept in ${dataFolder}.`, error);
    process.exitCode = 1;
} finally {
    server.child.kill('SIGTERM');
    await server.exited;
}
if (!process.exitCode) await rm(dataFolder, { recursive: true });
