// Labels are by default the PatientID, and file names often hold it too. What is destroyed leaves none of them behind.
// The SQL functions that these statements call are in the migration `destroyed_names`.
import sql, { empty, type Sql } from 'sql-template-tag';
import { queryOne, type Transaction } from '../../database/database.js';
import { removeOrphanedForms } from '../instruments/forms.js';
import { requestJob } from '../jobs.js';
import { REMOVE_LAYOUTS_TASK } from '../measures/save.js';
import { type CatalogRecord, tableOf } from '../record.js';
import { IS_EMPTY_VISIT } from '../records/visits.js';

export type RecordKey = Pick<CatalogRecord, 'level' | 'id'>;

/** What leads to the traces of a record and of all beneath it. It must be read before the record is deleted. */
export interface Traces {
    /** The starts of their URIs in the audit log. */
    uris: string[];
    /** Every label that its subjects and experiments have had. */
    labels: string[];
    projectIds: number[];
    subjectIds: number[];
    experimentIds: number[];
    visitIds: number[];
}

/** The events `e` whose URIs start with one of these. Unless it `isExact`, it may take in more as candidates. */
export function eventsUnder(uris: Sql, { isExact = false } = {}): Sql {
    const isBeneath = sql`AND starts_with(audit_uri(e.target, e.detail) || '/', u.uri || '/')`;
    return sql`
        SELECT e.*
        FROM unnest(${uris}) AS u(uri)
        INNER JOIN audit_event AS e ON audit_uri(e.target, e.detail) COLLATE "C" >= u.uri
            AND audit_uri(e.target, e.detail) COLLATE "C" < u.uri || '0' ${isExact ? isBeneath : empty}`;
}

/** The record's URI as the audit log has it, also while it is in the trash. */
export function selectUri({ level, id }: RecordKey): Sql {
    if (level === 'project') return sql`SELECT '/data/projects/' || xnat_id FROM project WHERE project_id = ${id}`;
    if (level === 'subject') return sql`SELECT '/data/subjects/' || xnat_id FROM subject WHERE subject_id = ${id}`;
    if (level === 'scan') {
        return sql`
            SELECT '/data/experiments/' || e.xnat_id || '/scans/'
                || replace(replace(replace(c.xnat_id, '%', '%25'), '#', '%23'), '?', '%3F')
            FROM scan AS c
            INNER JOIN experiment AS e ON e.experiment_id = c.experiment_id
            WHERE c.scan_id = ${id}`;
    }
    return sql`
        SELECT '/data/experiments/' || COALESCE(s.xnat_id || '/assessors/', '') || e.xnat_id
        FROM experiment AS e
        LEFT JOIN experiment AS s ON s.experiment_id = e.session_experiment_id
        WHERE e.experiment_id = ${id}`;
}

/** The URIs of the sessions that these scans `c` were moved from, under which their earlier events lie. */
export function selectOriginUris(which: Sql): Sql {
    return sql`
        SELECT '/data/experiments/' || e.xnat_id || '/scans' AS uri
        FROM scan AS c
        INNER JOIN scan_origin AS o ON o.scan_id = c.scan_id
        INNER JOIN experiment AS e ON e.experiment_id = o.experiment_id
        WHERE ${which}`;
}

export function findTraces(tx: Transaction, record: RecordKey): Promise<Traces> {
    const { level, id } = record;
    const isAbove = level === 'project' || level === 'subject';
    const beneath = isAbove ? sql`${tableOf(record).key} = ${id}` : sql`FALSE`;
    const own = isAbove || level === 'scan' ? beneath : sql`experiment_id = ${id} OR session_experiment_id = ${id}`;
    return queryOne<Traces>(
        tx.adHoc,
        sql`WITH s AS (SELECT * FROM subject WHERE ${beneath}), x AS (SELECT * FROM experiment WHERE ${own}),
            placed AS (
                SELECT label, project_id FROM subject_project_rel WHERE subject_id IN (SELECT subject_id FROM s)
                UNION
                SELECT label, project_id FROM experiment_project_rel WHERE experiment_id IN (SELECT experiment_id FROM x)
            ), found AS (
                SELECT ARRAY(
                    (${selectUri(record)})
                    UNION SELECT '/data/subjects/' || xnat_id FROM s
                    UNION SELECT '/data/experiments/' || xnat_id FROM x WHERE session_experiment_id IS NULL
                    UNION ${selectOriginUris(level === 'scan' ? sql`c.scan_id = ${id}` : sql`c.experiment_id IN (SELECT experiment_id FROM x)`)}
                    UNION SELECT '/candidates/' || candidate_number FROM subject
                        WHERE subject_id IN (SELECT subject_id FROM s UNION SELECT subject_id FROM x)
                ) AS uris
            )
            SELECT found.uris,
                ARRAY(
                    SELECT label FROM placed
                    UNION
                    SELECT label FROM merged_label WHERE subject_id IN (SELECT subject_id FROM s)
                    UNION
                    SELECT detail ->> 'label' FROM (${eventsUnder(sql`found.uris`)}) AS e
                    WHERE action ~ '^(subject|session|assessor|subjectAssessor)\\.' AND detail ->> 'label' <> ''
                ) AS labels,
                ARRAY(SELECT DISTINCT project_id FROM placed) AS "projectIds",
                to_json(ARRAY(SELECT subject_id FROM s)) AS "subjectIds",
                to_json(ARRAY(SELECT experiment_id FROM x)) AS "experimentIds",
                to_json(ARRAY(
                    SELECT visit_id FROM x WHERE visit_id IS NOT NULL
                    UNION SELECT visit_id FROM visit WHERE subject_id IN (SELECT subject_id FROM s)
                )) AS "visitIds"
            FROM found`,
    );
}

/** A session that names no visit gets one with its own label. That goes too, unless someone has made use of it. */
async function removeUnusedVisits(tx: Transaction, { visitIds, labels }: Traces): Promise<void> {
    await tx.query(sql`
        DELETE FROM visit AS v
        USING subject AS s
        WHERE s.subject_id = v.subject_id AND v.visit_id = ANY(${visitIds}) AND v.label = ANY(${labels})
            AND ${IS_EMPTY_VISIT}
            AND NOT EXISTS (
                SELECT FROM audit_event AS e
                WHERE audit_uri(e.target, e.detail) COLLATE "C" = '/candidates/' || s.candidate_number || '/' || v.label
                    AND e.action IN ('visit.create', 'visit.modify'))`);
}

/** Those that drew on the records, and those whose filters name one, even in a spelling that found nothing. */
async function removeCohortRequests(tx: Transaction, traces: Traces): Promise<void> {
    const { subjectIds, experimentIds, visitIds, projectIds, labels } = traces;
    if (labels.length === 0) return;
    const holdsOneOf = (keys: Sql, wanted: number[]): Sql =>
        sql`EXISTS (SELECT unnest(${keys}) INTERSECT SELECT unnest(${wanted}::bigint[]))`;
    // One who is limited to sites may have a row by the right to its visit or session alone.
    await tx.adHoc.query(sql`
        DELETE FROM cohort_request AS q
        WHERE ${holdsOneOf(sql`q.subject_ids`, subjectIds)} OR ${holdsOneOf(sql`q.visit_ids`, visitIds)}
            OR ${holdsOneOf(sql`q.experiment_ids`, experimentIds)}
            OR (COALESCE(cardinality(q.project_ids), 0) = 0 OR q.project_ids && ${projectIds}::integer[]) AND EXISTS (
                SELECT lower(btrim(value #>> '{}')) FROM jsonb_path_query(q.query, '$.filters[*].values[*]') AS value
                INTERSECT SELECT lower(unnest(${labels}::text[])))`);
}

/**
 * Blanks the events under these URIs that name something which is gone. Two kinds that earlier releases recorded give
 * only a name, and are found by `names`: views of an image, and restores.
 */
export async function blankEvents(
    tx: Transaction,
    uris: string[],
    names: string[],
    projectId: number | null,
): Promise<void> {
    await tx.adHoc.query(sql`
        UPDATE audit_event AS e
        SET detail = blank_detail(e.detail),
            target = CASE WHEN is_record_gone(e) THEN blank_target(e.target) ELSE e.target END
        WHERE e.audit_event_id IN (SELECT audit_event_id FROM (${eventsUnder(sql`${uris}::text[]`)}) AS under)
            AND (is_record_gone(e) OR is_file_gone(e) OR e.detail ->> 'file' IN (SELECT unnest(${names}::text[]))
                OR e.detail ? 'fileId' AND NOT EXISTS (SELECT FROM file WHERE file_id = (e.detail ->> 'fileId')::bigint)
                OR e.action = 'trash.restore' AND ${mentionsOneOf(names)})
            AND (e.detail <> blank_detail(e.detail) OR e.target <> blank_target(e.target))`);
    await tx.adHoc.query(sql`
        UPDATE audit_event AS e SET detail = blank_detail(e.detail)
        WHERE audit_uri(e.target, e.detail) COLLATE "C" BETWEEN '/fornix/trash/' AND '/fornix/trash0'
            AND e.project_id = ${projectId} AND e.detail ->> 'description' <> '' AND ${mentionsOneOf(names)}`);
    // A result's columns are named after its file.
    await requestJob(tx, REMOVE_LAYOUTS_TASK);
}

function mentionsOneOf(names: string[]): Sql {
    return sql`EXISTS (SELECT FROM unnest(${names}::text[]) AS name WHERE strpos(e.detail ->> 'description', name) > 0)`;
}

/** For experiments that are about to be deleted without their subject, so that its withdrawal finds what came of them. */
export async function noteDestroyedExperiments(tx: Transaction, { experimentIds, subjectIds }: Traces): Promise<void> {
    if (experimentIds.length === 0) return;
    await tx.adHoc.query(sql`
        INSERT INTO destroyed_experiment (experiment_id, subject_id, uri)
        SELECT e.experiment_id, e.subject_id, CASE WHEN e.session_experiment_id IS NULL AND u.uri = blank_target(u.uri) THEN u.uri END
        FROM experiment AS e
        CROSS JOIN LATERAL (SELECT '/data/experiments/' || e.xnat_id) AS u(uri)
        WHERE e.experiment_id = ANY(${experimentIds}) AND e.subject_id <> ALL(${subjectIds})`);
}

/** For a record that has been deleted in this transaction. */
export async function removeTraces(tx: Transaction, traces: Traces, projectId: number | null): Promise<void> {
    await removeUnusedVisits(tx, traces);
    await removeOrphanedForms(tx);
    await removeCohortRequests(tx, traces);
    await blankEvents(tx, traces.uris, traces.labels, projectId);
}

/**
 * The paths of an entry's files that no other version has, with their last parts and their names as images, and the
 * label of its resource.
 */
export async function findLastNames(tx: Transaction, trashId: number): Promise<string[]> {
    const rows = await tx.adHoc.query<{ name: string }>(sql`
        WITH doomed AS (SELECT resource_id, label FROM resource WHERE trash_id = ${trashId}), last AS (
            SELECT f.file_id, f.path FROM file AS f
            WHERE f.trash_id = ${trashId} AND NOT EXISTS (
                SELECT FROM file AS o
                WHERE o.resource_id = f.resource_id AND o.path = f.path AND o.trash_id IS DISTINCT FROM f.trash_id)
            UNION
            SELECT f.file_id, f.path FROM file AS f WHERE f.resource_id IN (SELECT resource_id FROM doomed)
        )
        SELECT path AS name FROM last
        UNION SELECT regexp_replace(path, '^.*/', '') FROM last
        UNION SELECT i.name FROM last INNER JOIN image AS i ON i.file_id = last.file_id
        UNION SELECT 'resource ' || label || ' of' FROM doomed`);
    return rows.map(({ name }) => name);
}
