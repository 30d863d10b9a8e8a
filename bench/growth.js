// Compares an archive of 50,000 sessions and 5 million files with one of a hundredth of that size.
// usage: node bench/growth.js [--data DIR]      It needs 6 GB of disk. With --data, the archives are kept and reused.
import { randomBytes, randomInt } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdtemp, rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import sql from 'sql-template-tag';
import * as seed from './growth-seed.js';
import { expectSame, run } from './peers/tools.js';
import { median, secondsOf, startFornix } from './support.js';

const SIZES = [500, 50_000];
const [WARM_UP_RUNS, RUNS, SLOW_RUNS] = [5, 21, 3];
const PAGE = 50;

async function ask({ fornix }, method, path, body, user = 'member') {
    const headers = { Authorization: `Basic ${btoa(`${user}:${seed.PASSWORD}`)}` };
    return (await fornix.call(method, path, { body, headers })).text();
}

const getJson = async (archive, path, user) => JSON.parse(await ask(archive, 'GET', path, undefined, user));

// Each of these prepares one request, and gives the function that is timed.

const listing = (path, count) => (archive) => async () => {
    const answer = await getJson(archive, path);
    expectSame((answer.rows ?? answer.ResultSet.Result).length, count, path);
};
const xnatPage = (path) => listing(`${path}limit=${PAGE}&offset=100`, PAGE);
const tablePage = (query) => listing(`/fornix/projects/P/sessions?only=rows&offset=100&${query}`, PAGE);

/** `pathOf` gets the label of a session, which is also its patient's name and ID. */
const dicomSearch = (pathOf, count, user) => (archive) => {
    const path = `/dicomweb${pathOf(`E${seed.padded(randomInt(archive.sessions) + 1)}`)}`;
    return async () => expectSame((await getJson(archive, path, user)).length, count, path);
};

const countSessions = (archive) => async () =>
    expectSame((await getJson(archive, '/fornix/projects/P/sessions?only=total')).total, archive.sessions, 'the total');

const anyScan = ({ sessions }) => [randomInt(sessions) + 1, randomInt(seed.SCANS_A_SESSION) + 1];

/** Seeding stores no bytes, so they are first uploaded somewhere else, which mends the blob. */
async function lookUpFile(archive) {
    const scan = anyScan(archive);
    const number = seed.fileNumber(...scan, randomInt(seed.FILES_A_SCAN) + 1);
    await ask(
        archive,
        'PUT',
        `/data/projects/P/resources/bytes/files/${number}?inbody=true&overwrite=true`,
        `${number}`,
    );
    const path = `${seed.scanPath(...scan)}/resources/DICOM/files/${seed.fileName(number)}`;
    return async () => expectSame(await ask(archive, 'GET', path), `${number}`, path);
}

function upload(archive) {
    const path = `${seed.scanPath(...anyScan(archive))}/resources/NOTES/files/${randomBytes(8).toString('hex')}`;
    const body = randomBytes(130_000);
    return () => ask(archive, 'PUT', `${path}?inbody=true`, body);
}

/** The quota is set first, since a kept archive may have one from the last run. */
const uploadWithQuota = (bytes) => async (archive) => {
    await archive.fornix.call('PUT', '/fornix/projects/P/quota', { body: JSON.stringify({ bytes }) });
    return upload(archive);
};

const ROWS = {
    'XNAT: a page of sessions': { prepare: xnatPage('/data/projects/P/experiments?'), maxRatio: 2 },
    'XNAT: the same by date': { prepare: xnatPage('/data/projects/P/experiments?sortBy=date&'), maxRatio: 2 },
    'XNAT: the same by label': { prepare: xnatPage('/data/projects/P/experiments?sortBy=label&'), maxRatio: 2 },
    'XNAT: the same over all projects': { prepare: xnatPage('/data/experiments?'), maxRatio: 2 },
    'XNAT: a page of subjects': { prepare: xnatPage('/data/projects/P/subjects?'), maxRatio: 2 },
    'Table: newest first, as it opens': { prepare: tablePage('sort=date&order=desc'), maxRatio: 2 },
    'Table: oldest first': { prepare: tablePage('sort=date'), maxRatio: 2 },
    'Table: by label': { prepare: tablePage('sort=label&order=desc'), maxRatio: 2 },
    'Table: by subject': { prepare: tablePage('sort=subject'), maxRatio: 2 },
    'Table: of a small project': { prepare: listing('/fornix/projects/Q/sessions?sort=date', 2), maxRatio: 2 },
    'DICOMweb: 100 studies': { prepare: dicomSearch(() => '/studies?limit=100', 100), maxRatio: 2 },
    'DICOMweb: the same of a project, by date': {
        prepare: dicomSearch(() => '/projects/P/studies?StudyDate=-20200101&limit=100', 100),
        maxRatio: 2,
    },
    'DICOMweb: all of a small project': { prepare: dicomSearch(() => '/studies', 2, 'owner'), maxRatio: 2 },
    'DICOMweb: a patient by name': {
        prepare: dicomSearch((label) => `/studies?PatientName=${label}*`, 1),
        maxRatio: 2,
    },
    'DICOMweb: 100 studies of a modality': {
        prepare: dicomSearch(() => '/studies?ModalitiesInStudy=MR&limit=100', 100),
        maxRatio: 2,
    },
    'DICOMweb: 100 series': { prepare: dicomSearch(() => '/series?Modality=MR&limit=100', 100), maxRatio: 2 },
    'DICOMweb: 100 instances': { prepare: dicomSearch(() => '/projects/P/instances?limit=100', 100), maxRatio: 2 },
    "DICOMweb: a patient's instances": {
        prepare: dicomSearch((label) => `/instances?PatientID=${label}`, 100),
        maxRatio: 2,
    },
    'A file lookup': { prepare: lookUpFile, maxRatio: 2 },
    'An upload of 130 KB': { prepare: uploadWithQuota(null), maxRatio: 2 },
    'The same under a quota': { prepare: uploadWithQuota(1e15), maxRatio: 2 },
    // These read the whole project.
    'DICOMweb: a part of a name': {
        prepare: dicomSearch((label) => `/studies?PatientName=*${label.slice(1)}*`, 1),
        isSlow: true,
    },
    'Table: by visit': { prepare: tablePage('sort=visit'), maxSeconds: 0.1, isSlow: true },
    'Table: its total': { prepare: countSessions, maxSeconds: 0.1, isSlow: true },
    'A listing of 20,000 files': {
        prepare: listing(`/data/projects/Q/experiments/${seed.WIDE.label}/scans/1/files`, seed.WIDE.files),
        maxSeconds: 1,
        isSlow: true,
    },
};

/** Medians, one for each archive. They take turns, so that a busy moment falls on both. */
async function timeRow(archives, { prepare, isSlow }) {
    const times = archives.map(() => []);
    for (let count = isSlow ? 0 : -WARM_UP_RUNS; count < (isSlow ? SLOW_RUNS : RUNS); count++) {
        for (const [at, archive] of archives.entries()) {
            const seconds = await secondsOf(await prepare(archive));
            if (count >= 0) times[at].push(seconds);
        }
    }
    return times.map(median);
}

/** The medians of relabelling, deleting and restoring a session of 5,000 files, which must come back whole. */
async function timeRoundTrip(archive) {
    const asOwner = (method, path, body) => ask(archive, method, path, body, 'owner');
    const [session, moved] = [`Q/experiments/${seed.DEEP.label}`, 'Q/experiments/moved'];
    await asOwner('PUT', `/fornix/projects/${session}/scans/1/qc`, JSON.stringify({ verdict: 'Pass' }));
    const paths = [`/data/projects/${session}/scans/ALL/files`, `/fornix/projects/${session}/scans/1/qc`];
    const contents = async () => (await Promise.all(paths.map((path) => asOwner('GET', path)))).join();
    const before = await contents();
    expectSame(before.match(/"file_format":/g).length, seed.DEEP.files, 'the files of the session');
    const times = { Relabel: [], Delete: [], Restore: [] };
    for (let count = 0; count < SLOW_RUNS; count++) {
        times.Relabel.push(await secondsOf(() => asOwner('PUT', `/data/projects/${session}?label=moved`)));
        times.Delete.push(await secondsOf(() => asOwner('DELETE', `/data/projects/${moved}`)));
        const { entries } = await getJson(archive, '/fornix/trash?project=Q', 'owner');
        times.Restore.push(await secondsOf(() => asOwner('POST', `/fornix/trash/${entries[0].id}/restore`)));
        await asOwner('PUT', `/data/projects/${moved}?label=${seed.DEEP.label}`);
    }
    expectSame((await contents()) === before, true, 'the same files and verdict');
    return Object.fromEntries(Object.entries(times).map(([step, seconds]) => [step, median(seconds)]));
}

/** Verification is off, since it would find the seeded blobs missing. */
const start = (folder) => startFornix({ FORNIX_DATA: folder, FORNIX_VERIFY_DAYS: '0' });

async function timeStart(archive) {
    const times = [];
    while (times.length < SLOW_RUNS) {
        await archive.fornix?.stop({ keepData: true });
        times.push(await secondsOf(async () => (archive.fornix = await start(archive.folder))));
    }
    return median(times);
}

function report(name, [small, large], { maxRatio, maxSeconds }) {
    console.error(`${name}: ${small.toFixed(4)} s and ${large.toFixed(4)} s`);
    const isMissed = large / small > maxRatio || large > maxSeconds;
    if (isMissed) process.exitCode = 1;
    const target = maxRatio ? `ratio ${maxRatio}` : maxSeconds && `${maxSeconds} s`;
    const rounded = (number) => Number(number.toPrecision(3));
    const verdict = target ? `${isMissed ? 'MISSED' : 'met'} (${target})` : '';
    return [
        name,
        {
            'small, ms': rounded(small * 1e3),
            'large, ms': rounded(large * 1e3),
            ratio: rounded(large / small),
            verdict,
        },
    ];
}

async function measure(archives) {
    const inTurn = async (time) => [await time(archives[0]), await time(archives[1])];
    const rows = [report('Start', await inTurn(timeStart), { maxSeconds: 3 })];
    for (const [name, row] of Object.entries(ROWS)) rows.push(report(name, await timeRow(archives, row), row));
    const [small, large] = await inTurn(timeRoundTrip);
    for (const step of Object.keys(small)) {
        rows.push(report(`${step} a session of 5,000 files`, [small[step], large[step]], { maxSeconds: 1 }));
    }
    console.log(
        `${SIZES.join(' and ')} sessions. Medians of ${RUNS}, or of ${SLOW_RUNS} for the start and the last seven.`,
    );
    console.table(Object.fromEntries(rows));
}

async function printRowSizes(db) {
    const tables = await db.query(sql`
        SELECT relname AS table, reltuples::bigint AS rows, (pg_table_size(oid) / reltuples)::integer AS "bytes a row",
            (pg_indexes_size(oid) / reltuples)::integer AS "in its indexes"
        FROM pg_class
        WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace AND reltuples > 10000
        ORDER BY pg_total_relation_size(oid) DESC`);
    console.table(tables);
}

const { values } = parseArgs({ options: { data: { type: 'string' } } });
const root = values.data ?? (await mkdtemp(join(tmpdir(), 'fornix-growth-')));
const archives = SIZES.map((sessions) => ({ sessions, folder: join(root, String(sessions)) }));
try {
    for (const { folder, sessions } of archives.filter(({ folder }) => !existsSync(folder))) {
        const draft = `${folder}.draft`;
        await rm(draft, { recursive: true, force: true });
        const seconds = await secondsOf(() => seed.seedArchive(draft, sessions));
        await rename(draft, folder);
        await run('sync');
        console.error(`Seeded ${sessions} sessions in ${Math.round(seconds)} s.`);
    }
    await measure(archives);
    await seed.withDatabase(archives[1].folder, printRowSizes);
} finally {
    for (const { fornix } of archives) await fornix?.stop({ keepData: true });
    if (!values.data) await rm(root, { recursive: true, force: true });
}
