import { randomUUID, scryptSync } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import request from 'supertest';
import { afterAll, beforeAll, inject } from 'vitest';
import { createApp } from '../../src/api/app.js';
import { listen } from '../../src/api/server.js';
import { openArchive } from '../../src/archive/archive.js';
import { startBackgroundWork } from '../../src/archive/background.js';
import { createAccount } from '../../src/catalog/accounts/accounts.js';
import { SYSTEM } from '../../src/catalog/audit.js';
import { readSettings } from '../../src/cli/settings.js';
import { createLog } from '../../src/common/log.js';

export const PASSWORD = 'correct horse';

/** The real scheme at a low cost. The suite makes hundreds of users, at a fifth of a second each with the usual one. */
const QUICK_HASH = `scrypt$16$8$1$${btoa('salt')}$${scryptSync(PASSWORD, 'salt', 32, { N: 16 }).toString('base64')}`;

let serial = 0;
export const uniqueName = (prefix) => `${prefix}${++serial}`;

async function onServer(statement, database = inject('postgres').database) {
    const client = new pg.Client({ ...inject('postgres'), database });
    await client.connect();
    await client.query(statement).finally(() => client.end());
}

/** A supertest agent that sends Basic credentials with every call, and keeps no cookies. */
export function clientOf(url, login, password = PASSWORD) {
    const call = (method) => (path) => request(url)[method](path).auth(login, password);
    const client = Object.fromEntries(
        ['get', 'head', 'put', 'post', 'patch', 'delete'].map((name) => [name, call(name)]),
    );
    return {
        ...client,
        login,
        /** The rows of an XNAT listing. */
        rows: async (path) => (await client.get(path).expect(200)).body.ResultSet.Result,
        upload: (path, bytes) => client.put(path).type('application/octet-stream').send(Buffer.from(bytes)),
        /** Its answer's body is a Buffer, whatever the content type. */
        download: (path) => client.get(path).responseType('blob'),
    };
}

/**
 * A whole archive with its server, on a real database and a real data folder. `environment` holds settings, and
 * `postgres` may name a proxy in front of the tests' database server. With `hasOwnServer` the archive starts another.
 */
export async function startArchive(
    environment = {},
    { postgres = inject('postgres'), runsJobs = true, hasOwnServer = false } = {},
) {
    const database = `test_${randomUUID().replaceAll('-', '')}`;
    if (!hasOwnServer) {
        await onServer(`CREATE DATABASE ${database} TEMPLATE migrated`);
        await onServer('UPDATE archive SET archive_id = DEFAULT', database);
    }
    const dataFolder = await mkdtemp(join(tmpdir(), 'fornix-test-'));
    const settings = readSettings({ FORNIX_DATA: dataFolder, FORNIX_ADMIN_PASSWORD: PASSWORD, ...environment });
    const logged = [];
    const log = createLog(settings.logLevel, { write: (line) => logged.push(line) });
    const archive = await openArchive(
        hasOwnServer ? settings : { ...settings, database: { ...postgres, database } },
        log,
    );
    await archive.db.transaction((tx) =>
        createAccount(tx, SYSTEM, 'admin', { passwordHash: QUICK_HASH, isAdmin: true }),
    );
    const background = runsJobs ? startBackgroundWork(archive) : undefined;
    const server = await listen('127.0.0.1', 0);
    const app = createApp(archive);
    server.serve(app);
    const { url } = server;
    const receiver =
        settings.dicom &&
        (await (await import('../../src/receiver/receiver.js')).startReceiver(archive, '127.0.0.1', settings.dicom));
    const admin = clientOf(url, 'admin');

    return {
        url,
        /** With `FORNIX_DICOM_PORT=0` in its settings. */
        dicomPort: receiver?.port,
        app,
        archive,
        dataFolder,
        /** The lines of the server's log. */
        logged,
        admin,
        anonymous: () => request(url),
        sql: async (text, values = []) => (await archive.db.pool.query(text, values)).rows,

        /** A new user, with a role (`Owners`, `Members` or `Collaborators`) in a project if one is given. */
        async user(project?, group = 'Members') {
            const username = uniqueName('user');
            const details = { passwordHash: QUICK_HASH, email: `${username}@example.org` };
            await archive.db.transaction((tx) => createAccount(tx, admin, username, details));
            if (project) await admin.put(`/data/projects/${project}/users/${group}/${username}`).expect(200);
            return clientOf(url, username);
        },

        /** A new project with subject `sub1`, session `ses1`, scan `1` and assessor `proc1`, as URLs and IDs. */
        async study(owner = admin) {
            const project = uniqueName('study');
            const P = `/data/projects/${project}`;
            const S = `${P}/subjects/sub1`;
            const E = `${S}/experiments/ses1`;
            const [scan, A] = [`${E}/scans/1`, `${E}/assessors/proc1`];
            await owner.put(P).expect(200);
            const subjectId = (await owner.put(S).expect(201)).text;
            const sessionId = (await owner.put(`${E}?xsiType=xnat:mrSessionData`).expect(201)).text;
            await owner.put(`${scan}?xsiType=xnat:mrScanData&type=T1`).expect(200);
            const assessorId = (await owner.put(`${A}?xsiType=proc:genProcData`).expect(201)).text;
            return { project, P, S, E, scan, A, subjectId, sessionId, assessorId };
        },

        async stop() {
            await Promise.all([server.close(), background?.stop(), receiver?.close()]);
            await archive.close();
            if (!hasOwnServer) await onServer(`DROP DATABASE ${database} WITH (FORCE)`);
            await rm(dataFolder, { recursive: true, force: true });
        },
    };
}

/** One archive for the tests of a file. The object is filled in before the first of them. */
export function useArchive(environment = {}) {
    const fornix = {} as Awaited<ReturnType<typeof startArchive>>;
    beforeAll(async () => void Object.assign(fornix, await startArchive(environment)));
    afterAll(() => fornix.stop());
    return fornix;
}
