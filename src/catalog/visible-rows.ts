import sql, { join, raw, type Sql } from 'sql-template-tag';
import { type Actor, RANK } from './access.js';

// Each of these is a subquery of the records that the actor may see, with a `label` and an `xsi_type`.
// Listings, searches and documents reach projects, subjects and experiments through nothing else.

export function visibleProjects(actor: Actor): Sql {
    return sql`(
        SELECT p.*, p.xnat_id AS label, 'xnat:projectData' AS xsi_type, a.rank
        FROM project AS p
        INNER JOIN project_access AS a ON a.project_id = p.project_id AND a.account_id = ${actor.accountId}
        WHERE p.trash_id IS NULL AND a.rank >= ${RANK.describe})`;
}

/** A query of `project_access AS g`, to which conditions can be added. */
export function readableProjects(actor: Actor): Sql {
    return sql`SELECT g.project_id FROM project_access AS g
        WHERE g.account_id = ${actor.accountId} AND g.rank >= ${RANK.read}`;
}

/**
 * Whether the actor may read the record `r`. As a join, an access view has too many tables for the planner to reorder,
 * and it ranks the whole archive to list five sessions. So the view is asked row by row, and only where the actor's
 * projects leave doubt: one that is open to them in full settles it, and so does a label in none of them.
 */
export function mayRead(actor: Actor, table: 'subject' | 'experiment', r: Sql): Sql {
    const [labels, view, key] = [raw(`${table}_project_rel`), raw(`${table}_access`), raw(`${table}_id`)];
    const labelled = table === 'subject' ? sql`${r}.${key}` : sql`COALESCE(${r}.session_experiment_id, ${r}.${key})`;
    const projects = readableProjects(actor);
    return sql`CASE
        WHEN ${r}.project_id IN (${projects} AND NOT g.is_site_limited) THEN TRUE
        WHEN EXISTS (SELECT FROM ${labels} AS k WHERE k.${key} = ${labelled} AND k.project_id = ANY(ARRAY(${projects})))
            THEN (SELECT a.rank FROM ${view} AS a WHERE a.${key} = ${r}.${key} AND a.account_id = ${actor.accountId})
                >= ${RANK.read}
        ELSE FALSE
    END`;
}

/** A row for each project in which a subject has a label: the query must choose a `label_project_id`. */
export function visibleSubjects(actor: Actor): Sql {
    return sql`(
        SELECT s.*, l.label, l.project_id AS label_project_id, 'xnat:subjectData' AS xsi_type
        FROM subject AS s
        INNER JOIN subject_project_rel AS l ON l.subject_id = s.subject_id AND l.trash_id IS NULL
        WHERE s.trash_id IS NULL AND ${mayRead(actor, 'subject', sql`s`)})`;
}

function experiments(actor: Actor, label: Sql, labelJoins: Sql): Sql {
    return sql`(
        SELECT e.*, ${label} AS label
        FROM experiment AS e
        ${labelJoins}
        WHERE e.trash_id IS NULL AND ${mayRead(actor, 'experiment', sql`e`)})`;
}

const OWN_LABEL = sql`INNER JOIN experiment_project_rel AS own
    ON own.experiment_id = e.experiment_id AND own.project_id = e.project_id AND own.trash_id IS NULL`;

/** Of every level, under their labels in their own projects. */
export function visibleExperiments(actor: Actor): Sql {
    return experiments(actor, sql`own.label`, OWN_LABEL);
}

// The next two are the halves of the view `experiment_placement`. PostgreSQL computes a whole union before it
// takes a page of it, so a listing that joined the view would slow down as its project grew.

function placedIn(projectId: number | Sql): Sql {
    return sql`INNER JOIN experiment_project_rel AS l
            ON l.experiment_id = e.experiment_id AND l.project_id = ${projectId} AND l.trash_id IS NULL
            AND e.session_experiment_id IS NULL
        INNER JOIN subject_project_rel AS sl ON sl.subject_id = e.subject_id AND sl.project_id = ${projectId}`;
}

/** The experiments that a project shows directly under its subjects. */
export function visibleSessionsIn(actor: Actor, projectId: number | Sql): Sql {
    return experiments(actor, sql`l.label`, placedIn(projectId));
}

/**
 * The same sessions, for a statement that must read them all, as their `experiment_id` and `columns`. These may name a
 * session `e`, its visit `v` and what `narrowing` joins, which is the rest of a FROM clause with its conditions.
 *
 * The check follows the joins, because beside its estimated cost all joins look alike to the planner: sorting 50,000
 * sessions takes 60 ms, not 120. And `experiment_access` ranks a session by its project, its site and its shares alone,
 * so it is asked about one of each kind: a member who is limited to sites waits 85 ms, not 850.
 */
export function allVisibleSessionsIn(actor: Actor, projectId: number, columns: Sql[], narrowing: Sql): Sql {
    const projects = readableProjects(actor);
    const isSharedElsewhere = sql`EXISTS (
        SELECT FROM experiment_project_rel AS k
        INNER JOIN experiment AS x ON x.experiment_id = k.experiment_id AND x.project_id <> k.project_id
        WHERE k.experiment_id = e.experiment_id AND k.project_id = ANY(ARRAY(${projects} AND g.project_id <> ${projectId})))`;
    // An open project leaves no doubt. A session that is shared into another of the actor's projects is a kind of its own.
    const doubt = sql`CASE
        WHEN e.project_id IN (${projects} AND NOT g.is_site_limited) THEN NULL
        WHEN ${isSharedElsewhere} THEN e.experiment_id
        ELSE 0
    END`;
    return sql`(
        WITH chosen AS MATERIALIZED (
            SELECT ${join([sql`e.experiment_id, e.project_id, v.site_id, ${doubt} AS doubt`, ...columns])}
            FROM (
                SELECT e.*, l.label FROM experiment AS e ${placedIn(projectId)}
                WHERE e.trash_id IS NULL AND e.experiment_level_id = 'session'
            ) AS e
            LEFT JOIN visit AS v ON v.visit_id = e.visit_id
            ${narrowing}
        ), sample AS MATERIALIZED (
            SELECT project_id, site_id, doubt, min(experiment_id) AS experiment_id, NULL::bigint AS session_experiment_id
            FROM chosen
            WHERE doubt IS NOT NULL
            GROUP BY project_id, site_id, doubt
        )
        SELECT * FROM chosen
        WHERE doubt IS NULL OR (project_id, site_id, doubt) IN (
            SELECT e.project_id, e.site_id, e.doubt FROM sample AS e WHERE ${mayRead(actor, 'experiment', sql`e`)}))`;
}

/** To be narrowed to sessions that the project shows. */
export function visibleAssessorsIn(actor: Actor, projectId: number): Sql {
    return experiments(
        actor,
        sql`COALESCE(given.label, own.label)`,
        sql`${OWN_LABEL}
            LEFT JOIN experiment_project_rel AS given
                ON given.experiment_id = e.experiment_id AND given.project_id = ${projectId}`,
    );
}

/** Those of one session that the project shows. One whose `label` there is an older one's too has a `clashing_xnat_id`. */
export function assessorsShown(projectId: number, sessionId: Sql): Sql {
    return sql`
        SELECT a.*, l.label,
            CASE WHEN row_number() OVER (PARTITION BY l.label ORDER BY a.experiment_id) > 1 THEN a.xnat_id END AS clashing_xnat_id
        FROM experiment AS a
        CROSS JOIN LATERAL (
            SELECT k.label FROM experiment_project_rel AS k
            WHERE k.experiment_id = a.experiment_id AND k.project_id IN (${projectId}, a.project_id)
            ORDER BY k.project_id = ${projectId} DESC
            LIMIT 1
        ) AS l
        WHERE a.session_experiment_id = ${sessionId} AND a.trash_id IS NULL`;
}

/** With the project and subject of their sessions. */
export function visibleScans(actor: Actor): Sql {
    return sql`(
        SELECT c.*, e.project_id, e.subject_id
        FROM scan AS c
        INNER JOIN experiment AS e ON e.experiment_id = c.experiment_id
        WHERE c.trash_id IS NULL AND ${mayRead(actor, 'experiment', sql`e`)})`;
}

/** Shares into projects that the actor may see, by the `record_id` of a record that the actor may read. */
export function visibleShares(actor: Actor, table: 'subject' | 'experiment'): Sql {
    const [records, labels, key] = [raw(table), raw(`${table}_project_rel`), raw(`${table}_id`)];
    return sql`(
        SELECT l.${key} AS record_id, l.label, p.xnat_id AS project
        FROM ${labels} AS l
        INNER JOIN ${records} AS r ON r.${key} = l.${key} AND r.project_id <> l.project_id
        INNER JOIN project AS p ON p.project_id = l.project_id
        WHERE l.trash_id IS NULL AND l.project_id = ANY(ARRAY(SELECT v.project_id FROM ${visibleProjects(actor)} AS v)))`;
}
