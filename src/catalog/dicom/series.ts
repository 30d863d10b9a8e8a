import sql, { type Sql } from 'sql-template-tag';
import { batches, ROWS_A_STATEMENT } from '../../common/batches.js';
import type { Queryable, Transaction } from '../../database/database.js';
import { FILE_COLUMNS, inFolder, type StoredFile } from '../files/files.js';
import type { Resource } from '../files/resources.js';
import { LATER } from '../records/lock.js';
import type { Experiment, Scan } from '../record.js';
import { scanOf, type ScanRow } from '../records/selections.js';

// `OFFSET 0` keeps each lookup a probe of an index. A plan that was prepared while the tables were empty would
// otherwise scan them for every request of a first import. An array in `(SELECT …)` hides its length, by which
// the statement would be planned anew on every call.

export const DICOM_RESOURCE = 'DICOM';
export const DICOM_DESCRIPTORS = { format: 'DICOM', content: 'RAW', tags: '' };

export interface SeriesScan {
    scan: Scan;
    /** Null until it holds DICOM. */
    seriesUid: string | null;
    modality: string | null;
    resource?: Resource;
}

/** With `seriesUid`, it passes over the scans that state another. */
export function selectSeriesScans(sessionId: number, seriesUid?: Sql): Sql {
    return sql`
        SELECT s.scan_id AS id, s.xnat_id AS "xnatId", s.xsi_type AS "xsiType", to_json(r) AS resource, r.id AS "resourceId",
            COALESCE(s.attribute ->> 'type', '') AS type, s.attribute ->> 'modality' AS modality,
            s.frames_counted_at = s.modified_at AND s.attribute ? 'frames' AS "areFramesCounted",
            COALESCE(s.attribute ->> 'UID', (
                SELECT i.series_uid
                FROM file AS f
                INNER JOIN dicom_instance AS i ON i.blob_id = f.blob_id
                WHERE f.resource_id = r.id AND f.trash_id IS NULL
                ORDER BY f.path
                LIMIT 1
            )) AS "seriesUid"
        FROM scan AS s
        LEFT JOIN LATERAL (
            SELECT resource_id AS id, label, resource_side_id AS side, format, content, tags
            FROM resource
            WHERE scan_id = s.scan_id AND trash_id IS NULL AND upper(label) = ${DICOM_RESOURCE}
            ORDER BY label
            LIMIT 1
        ) AS r ON TRUE
        WHERE s.experiment_id = ${sessionId} AND s.trash_id IS NULL
            ${seriesUid ? sql`AND (s.attribute ->> 'UID' = ${seriesUid}) IS NOT FALSE` : sql``}`;
}

/** The session's scans, each with its series and its `DICOM` resource. */
export async function listSeriesScans(db: Queryable, session: Experiment): Promise<SeriesScan[]> {
    type Row = ScanRow & Pick<SeriesScan, 'seriesUid' | 'modality'> & { resource: Omit<Resource, 'owner'> | null };
    const rows = await db.query<Row>(sql`
        SELECT s.id, s."xnatId", s."xsiType", s.type, s.resource, s.modality, s."seriesUid"
        FROM (${selectSeriesScans(session.id)}) AS s
        ORDER BY s.id`);
    return rows.map(({ seriesUid, modality, resource, ...row }) => {
        const scan = scanOf(session, row);
        return { scan, seriesUid, modality, resource: resource ? { ...resource, owner: scan } : undefined };
    });
}

/** Differs after every change to a scan or its files. */
export async function readScanVersion(db: Queryable, scan: Scan): Promise<string | undefined> {
    const statement = sql`SELECT modified_at::text AS version FROM scan WHERE scan_id = ${scan.id}`;
    return (await db.lookups.query<{ version: string }>(statement))[0]?.version;
}

export interface StoredInstance extends StoredFile {
    sopInstanceUid: string;
    resourceId: number;
}

/** The files of these resources that have one of these SOP Instance UIDs. */
export async function findStoredInstances(
    db: Queryable,
    resources: readonly Resource[],
    uids: readonly string[],
): Promise<StoredInstance[]> {
    if (resources.length === 0) return [];
    const found: StoredInstance[] = [];
    for (const batch of batches(uids, ROWS_A_STATEMENT)) {
        const rows = await db.query<StoredInstance>(sql`
            SELECT ${FILE_COLUMNS}, wanted.uid AS "sopInstanceUid", f.resource_id AS "resourceId"
            FROM unnest(${batch}::text[]) AS wanted(uid)
            CROSS JOIN LATERAL (SELECT blob_id FROM dicom_instance WHERE sop_instance_uid = wanted.uid OFFSET 0) AS i
            CROSS JOIN LATERAL (SELECT * FROM file WHERE blob_id = i.blob_id OFFSET 0) AS f
            CROSS JOIN LATERAL (SELECT * FROM blob WHERE blob_id = i.blob_id OFFSET 0) AS b
            WHERE f.trash_id IS NULL AND f.resource_id = ANY(${resources.map(({ id }) => id)})`);
        for (const row of rows) found.push(row);
    }
    return found;
}

export function isNameTaken(resourceId: number | Sql, name: Sql): Sql {
    const files = sql`SELECT FROM file AS f WHERE f.resource_id = ${resourceId} AND f.trash_id IS NULL`;
    return sql`(EXISTS (${files} AND f.path = ${name} OFFSET 0) OR EXISTS (${files} AND ${inFolder(name)} OFFSET 0))`;
}

/** Those of these names that a file or a folder of the resource has. */
export async function findTakenNames(db: Queryable, resource: Resource, names: readonly string[]): Promise<string[]> {
    const taken: string[] = [];
    for (const batch of batches(names, ROWS_A_STATEMENT)) {
        const rows = await db.query<{ name: string }>(sql`
            SELECT wanted.name
            FROM unnest((SELECT ${batch}::text[])) AS wanted(name)
            WHERE ${isNameTaken(resource.id, sql`wanted.name`)}`);
        for (const { name } of rows) taken.push(name);
    }
    return taken;
}

/**
 * Steps of a `WITH` that mark a session as modified, and the scans in the step `gained`. A scan's frames are counted
 * anew only if something other than a gain has touched it, so a series that comes file by file costs the same for each.
 */
export function markGains(sessionId: number): Sql {
    return sql`marked_session AS (
        UPDATE experiment SET modified_at = ${LATER} WHERE experiment_id = ${sessionId} AND EXISTS (SELECT FROM gained)
    ), marked_scans AS (
        UPDATE scan AS s
        SET (modified_at, frames_counted_at) = (SELECT later, later FROM (SELECT ${LATER} AS later) AS moment),
            attribute = s.attribute || jsonb_build_object('frames', COALESCE(
                CASE WHEN s.frames_counted_at = s.modified_at THEN (s.attribute ->> 'frames')::bigint + c.gain END,
                (
                    SELECT sum((SELECT i.frame_count FROM dicom_instance AS i WHERE i.blob_id = f.blob_id))
                    FROM file AS f
                    WHERE f.resource_id = c."resourceId" AND f.trash_id IS NULL
                ),
                0)::text)
        FROM gained AS c
        WHERE s.experiment_id = ${sessionId} AND s.scan_id = c."scanId"
    )`;
}

/** Each resource comes with the number of frames that it has gained, or with null if it has lost files. */
export async function markImported(
    tx: Transaction,
    session: Experiment,
    gains: ReadonlyMap<Resource, number | null>,
): Promise<void> {
    const changed = [...gains].map(([{ id, owner }, gain]) => ({ resourceId: id, scanId: owner.id, gain }));
    await tx.query(sql`
        WITH gained AS (
            SELECT * FROM jsonb_to_recordset(${JSON.stringify(changed)}) AS c("resourceId" bigint, "scanId" bigint, gain bigint)
        ), ${markGains(session.id)}
        SELECT`);
}

/** The DICOM file with the lowest number in the first of these resources that has any: one row or none. */
export function findFirstInstance(db: Queryable, resources: readonly Resource[]): Promise<StoredFile[]> {
    // A file without UIDs is not in the index, but has a header all the same.
    return db.query<StoredFile>(sql`
        SELECT ${FILE_COLUMNS}
        FROM unnest(${resources.map(({ id }) => id)}::bigint[], ${resources.map(({ label }) => label)}::text[])
            WITH ORDINALITY AS r(resource_id, label, position)
        INNER JOIN file AS f ON f.resource_id = r.resource_id AND f.trash_id IS NULL
        INNER JOIN blob AS b ON b.blob_id = f.blob_id
        LEFT JOIN dicom_instance AS i ON i.blob_id = f.blob_id
        WHERE i.blob_id IS NOT NULL OR upper(r.label) = ${DICOM_RESOURCE}
        ORDER BY i.blob_id IS NULL, r.position, i.instance_number, f.path
        LIMIT 1`);
}
