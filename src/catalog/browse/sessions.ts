import sql, { join, raw, type Sql } from 'sql-template-tag';
import { SESSION_QC_FILTERS, SESSION_SORTS, type SessionChoices, type SessionRow } from '../../contract/records.js';
import { type Queryable, queryOne } from '../../database/database.js';
import type { Actor } from '../access.js';
import { orderedText } from '../listing/sql-values.js';
import { countRows, matchesSearch, type PageRequest } from '../paging.js';
import type { Project } from '../record.js';
import { isArriving } from '../senders/associations.js';
import { allVisibleSessionsIn, visibleSessionsIn } from '../visible-rows.js';

const MAX_VISIT_CHOICES = 200;

interface SessionFilter {
    /** The key of one session. */
    id?: number;
    search?: string;
    subject?: string;
    visit?: string;
    from?: string;
    to?: string;
    modality?: string;
    qc?: (typeof SESSION_QC_FILTERS)[number];
}

type SessionPage = PageRequest<(typeof SESSION_SORTS)[number]> & SessionFilter;

const DATE = sql`NULLIF(e.attribute ->> 'date', '') COLLATE "C"`;
const MODALITY = sql`COALESCE(e.attribute ->> 'modality', upper(substring(e.xsi_type FROM ':(?!image)(.*)SessionData')), '')`;
const SCANNER = sql`COALESCE(e.attribute ->> 'scanner',
    concat_ws(' ', e.attribute ->> 'scanner/manufacturer', e.attribute ->> 'scanner/model'))`;
const SCANNER_NAMES = sql`concat_ws(' ', e.attribute ->> 'scanner', e.attribute ->> 'scanner/manufacturer',
    e.attribute ->> 'scanner/model')`;

const SCANS = sql`FROM scan AS c
    LEFT JOIN scan_quality AS cq ON cq.scan_id = c.scan_id
    WHERE c.experiment_id = e.experiment_id AND c.trash_id IS NULL`;

const QC_CONDITIONS = {
    pass: sql`q.verdict_id = 'Pass'`,
    fail: sql`q.verdict_id = 'Fail'`,
    pending: sql`q.is_pending`,
    none: sql`q.verdict_id IS NULL`,
    failedScan: sql`EXISTS (SELECT ${SCANS} AND cq.verdict_id = 'Fail')`,
    unjudgedScan: sql`EXISTS (
        SELECT FROM scan AS c
        WHERE c.experiment_id = e.experiment_id AND c.trash_id IS NULL
            AND NOT EXISTS (SELECT FROM scan_quality AS cq WHERE cq.scan_id = c.scan_id AND cq.verdict_id IS NOT NULL))`,
};

/** The joins are outer ones, which PostgreSQL drops from a query that does not use them. */
function narrowing(project: Project, conditions: Sql[] = []): Sql {
    return sql`LEFT JOIN subject_project_rel AS u ON u.subject_id = e.subject_id AND u.project_id = ${project.id}
        LEFT JOIN session_quality AS q ON q.experiment_id = e.experiment_id
        WHERE ${join([sql`e.experiment_level_id = 'session'`, ...conditions], ' AND ')}`;
}

/** For a statement that reads a few sessions, which an index finds. */
function sessionsOf(actor: Actor, project: Project, conditions: Sql[]): Sql {
    return sql`FROM ${visibleSessionsIn(actor, project.id)} AS e
        LEFT JOIN visit AS v ON v.visit_id = e.visit_id
        ${narrowing(project, conditions)}`;
}

/** For one that reads them all. It has only their keys and these `columns`. */
function allSessionsOf(actor: Actor, project: Project, columns: Sql[], conditions?: Sql[]): Sql {
    return sql`FROM ${allVisibleSessionsIn(actor, project.id, columns, narrowing(project, conditions))} AS e`;
}

function conditionsOf({ id, subject, visit, from, to, modality, qc, search }: SessionFilter): Sql[] {
    return [
        matchesSearch(search, [sql`e.label`, sql`e.xnat_id`, sql`u.label`, sql`v.label`, SCANNER_NAMES]),
        id !== undefined && sql`e.experiment_id = ${id}`,
        subject !== undefined && sql`u.label = ${subject} AND u.trash_id IS NULL`,
        visit !== undefined && sql`v.label = ${visit}`,
        from !== undefined && sql`${DATE} >= ${from}`,
        to !== undefined && sql`${DATE} <= ${to}`,
        modality !== undefined && sql`${MODALITY} = ${modality}`,
        qc !== undefined && QC_CONDITIONS[qc],
    ].filter((condition) => condition !== false);
}

/** Unlike a page, this reads every session of the project. */
export function countSessions(db: Queryable, actor: Actor, project: Project, filter: SessionFilter): Promise<number> {
    return countRows(db, allSessionsOf(actor, project, [], conditionsOf(filter)));
}

/** Missing dates come last either way. */
function sortKeyOf({ sort, order }: SessionPage): Sql {
    const date = order === 'desc' ? orderedText(sql`e.attribute ->> 'date'`) : DATE;
    return { label: sql`e.label`, subject: sql`u.label`, visit: sql`v.label`, date, modality: MODALITY }[sort];
}

function orderOf(page: SessionPage, key = sortKeyOf(page)): Sql {
    const direction = raw(page.order === 'desc' ? 'DESC' : 'ASC');
    return sql`${key} ${direction}, e.label ${direction}`;
}

/** By label, subject or date, an index gives the page without reading the rest, unless a search leaves few. */
function sortedSessions(actor: Actor, project: Project, page: SessionPage): Sql {
    const conditions = conditionsOf(page);
    if (page.sort === 'visit' || page.sort === 'modality' || page.search?.trim()) {
        const columns = [sql`${sortKeyOf(page)} AS sort_key`, sql`e.label`];
        return sql`${allSessionsOf(actor, project, columns, conditions)} ORDER BY ${orderOf(page, sql`e.sort_key`)}`;
    }
    // It holds for every session that is shown. Stating it lets the planner start from the index of subjects' labels.
    if (page.sort === 'subject') conditions.push(sql`u.project_id = ${project.id} AND u.trash_id IS NULL`);
    return sql`${sessionsOf(actor, project, conditions)} ORDER BY ${orderOf(page)}`;
}

/** The page's keys are found first, so that the rows before it are not described. */
export function listSessions(db: Queryable, actor: Actor, project: Project, page: SessionPage): Promise<SessionRow[]> {
    const keys = sql`SELECT e.experiment_id ${sortedSessions(actor, project, page)} LIMIT ${page.limit} OFFSET ${page.offset}`;
    return db.adHoc.query<SessionRow>(
        sql`SELECT e.xnat_id AS id, e.label, u.label AS subject, v.label AS visit, ${DATE} AS date,
                ${MODALITY} AS modality, ${SCANNER} AS scanner, q.verdict_id AS verdict,
                COALESCE(q.is_pending, FALSE) AS "isPending", ${isArriving('experiment_id', sql`e.experiment_id`)} AS "isArriving",
                (SELECT p.xnat_id FROM project AS p WHERE p.project_id = e.project_id) AS project,
                (SELECT count(*) ${SCANS}) AS "scanCount",
                (SELECT count(*) ${SCANS} AND cq.verdict_id = 'Pass') AS "passedScanCount",
                (SELECT count(*) ${SCANS} AND cq.verdict_id = 'Fail') AS "failedScanCount",
                (SELECT count(*) FROM experiment AS a
                    WHERE a.session_experiment_id = e.experiment_id AND a.trash_id IS NULL) AS "assessorCount"
            ${sessionsOf(actor, project, [sql`e.experiment_id = ANY(ARRAY(${keys}))`])}
            ORDER BY ${orderOf(page)}`,
    );
}

/** Where each session is a visit of its own there are as many labels as sessions, so only the commonest are given. */
export async function listSessionChoices(db: Queryable, actor: Actor, project: Project): Promise<SessionChoices> {
    return queryOne<SessionChoices>(
        db.adHoc,
        sql`WITH shown AS (SELECT label, modality ${allSessionsOf(actor, project, [sql`v.label`, sql`${MODALITY} AS modality`])})
            SELECT ARRAY(
                    SELECT common.label
                    FROM (
                        SELECT label FROM shown GROUP BY label ORDER BY count(*) DESC, label LIMIT ${MAX_VISIT_CHOICES}
                    ) AS common
                    ORDER BY common.label
                ) AS visits,
                ARRAY(SELECT modality FROM shown WHERE modality <> '' GROUP BY modality ORDER BY modality) AS modalities`,
    );
}
