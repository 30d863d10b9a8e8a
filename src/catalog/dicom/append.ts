// Most requests of a scanner, and of a script that sends file by file, add new instances to a series that is stored.
// This does that in one statement, which takes a third off the time of a C-STORE. It knows only the plain case, and
// leaves every other to the general way.
import sql, { type Sql } from 'sql-template-tag';
import type { Transaction } from '../../database/database.js';
import type { StagedBlob } from '../../store/types.js';
import { type Actor, RANK } from '../access.js';
import { type Experiment, type Project, sessionUri } from '../record.js';
import { selectCleaningProjects } from '../records/deidentify-policy.js';
import { detailRow, INDEX_VERSION, indexRow, type Instance } from './instances.js';
import { DICOM_DESCRIPTORS, isNameTaken, markGains, selectSeriesScans } from './series.js';
import { holdSession } from './sessions.js';

export interface NewInstance {
    path: string;
    blob: StagedBlob;
    instance: Instance;
}

type Session = Pick<Experiment, 'id' | 'xnatId'>;

export interface AppendedSeries {
    seriesUid: string;
    scanLabel: string;
}

function rowOf({ path, blob: { sha256, md5, byteCount }, instance }: NewInstance): object {
    const { details } = instance;
    return {
        path,
        sha256,
        md5,
        byte_count: byteCount,
        instance: indexRow(instance),
        detail: details && {
            ...detailRow(details),
            summary: details.summary,
            metadata: details.metadata,
            version: INDEX_VERSION,
        },
    };
}

function appending(
    actor: Actor,
    project: Project,
    { id: sessionId, xnatId }: Session,
    files: readonly NewInstance[],
): Sql {
    const areCleaned = files.every(({ instance }) => instance.cleanedFor !== undefined);
    const { format, content, tags } = DICOM_DESCRIPTORS;
    return sql`
        WITH session AS (
            SELECT
            FROM experiment AS e
            INNER JOIN experiment_access AS a ON a.experiment_id = e.experiment_id AND a.account_id = ${actor.accountId}
            WHERE e.experiment_id = ${sessionId} AND e.project_id = ${project.id} AND a.rank >= ${RANK.write}
                AND (${areCleaned} OR NOT EXISTS (${selectCleaningProjects(sql`${sessionId}`)}))
        ), placed AS (
            SELECT n.path, decode(n.sha256, 'hex') AS sha256, decode(n.md5, 'hex') AS md5, n.byte_count, n.instance,
                n.detail, s.id AS scan_id, s."xnatId" AS scan_label, s."resourceId" AS resource_id,
                n.instance ->> 'series_uid' AS "seriesUid"
            FROM jsonb_to_recordset(${JSON.stringify(files.map(rowOf))})
                AS n(path text, sha256 text, md5 text, byte_count bigint, instance jsonb, detail jsonb)
            CROSS JOIN LATERAL (
                SELECT s.id, s."xnatId", s."resourceId", s."areFramesCounted"
                FROM (${selectSeriesScans(sessionId, sql`n.instance ->> 'series_uid'`)}) AS s
                WHERE s."seriesUid" = n.instance ->> 'series_uid'
                ORDER BY s.id
                LIMIT 1
            ) AS s
            WHERE s."resourceId" IS NOT NULL AND s."areFramesCounted"
                AND NOT ${isNameTaken(sql`s."resourceId"`, sql`n.path`)}
                AND NOT EXISTS (SELECT FROM blob WHERE sha256 = decode(n.sha256, 'hex') OFFSET 0)
                AND NOT EXISTS (
                    SELECT FROM dicom_instance WHERE sop_instance_uid = n.instance ->> 'sop_instance_uid' OFFSET 0)
        ), claimed AS (
            INSERT INTO blob (sha256, md5, byte_count)
            SELECT n.sha256, n.md5, n.byte_count
            FROM placed AS n
            WHERE (SELECT count(*) FROM placed) = ${files.length} AND EXISTS (SELECT FROM session)
            ORDER BY n.sha256
            RETURNING blob_id, sha256
        ), added AS (
            SELECT n.*, (SELECT b.blob_id FROM claimed AS b WHERE b.sha256 = n.sha256) AS blob_id
            FROM placed AS n
            WHERE EXISTS (SELECT FROM claimed)
        ), indexed AS (
            INSERT INTO dicom_instance
            SELECT i.*
            FROM added AS n
            CROSS JOIN jsonb_populate_record(NULL::dicom_instance, n.instance || jsonb_build_object('blob_id', n.blob_id)) AS i
        ), detailed AS (
            INSERT INTO dicom_detail
            SELECT d.*
            FROM added AS n
            CROSS JOIN jsonb_populate_record(NULL::dicom_detail, n.detail || jsonb_build_object('blob_id', n.blob_id)) AS d
            WHERE n.detail IS NOT NULL
        ), filed AS (
            INSERT INTO file (resource_id, blob_id, creator_account_id, path, format, content, tags)
            SELECT n.resource_id, n.blob_id, ${actor.accountId}, n.path, ${format}, ${content}, ${tags} FROM added AS n
        ), gained AS (
            SELECT n.resource_id AS "resourceId", n.scan_id AS "scanId", n.scan_label, n."seriesUid",
                COALESCE(sum((n.instance ->> 'frame_count')::integer), 0) AS gain
            FROM added AS n
            GROUP BY 1, 2, 3, 4
        ), unjudged AS (
            DELETE FROM scan_quality WHERE scan_id = ANY(ARRAY(SELECT c."scanId" FROM gained AS c))
        ), ${markGains(sessionId)}, audited AS (
            INSERT INTO audit_event (project_id, login, action, target, detail)
            SELECT ${project.id}, ${actor.login}, 'session.import', ${sessionUri(xnatId)}, jsonb_build_object(
                'resources', ARRAY(SELECT c."resourceId" FROM gained AS c), 'stored', ${files.length}::integer, 'replaced', 0)
            WHERE EXISTS (SELECT FROM gained)
        )
        SELECT c."seriesUid", c.scan_label AS "scanLabel" FROM gained AS c`;
}

/**
 * In one round trip, locks the session, checks the right, claims the blobs, and writes the files with their index,
 * their scans' marks and the audit row. The files must differ from each other in their paths and SOP Instance UIDs.
 *
 * It writes nothing, and gives no rows, unless the actor may write to the session, each series has its scan there,
 * each path is free, and the archive has neither the bytes nor the UID of any file.
 */
export async function appendInstances(
    tx: Transaction,
    actor: Actor,
    project: Project,
    session: Session,
    files: readonly NewInstance[],
): Promise<AppendedSeries[]> {
    const [, , series] = await Promise.all([
        // Once the tables have outgrown a connection's first plans, it would plan on every call: 4.8 ms in place of 0.9.
        tx.query(sql`SET LOCAL plan_cache_mode = force_generic_plan`),
        // By itself, so that the next statement sees all that was committed while this one waited.
        holdSession(tx, session.id),
        tx.query<AppendedSeries>(appending(actor, project, session, files)),
    ]);
    return series;
}
