/** A download is written to the audit log some time after it happened, while others lock or destroy what it names. */
import { describe, expect, it } from 'vitest';
import { ActivityLog } from '../../src/archive/activity-log.js';
import { nifti } from '../bids/support.js';
import { jsonOf, own } from '../study/support.js';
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

async function purge({ project, file }): Promise<void> {
    await fornix.admin.delete(file).expect(200);
    const [{ id }] = (await jsonOf(fornix.admin, `/fornix/trash?project=${project}`)).entries;
    await fornix.admin.delete(`/fornix/trash/${id}`).expect(204);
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
    await purge(study);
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

describe('a view of an image', () => {
    /** Its visit has shown another of the same name first, and so shows this one with a prefix. */
    async function studyWithImage() {
        const [study, name] = [await fornix.study(), `${uniqueName('Marker')}x.nii`];
        const [first, file] = ['A', 'B'].map((resource) => `${study.scan}/resources/${resource}/files/${name}`);
        for (const path of [first, file]) await fornix.admin.upload(path, nifti(1)).expect(200);
        await purge({ ...study, file: first });
        const { candidateNumber } = await jsonOf(fornix.admin, own(study.S));
        const image = `/api/v0.0.3/candidates/${candidateNumber}/ses1/images/2_${name}`;
        return { ...study, name, file, image, target: `/data/experiments/${study.sessionId}/scans/1` };
    }

    async function viewsOf({ target }): Promise<object[]> {
        await fornix.archive.activity.flush();
        const views = "SELECT detail FROM audit_event WHERE action = 'file.download' AND target = $1";
        return (await fornix.sql(`${views} ORDER BY audit_event_id`, [target])).map(({ detail }) => detail);
    }

    it('loses its name if the file is destroyed before the row is written', async () => {
        const study = await studyWithImage();
        await during(`DELETE FROM file WHERE path = '${study.name}'`, 'COMMIT', async () => {
            await fornix.admin.get(`${study.file}/headers/full`).expect(200);
            await fornix.admin.get(`${study.image}/format/raw`).expect(200);
            await fornix.archive.activity.flush();
        });
        expect(await viewsOf(study)).toMatchObject([
            { file: '', format: 'headers' },
            { file: '', format: 'raw' },
        ]);
    });

    it('loses every name that the image has had if the file is purged later', async () => {
        const study = await studyWithImage();
        const { name, target } = study;
        for (const path of [study.file, study.image]) await fornix.admin.get(`${path}/headers/full`).expect(200);
        // An earlier release noted no key.
        fornix.archive.activity.note({
            login: 'admin',
            action: 'file.download',
            target,
            detail: { file: `2_${name}` },
        });
        const names = [name, `2_${name}`, `2_${name}`];
        expect(await viewsOf(study)).toMatchObject(names.map((file) => ({ file })));
        // As when its session has joined another visit since.
        await fornix.sql("UPDATE image SET name = '3_' || name WHERE name = $1", [`2_${name}`]);
        await fornix.admin.get(`${study.image.replace('/2_', '/3_2_')}/headers/full`).expect(200);
        expect(await viewsOf(study)).toHaveLength(4);
        await fornix.sql('UPDATE image SET name = $1 WHERE name = $2', [`2_${name}`, `3_2_${name}`]);

        await purge(study);
        expect(await tablesWith(fornix, name)).toEqual([]);
    });
});
