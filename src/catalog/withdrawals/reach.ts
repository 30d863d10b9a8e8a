// The records that are a participant's. Other projects are entered only along links that Fornix itself has made:
// anyone can upload a header, so an equal UID or PatientID must never be enough to destroy what is someone else's.
import sql, { type Sql } from 'sql-template-tag';
import { type Queryable, queryOne, type Transaction } from '../../database/database.js';
import { type Actor, RANK } from '../access.js';
import type { Project, Subject } from '../record.js';
import { LATER } from '../records/lock.js';
import { selectPastLabels } from '../trash/past-labels.js';

export type SubjectKey = Pick<Subject, 'id' | 'projectId'>;

interface Found {
    subjectIds: number[];
    /** Sessions that go although their subject stays. */
    strayIds: number[];
}

export interface Reach extends Found {
    /** The project that withdraws. */
    projectId: number;
    /** All that go, with the assessors. */
    experimentIds: number[];
    /** Those, and the experiments and copies that were destroyed earlier. */
    sourceIds: number[];
    /** The projects that own or show any of them. */
    projectIds: number[];
    /** What the subjects have been called, also before a rename or a merge, and in projects that they have left. */
    pastLabels: { projectId: number; label: string }[];
}

/** The projects that have the participant, or once had. */
export function projectsEver({ projectIds, pastLabels }: Reach): number[] {
    return [...new Set([...projectIds, ...pastLabels.map(({ projectId }) => projectId)])];
}

export function ownedProjects(actor: Actor): Sql {
    return sql`SELECT project_id FROM project_access WHERE account_id = ${actor.accountId} AND rank >= ${RANK.own}`;
}

/** The resources `r` of the participant. */
export function isTheirResource({ subjectIds, experimentIds }: Reach): Sql {
    return sql`(r.subject_id = ANY(${subjectIds}) OR r.experiment_id = ANY(${experimentIds}))`;
}

async function describe(tx: Transaction, projectId: number, found: Found): Promise<Reach> {
    const { subjectIds, strayIds } = found;
    const keys = await queryOne<Omit<Reach, keyof Found | 'projectId'>>(
        tx.adHoc,
        sql`WITH RECURSIVE x AS (
                SELECT experiment_id FROM experiment
                WHERE subject_id = ANY(${subjectIds}) OR experiment_id = ANY(${strayIds}) OR session_experiment_id = ANY(${strayIds})
            ), source AS (
                (TABLE x UNION SELECT experiment_id FROM destroyed_experiment WHERE subject_id = ANY(${subjectIds}))
                UNION
                SELECT c.experiment_id FROM source
                INNER JOIN experiment_copy AS c ON c.source_experiment_id = source.experiment_id
                WHERE c.is_made AND c.experiment_id IS NOT NULL
                    AND NOT EXISTS (SELECT FROM experiment WHERE experiment_id = c.experiment_id)
            )
            SELECT to_json(ARRAY(TABLE x ORDER BY 1)) AS "experimentIds",
                to_json(ARRAY(TABLE source)) AS "sourceIds",
                ARRAY(
                    SELECT project_id FROM subject_project_rel WHERE subject_id = ANY(${subjectIds})
                    UNION SELECT project_id FROM experiment_project_rel WHERE experiment_id IN (TABLE x)
                    ORDER BY 1
                ) AS "projectIds",
                ARRAY(
                    SELECT jsonb_build_object('projectId', n.project_id, 'label', n.label)
                    FROM (${selectPastLabels(subjectIds)}) AS n
                ) AS "pastLabels"`,
    );
    return { projectId, ...found, ...keys };
}

/** A copy's subject goes too if it has no other session, and the copy made it or the actor could delete it anyway. */
function findCopies(tx: Transaction, actor: Actor, { sourceIds }: Reach): Promise<Found> {
    return queryOne<Found>(
        tx.adHoc,
        sql`WITH copy AS (
                SELECT e.*, c.is_made FROM experiment_copy AS c
                INNER JOIN experiment AS e ON e.experiment_id = c.experiment_id
                WHERE c.source_experiment_id = ANY(${sourceIds}) AND (c.is_made OR e.project_id IN (${ownedProjects(actor)}))
            )
            SELECT to_json(ARRAY(SELECT experiment_id FROM copy)) AS "strayIds", to_json(ARRAY(
                SELECT s.subject_id FROM subject AS s
                INNER JOIN copy ON copy.subject_id = s.subject_id
                WHERE (copy.is_made AND s.created_at = copy.created_at OR s.project_id IN (${ownedProjects(actor)}))
                    AND NOT EXISTS (
                        SELECT FROM experiment AS o
                        WHERE o.subject_id = s.subject_id AND o.experiment_level_id = 'session'
                            AND o.experiment_id NOT IN (SELECT experiment_id FROM copy))
            )) AS "subjectIds"`,
    );
}

/** What was deleted in the withdrawing project and then sent again lies in the trash as a record of its own. */
function findInTrash(tx: Transaction, { projectId, subjectIds, experimentIds }: Reach): Promise<Found> {
    return queryOne<Found>(
        tx.adHoc,
        sql`WITH session AS MATERIALIZED (
                SELECT experiment_id, subject_id, trash_id, experiment_id = ANY(${experimentIds}) AS is_theirs,
                    attribute ->> 'UID' AS uid, attribute ->> 'dcmPatientId' AS id,
                    COALESCE(patient_digest, (attribute ->> 'dcmPatientId') || '^' || (attribute ->> 'dcmPatientName')) AS person
                FROM experiment
                WHERE project_id = ${projectId} AND experiment_level_id = 'session'
            ), twin AS (
                SELECT t.experiment_id, t.subject_id
                FROM session AS t
                INNER JOIN session AS own ON own.is_theirs
                WHERE t.trash_id IS NOT NULL AND (t.uid = own.uid AND t.id IS NOT DISTINCT FROM own.id
                    OR t.person = own.person AND NOT EXISTS (
                        SELECT FROM session AS o WHERE o.person = own.person AND o.trash_id IS NULL AND NOT o.is_theirs))
            )
            SELECT to_json(ARRAY(SELECT experiment_id FROM twin)) AS "strayIds", to_json(ARRAY(
                SELECT s.subject_id FROM subject AS s
                INNER JOIN subject_project_rel AS l ON l.subject_id = s.subject_id AND l.project_id = s.project_id
                WHERE s.project_id = ${projectId} AND s.trash_id IS NOT NULL
                    AND (s.subject_id IN (SELECT subject_id FROM twin) OR l.label IN (
                        SELECT label FROM subject_project_rel WHERE project_id = ${projectId} AND subject_id = ANY(${subjectIds})))
                    -- The label may have been another patient's.
                    AND NOT EXISTS (
                        SELECT FROM session AS t
                        WHERE t.subject_id = s.subject_id AND t.id NOT IN (SELECT id FROM session WHERE is_theirs AND id IS NOT NULL)
                            AND EXISTS (SELECT FROM session WHERE is_theirs AND id IS NOT NULL))
            )) AS "subjectIds"`,
    );
}

/** Waits for whatever is being added to the records, or linked or copied from them, and lets nothing more begin. */
async function lock(tx: Transaction, reach: Reach): Promise<void> {
    await tx.query(sql`SELECT stop_arrivals(id) FROM unnest(${[null, ...reach.projectIds]}::integer[]) AS id`);
    await tx.query(sql`UPDATE project SET modified_at = ${LATER} WHERE project_id = ANY(${projectsEver(reach)})`);
    for (const rows of [
        sql`subject WHERE subject_id = ANY(${reach.subjectIds}) ORDER BY subject_id`,
        sql`experiment WHERE experiment_id = ANY(${reach.experimentIds}) ORDER BY experiment_id`,
        sql`file WHERE resource_id IN (SELECT resource_id FROM resource AS r WHERE ${isTheirResource(reach)})`,
    ]) {
        await tx.adHoc.query(sql`SELECT count(*) FROM (SELECT FROM ${rows} FOR UPDATE) AS locked`);
    }
}

/** Follows copies and the trash until nothing more turns up. With `locks`, nothing can turn up afterwards either. */
export async function findReach(
    tx: Transaction,
    actor: Actor,
    subject: SubjectKey,
    { locks }: { locks: boolean },
): Promise<Reach> {
    const sizeOf = (reach: Reach): string =>
        String([reach.subjectIds.length, reach.sourceIds.length, reach.projectIds.length]);
    let reach = await describe(tx, subject.projectId, { subjectIds: [subject.id], strayIds: [] });
    for (;;) {
        if (locks) await lock(tx, reach);
        const all = [reach, await findCopies(tx, actor, reach), await findInTrash(tx, reach)];
        const union = (key: keyof Found): number[] => [...new Set(all.flatMap((found) => found[key]))];
        const wider = await describe(tx, subject.projectId, {
            subjectIds: union('subjectIds'),
            strayIds: union('strayIds'),
        });
        if (sizeOf(wider) === sizeOf(reach)) return wider;
        reach = wider;
    }
}

/** By its label or ID, and the latest if there are several. The caller has checked that the actor owns the project. */
export async function findTrashedSubject(
    db: Queryable,
    project: Project,
    name: string,
): Promise<SubjectKey | undefined> {
    const [subject] = await db.query<SubjectKey>(sql`
        SELECT s.subject_id AS id, s.project_id AS "projectId"
        FROM subject AS s
        INNER JOIN subject_project_rel AS l ON l.subject_id = s.subject_id AND l.project_id = s.project_id
        WHERE s.project_id = ${project.id} AND s.trash_id IS NOT NULL AND ${name} IN (l.label, s.xnat_id)
        ORDER BY s.trash_id DESC
        LIMIT 1`);
    return subject;
}
