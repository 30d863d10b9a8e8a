// A transaction may be run again, and the next try needs the bytes that the last one would have published.
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { removeReleasedBlobs } from '../../src/archive/cleanup.js';
import { joinGroupCommit } from '../../src/archive/ingest/group-commit.js';
import { readHeaders } from '../../src/archive/ingest/headers.js';
import { resolveTarget } from '../../src/archive/ingest/route.js';
import { makeUid } from '../../src/imaging/dicom/write.js';
import { newProject, send, slice } from '../import/studies.js';
import { stageBytes } from '../store/helpers.js';
import { sha256 } from '../support/bytes.js';
import { blobOf } from '../support/files.js';
import { startProxiedArchive } from './database-proxy.js';

const SOON = { timeout: 20_000, interval: 2 };
let fornix, proxy, stop;

beforeAll(async () => {
    ({ fornix, proxy, stop } = await startProxiedArchive());
});

afterAll(() => stop());

async function removeOrphans(connectionsInUse: number): Promise<void> {
    const pool = fornix.archive.db.writerPool;
    await vi.waitUntil(() => pool.totalCount - pool.idleCount + pool.waitingCount <= connectionsInUse, SOON);
    await removeReleasedBlobs(fornix.archive);
}

/** The job that removes blobs gets its turn between the first failed transaction and the next. */
function removeOrphansBeforeSecondTry(): void {
    let hasFailed = false;
    const pass = () => void (proxy.decide = () => 'pass');
    onTestFinished(pass);
    proxy.decide = async (statement: string) => {
        hasFailed ||= statement.includes('ROLLBACK');
        if (hasFailed && statement.includes('BEGIN')) {
            pass();
            await removeOrphans(1);
        }
        return 'pass';
    };
}

it('stores an import that is run again after a deadlock', async () => {
    const project = await newProject(fornix.admin);
    await fornix.sql(`
        CREATE SEQUENCE try_number;
        CREATE FUNCTION deadlock_once() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF nextval('try_number') = 1 THEN RAISE deadlock_detected; END IF;
            RETURN NULL;
        END $$;
        CREATE TRIGGER deadlock_once AFTER INSERT ON file EXECUTE FUNCTION deadlock_once()`);
    onTestFinished(() => fornix.sql('DROP FUNCTION deadlock_once CASCADE'));
    removeOrphansBeforeSecondTry();

    const bytes = slice(1, { study: 'deadlock' });
    const { body } = await send(fornix.admin, `project=${project}`, bytes).expect(200);
    await removeOrphans(0);
    const [{ URI }] = await fornix.admin.rows(`${body.sessions[0].URI}/scans/3/files`);
    expect((await fornix.admin.download(URI).expect(200)).body).toEqual(bytes);
});

it('stores the other requests of a group commit that one of them fails late, and nothing of that one', async () => {
    const { admin, archive } = fornix;
    const project = await newProject(admin);
    const [first, faulty, sound] = [slice(1), slice(2), slice(3)];
    const { body } = await send(admin, `project=${project}`, first).expect(200);
    const files = `${body.sessions[0].URI}/scans/3/resources/DICOM/files`;
    for (const taken of [makeUid('study series 2'), sha256(faulty)])
        await admin.upload(`${files}/${taken}.dcm`, 'in the way').expect(200);

    const workspace = archive.scratch.workspace();
    onTestFinished(() => workspace.dispose());
    const stage = async (bytes) => readHeaders(archive.imaging, [{ blob: await stageBytes(workspace, bytes) }]);
    const requests = await Promise.all([first, faulty, sound].map(stage));
    const [actor] = await fornix.sql(`SELECT account_id AS "accountId", login FROM account WHERE login = 'admin'`);
    const target = await resolveTarget(archive.db, actor, { project, overwrite: 'append' });
    removeOrphansBeforeSecondTry();

    // The first commits alone, and the two that arrive meanwhile share the next.
    expect(
        await Promise.allSettled(
            requests.map((each) =>
                joinGroupCommit(
                    { archive, actor },
                    each.map((file) => ({ ...file, target })),
                ),
            ),
        ),
    ).toMatchObject([
        { value: [{ state: 'alreadyStored' }] },
        { reason: { kind: 'conflict' } },
        { value: [{ state: 'stored' }] },
    ]);
    await vi.waitFor(async () => {
        await removeOrphans(0);
        expect(await blobOf(fornix.dataFolder, faulty)).toBeUndefined();
    }, SOON);
    expect((await admin.download(`${files}/${makeUid('study series 3')}.dcm`).expect(200)).body).toEqual(sound);
});
