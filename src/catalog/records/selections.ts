import sql, { type Sql } from 'sql-template-tag';
import { type Actor, RANK } from '../access.js';
import type { Experiment, Scan } from '../record.js';

// The statements that find a record behind the access check. The finders run them singly, and `locate` as one.
// Within a project a name is tried as that project's label, then as an ID. A number is the key of a row.

/** The key of a row: a value, or an expression that gives it. */
export type Key = number | Sql;

/** From `project AS p` and `project_access AS a`. */
export const PROJECT_COLUMNS = sql`'project' AS level, p.project_id AS id, p.xnat_id AS "xnatId", p.xnat_id AS label,
    'xnat:projectData' AS "xsiType", p.project_id AS "projectId", p.xnat_id AS "projectXnatId", a.rank`;

export function selectProject(actor: Actor, name: string | number): Sql {
    return sql`
        SELECT ${PROJECT_COLUMNS}
        FROM project AS p
        INNER JOIN project_access AS a ON a.project_id = p.project_id AND a.account_id = ${actor.accountId}
        WHERE ${typeof name === 'number' ? sql`p.project_id` : sql`p.xnat_id`} = ${name}
            AND p.trash_id IS NULL
            AND a.rank >= ${RANK.describe}`;
}

function keyOf(table: 'subject' | 'experiment', name: string | number, project: Key | undefined): Sql {
    if (typeof name === 'number') return sql`${name}`;
    const [records, labels, key] =
        table === 'subject'
            ? [sql`subject`, sql`subject_project_rel`, sql`subject_id`]
            : [sql`experiment`, sql`experiment_project_rel`, sql`experiment_id`];
    const byId = sql`(SELECT ${key} FROM ${records} WHERE xnat_id = ${name} AND trash_id IS NULL)`;
    if (project === undefined) return byId;
    return sql`COALESCE(
        (SELECT ${key} FROM ${labels} WHERE project_id = ${project} AND label = ${name} AND trash_id IS NULL),
        ${byId})`;
}

export function selectSubject(actor: Actor, name: string | number, project: Key | undefined): Sql {
    return sql`
        SELECT 'subject' AS level, s.subject_id AS id, s.xnat_id AS "xnatId", l.label, 'xnat:subjectData' AS "xsiType",
            s.project_id AS "projectId", p.xnat_id AS "projectXnatId", a.rank
        FROM subject AS s
        INNER JOIN project AS p ON p.project_id = s.project_id
        INNER JOIN subject_project_rel AS l
            ON l.subject_id = s.subject_id AND l.project_id = ${project ?? sql`s.project_id`}
        INNER JOIN subject_access AS a ON a.subject_id = s.subject_id AND a.account_id = ${actor.accountId}
        WHERE s.subject_id = ${keyOf('subject', name, project)} AND a.rank >= ${RANK.read}`;
}

function selectExperiments(actor: Actor, project: Key | undefined, rest: Sql): Sql {
    const labels =
        project === undefined
            ? sql`experiment_project_rel AS l ON l.experiment_id = e.experiment_id AND l.project_id = e.project_id`
            : sql`experiment_placement AS l ON l.experiment_id = e.experiment_id AND l.project_id = ${project}`;
    return sql`
        SELECT e.experiment_level_id AS level, e.experiment_id AS id, e.xnat_id AS "xnatId", l.label,
            e.xsi_type AS "xsiType", e.project_id AS "projectId", p.xnat_id AS "projectXnatId", a.rank,
            e.subject_id AS "subjectId", e.session_experiment_id AS "sessionId", s.xnat_id AS "sessionXnatId"
        FROM experiment AS e
        INNER JOIN project AS p ON p.project_id = e.project_id
        INNER JOIN ${labels}
        INNER JOIN experiment_access AS a ON a.experiment_id = e.experiment_id AND a.account_id = ${actor.accountId}
        LEFT JOIN experiment AS s ON s.experiment_id = e.session_experiment_id
        WHERE a.rank >= ${RANK.read} AND ${rest}`;
}

/** Assessors too: they share IDs and labels with sessions. */
export function selectExperiment(actor: Actor, name: string | number, project: Key | undefined): Sql {
    return selectExperiments(actor, project, sql`e.experiment_id = ${keyOf('experiment', name, project)}`);
}

/** All of a session's assessors, or those with one of these labels or IDs, labels first. */
export function selectAssessors(
    actor: Actor,
    session: Key,
    names: readonly string[] | undefined,
    project: Key | undefined,
): Sql {
    const choice = names
        ? sql`AND (l.label = ANY(${names}) OR e.xnat_id = ANY(${names})) ORDER BY l.label = ANY(${names}) DESC,`
        : sql`ORDER BY`;
    return selectExperiments(actor, project, sql`e.session_experiment_id = ${session} ${choice} e.experiment_id`);
}

export type ScanRow = Pick<Scan, 'id' | 'xnatId' | 'xsiType' | 'type'>;

/** All of a session's scans, or the one of this name. Access is that of the session. */
export function selectScans(session: Key, name?: string | number): Sql {
    const key = typeof name === 'number' ? sql`scan_id` : sql`xnat_id`;
    return sql`
        SELECT scan_id AS id, xnat_id AS "xnatId", xsi_type AS "xsiType", COALESCE(attribute ->> 'type', '') AS type
        FROM scan
        WHERE experiment_id = ${session} AND trash_id IS NULL
            ${name === undefined ? sql`ORDER BY scan_id` : sql`AND ${key} = ${name}`}`;
}

export function scanOf(session: Experiment, row: ScanRow): Scan {
    const { projectId, projectXnatId, rank } = session;
    return { ...row, level: 'scan', label: row.xnatId, session, projectId, projectXnatId, rank };
}
