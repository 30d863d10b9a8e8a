import sql, { type Sql } from 'sql-template-tag';
import { type Actor, RANK } from '../access.js';
import { mayRead, readableProjects } from '../visible-rows.js';
import { DOB_PATH, sexOf, YOB_PATH } from '../study/candidates.js';
import type { Variable } from './types.js';

/**
 * Until a table has been analysed, PostgreSQL takes a bare `IS NULL` to pass one row in 200, and chooses loops that are
 * quadratic in the real count. That is the state right after a first bulk upload. A CASE is taken to pass half.
 */
export function isLive(record: Sql): Sql {
    return sql`CASE WHEN ${record}.trash_id IS NULL THEN TRUE ELSE FALSE END`;
}

/** Whether the experiment `e` is there, and the actor may read it. */
export function isReadableExperiment(actor: Actor): Sql {
    return sql`${isLive(sql`e`)} AND ${mayRead(actor, 'experiment', sql`e`)}`;
}

/**
 * Visits, each with the actor's `rank` from `visit_access`: one of `describe` or more makes a row of the cohort.
 * As in `mayRead`, the view is asked only where the actor's projects leave doubt. `OFFSET 0` keeps PostgreSQL from
 * working the rank out anew at each mention.
 */
export function visitRows(actor: Actor, condition: Sql = sql`TRUE`): Sql {
    const projects = readableProjects(actor);
    return sql`(
        SELECT v.visit_id, v.subject_id, v.site_id, v.cohort, v.stage_id, v.label,
            CASE WHEN ${mayRead(actor, 'subject', sql`s`)} THEN s.attribute END AS subject_attribute,
            CASE
                WHEN s.project_id IN (${projects} AND NOT g.is_site_limited) THEN ${RANK.read}::integer
                WHEN EXISTS (
                    SELECT FROM subject_project_rel AS l
                    WHERE l.subject_id = s.subject_id AND l.project_id = ANY(ARRAY(${projects}))
                ) THEN (
                    SELECT a.rank FROM visit_access AS a
                    WHERE a.visit_id = v.visit_id AND a.account_id = ${actor.accountId}
                )
                ELSE 0
            END AS rank,
            -- A row that the actor sees only through a share goes by the project of that share.
            CASE WHEN s.project_id IN (${projects}) THEN s.project_id ELSE (
                SELECT min(l.project_id) FROM subject_project_rel AS l
                WHERE l.subject_id = s.subject_id AND l.project_id = ANY(ARRAY(${projects}))
            ) END AS project_id
        FROM visit AS v
        INNER JOIN subject AS s ON s.subject_id = v.subject_id
        WHERE ${isLive(sql`s`)} AND ${condition}
        OFFSET 0)`;
}

/** What belongs to the visit itself is missing for one who may read only a session of it. */
export function ofOwnVisit(value: Sql): Sql {
    return sql`CASE WHEN r.rank >= ${RANK.read} THEN ${value} END`;
}

export const PROJECT_NAME = sql`(SELECT p.xnat_id FROM project AS p WHERE p.project_id = r.project_id)`;
export const SUBJECT_LABEL = sql`(
    SELECT l.label FROM subject_project_rel AS l WHERE l.subject_id = r.subject_id AND l.project_id = r.project_id)`;

/** The variables that every archive has. */
export function builtInVariables(actor: Actor): Variable[] {
    const stageDate = sql`(SELECT t.date FROM visit_stage AS t WHERE t.visit_id = r.visit_id AND t.stage_id = 'Visit')`;
    const visitDate = sql`COALESCE(${ofOwnVisit(stageDate)}, (
        SELECT min((e.attribute ->> 'date')::date) FROM experiment AS e
        WHERE e.visit_id = r.visit_id AND ${isReadableExperiment(actor)}))`;
    // The middle of a year of birth is never more than half a year off.
    const midYear = sql`substring(r.subject_attribute ->> ${YOB_PATH}::text FROM '^[1-9][0-9]{3}$') || '-07-02'`;
    const days = sql`${visitDate} - COALESCE(r.subject_attribute ->> ${DOB_PATH}::text, ${midYear})::date`;
    const age = sql`(${days})::double precision / 365.25`;
    const site = ofOwnVisit(sql`(SELECT t.name FROM site AS t WHERE t.site_id = r.site_id)`);
    const provenance = { group: 'provenance', type: 'T', isEnumeration: true } as const;
    const demographics = { ...provenance, group: 'demographics' } as const;
    const plain = { isEnumeration: false };
    return [
        { ...provenance, code: 'Project', label: 'Project', expression: PROJECT_NAME },
        { ...provenance, code: 'Site', label: 'Site', expression: site },
        { ...provenance, code: 'Visit', label: 'Visit', expression: sql`r.label` },
        { ...provenance, code: 'Cohort', label: 'Cohort', expression: ofOwnVisit(sql`NULLIF(r.cohort, '')`) },
        { ...provenance, ...plain, code: 'Subject', label: 'Subject', expression: SUBJECT_LABEL },
        { ...provenance, ...plain, code: 'VisitDate', label: 'Visit date', type: 'D', expression: visitDate },
        { ...demographics, code: 'Sex', label: 'Sex', expression: sexOf(sql`r.subject_attribute`) },
        { ...demographics, ...plain, code: 'Age', label: 'Age', type: 'N', units: 'years', expression: age },
    ];
}
