// Times a grouped boxplot over visits with 300 measures each, at two or more sizes.
// usage: node bench/cohort.js [VISITS...]      By default 20000 200000, which needs 2 GB of free disk.
import { execFileSync } from 'node:child_process';
import sql from 'sql-template-tag';
import { openDatabase } from '../dist/database/open.js';
import { median, secondsOf, startFornix } from './support.js';

const MEASURES = 300;
const [TURNS, RUNS_A_TURN] = [3, 3];
const TARGET = { visits: 20_000, seconds: 1, growth: 1.2 };
const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [20_000, 200_000];
const MEMBER = { username: 'member', password: 'benchmark member', email: 'member@example.org' };

const measure = (number) => ({ code: `fs.volumes.M${number}` });
const QUERY = {
    variables: [measure(150)],
    grouping: [{ code: 'Sex' }, { code: 'Visit' }],
    request: { plot: 'boxplot' },
};
const WIDE_QUERY = {
    ...QUERY,
    variables: Array.from({ length: 10 }, (_, i) => measure(i * 30)),
    filters: [{ variable: { code: 'Age' }, operator: 'between', values: [30, 80] }],
};
const json = (body) => ({ body: JSON.stringify(body) });

/** One real upload gives the layout and the blob. Its visit has no sex, and so is in no group. */
async function createStudy(fornix) {
    const session = '/data/projects/P/subjects/first/experiments/first';
    const lines = Array.from({ length: MEASURES }, (_, i) => `# Measure M${i}, M${i}, Volume ${i}, ${i}, mm^3\n`);
    await fornix.call('PUT', '/data/projects/P');
    await fornix.call('PUT', '/data/projects/P/subjects/first');
    await fornix.call('PUT', `${session}?xsiType=xnat:mrSessionData`);
    await fornix.call('PUT', `${session}/assessors/fs?xsiType=proc:genProcData`);
    await fornix.call('PUT', `${session}/assessors/fs/out/resources/R/files/volumes.stats?inbody=true`, {
        body: lines.join(''),
    });
    await fornix.call('POST', '/xapi/users', json(MEMBER));
    await fornix.call('PUT', '/data/projects/P/users/Members/member');
}

/** Copies its rows, two visits to a subject. Uploading them all would take hours. */
async function seed(db, visits) {
    const copy = (source, count) =>
        sql`FROM (${source} LIMIT 1) AS x CROSS JOIN generate_series(1, ${count}::integer) AS n`;
    // Keys start clear of the first rows'.
    const [key, assessorKey] = [sql`(n + 10)`, sql`(n + 10 + ${visits})`];
    const subjectKey = sql`((n + 1) / 2 + 10)`;
    const statements = [
        sql`INSERT INTO subject (subject_id, project_id, site_id, creator_account_id, xnat_id, candidate_number, attribute)
            SELECT ${key}, x.project_id, x.site_id, x.creator_account_id, 'S' || n,
                100000 + (x.candidate_number - 100000 + n) % 900000,
                jsonb_build_object('demographics/gender', (ARRAY['female', 'male'])[n % 2 + 1],
                    'demographics/dob', date '1940-01-01' + n % 20000)
            ${copy(sql`SELECT * FROM subject`, visits / 2)}`,
        sql`INSERT INTO subject_project_rel (subject_id, project_id, label)
            SELECT subject_id, project_id, xnat_id FROM subject WHERE subject_id > 10`,
        sql`INSERT INTO visit (visit_id, subject_id, site_id, label)
            SELECT ${key}, ${subjectKey}, x.site_id, 'V' || n % 2 ${copy(sql`SELECT * FROM visit`, visits)}`,
        sql`INSERT INTO experiment (experiment_id, experiment_level_id, project_id, subject_id, visit_id,
                creator_account_id, xnat_id, xsi_type, attribute)
            SELECT ${key}, 'session', x.project_id, ${subjectKey}, ${key}, x.creator_account_id, 'E' || n,
                'xnat:mrSessionData', jsonb_build_object('date', date '2020-01-01' + n % 1000)
            ${copy(sql`SELECT * FROM experiment`, visits)}`,
        sql`INSERT INTO experiment (experiment_id, experiment_level_id, project_id, subject_id, session_experiment_id,
                creator_account_id, xnat_id, xsi_type)
            SELECT ${assessorKey}, 'assessor', x.project_id, ${subjectKey}, ${key}, x.creator_account_id, 'A' || n,
                'proc:genProcData'
            ${copy(sql`SELECT * FROM experiment`, visits)}`,
        sql`INSERT INTO experiment_project_rel (experiment_id, project_id, label)
            SELECT experiment_id, project_id, xnat_id FROM experiment WHERE experiment_id > 10`,
        sql`INSERT INTO resource (resource_id, experiment_id, resource_side_id, label)
            SELECT ${key}, ${assessorKey}, 'out', x.label ${copy(sql`SELECT * FROM resource`, visits)}`,
        sql`INSERT INTO file (file_id, resource_id, blob_id, creator_account_id, path)
            SELECT ${key}, ${key}, x.blob_id, x.creator_account_id, x.path ${copy(sql`SELECT * FROM file`, visits)}`,
        // Each file takes another window of one run of noise.
        sql`WITH noise AS MATERIALIZED (SELECT array_agg(random() * 9000) AS numbers FROM generate_series(1, 100300))
            INSERT INTO measure_file (file_id, resource_id, experiment_id, measure_layout_id, numbers)
            SELECT ${key}, ${key}, ${assessorKey}, x.measure_layout_id,
                noise.numbers[n % 100000 + 1 : n % 100000 + ${MEASURES}]
            ${copy(sql`SELECT * FROM measure_file`, visits)} CROSS JOIN noise`,
        sql`VACUUM ANALYZE`,
    ];
    for (const statement of statements) await db.query(statement);
}

async function ask(fornix, query) {
    const headers = { Authorization: `Basic ${btoa(`${MEMBER.username}:${MEMBER.password}`)}` };
    const response = await fornix.call('POST', '/cohort/requests', { ...json(query), headers });
    const { header, data } = await response.json();
    if (data[header[1]].length !== 4 || data[header[1]].some((box) => !(box[0] < box[2] && box[2] < box[4]))) {
        throw new Error(`The dataset is wrong: ${JSON.stringify(data)}`);
    }
}

/** The archives take turns, so that a machine whose speed drifts slows them alike. Each turn opens untimed. */
async function timeQuery(servers, query) {
    const times = servers.map(() => []);
    for (let turn = 0; turn < TURNS; turn++) {
        for (const [index, fornix] of servers.entries()) {
            await ask(fornix, query);
            for (let run = 0; run < RUNS_A_TURN; run++) times[index].push(await secondsOf(() => ask(fornix, query)));
        }
    }
    return times.map((each) => Number(median(each).toFixed(3)));
}

const servers = [];
let rows;
try {
    for (const visits of sizes) {
        const fornix = await startFornix();
        servers.push(fornix);
        await createStudy(fornix);
        const database = await openDatabase(fornix.dataFolder);
        await seed(database.db, visits).finally(() => database.close());
    }
    execFileSync('sync');
    const [plain, wide] = [await timeQuery(servers, QUERY), await timeQuery(servers, WIDE_QUERY)];
    rows = sizes.map((visits, at) => ({ visits, seconds: plain[at], 'with 10 measures and an age filter': wide[at] }));
} finally {
    for (const fornix of servers) await fornix.stop();
}

for (const [index, row] of rows.entries()) {
    if (row.visits <= TARGET.visits && row.seconds >= TARGET.seconds) process.exitCode = 1;
    const before = rows[index - 1];
    if (!before) continue;
    row.growth = Number((row.seconds / before.seconds).toFixed(1));
    if (row.growth > (TARGET.growth * row.visits) / before.visits) process.exitCode = 1;
}
console.log(
    `Medians of ${TURNS * RUNS_A_TURN}. Targets: under 1 s at 20,000 visits; ten times the visits in at most twelve times the time.`,
);
console.table(rows);
