/** A download is written to the audit log some time after it happened, while others lock or destroy what it names. */
import { expect, it } from 'vitest';
import { ActivityLog } from '../../src/archive/activity-log.js';
import { jsonOf } from '../study/support.js';
import { uniqueName, useArchive } from '../support/archive.js';
import { tablesWith } from '../support/markers.js';

const fornix = useArchive();

async function studyWithFile() {
    const [study, name] = [await fornix.study(), uniqueName('Marker') + 'x'];
    const file = `${study.S}/resources/R/files/${name}`;
    await fornix.admin.upload(file, 'bytes').expect(200);
    const [{ id: fileId }] = await fornix.sql('SELECT file_id::integer AS id FROM file WHERE path = $1', [name]);
    const [{ id }] = await fornix.sql('SELECT subject_id::integer AS id FROM subject WHERE xnat_id = $1', [
        study.subjectId,
    ]);
    const target = `/data/subjects/${study.subjectId}`;
    const detail = { file: fileId, path: name };
    const event = {
        login: 'admin',
        action: 'file.download',
        target,
        detail,
        about: ['subject', id] as [string, number],
    };
    return { ...study, name, file, event, destroy: `DELETE FROM subject WHERE subject_id = ${id}` };
}

async function downloadsOf({ subjectId }): Promise<string[]> {
    await fornix.archive.activity.flush();
    const rows = await fornix.sql(
        "SELECT detail ->> 'path' AS path FROM audit_event WHERE action = 'file.download' AND target = $1",
        [`/data/subjects/${subjectId}`],
    );
    return rows.map(({ path }) => path);
}

/** Does `work` while another transaction has run `statement`, and has not yet ended. */
async function during(statement: string, end: 'COMMIT' | 'ROLLBACK', work: () => Promise<void>): Promise<void> {
    const client = await fornix.archive.db.pool.connect();
    try {
        await client.query(`BEGIN; ${statement}`);
        await work();
    } finally {
        await client.query(end).finally(() => client.release());
    }
}

it.each([
    ['ROLLBACK', true],
    ['COMMIT', false],
] as const)('waits for the %s of a destroy, and holds up no other row', async (end, keepsName) => {
    const [locked, free] = [await studyWithFile(), await studyWithFile()];
    await during(locked.destroy, end, async () => {
        for (const { file } of [locked, free]) await fornix.admin.get(file).expect(200);
        expect(await downloadsOf(free)).toEqual([free.name]);
    });
    expect(await downloadsOf(locked)).toEqual([keepsName ? locked.name : '']);
});

it.each([
    ['ROLLBACK', true],
    ['COMMIT', false],
] as const)('waits for the %s of a file that is destroyed without its record', async (end, keepsName) => {
    const study = await studyWithFile();
    await during(`DELETE FROM file WHERE path = '${study.name}'`, end, async () => {
        await fornix.admin.get(study.file).expect(200);
        await fornix.archive.activity.flush();
    });
    expect(await downloadsOf(study)).toEqual([keepsName ? study.name : '']);
});

it('leaves out the name of a file that was purged first', async () => {
    const study = await studyWithFile();
    await fornix.admin.delete(study.file).expect(200);
    const [{ id }] = (await jsonOf(fornix.admin, `/fornix/trash?project=${study.project}`)).entries;
    await fornix.admin.delete(`/fornix/trash/${id}`).expect(204);
    fornix.archive.activity.note(study.event);
    expect(await downloadsOf(study)).toEqual(['']);
    expect(await tablesWith(fornix, study.name)).toEqual([]);
});

it('writes the row without its names if the server stops before the lock ends', async () => {
    const study = await studyWithFile();
    const activity = new ActivityLog(fornix.archive.db, fornix.archive.log);
    await during(study.destroy, 'COMMIT', async () => {
        activity.note(study.event);
        await activity.close();
    });
    expect(await downloadsOf(study)).toEqual(['']);
});
