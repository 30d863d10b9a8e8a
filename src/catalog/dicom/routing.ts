import sql from 'sql-template-tag';
import type { Queryable } from '../../database/database.js';
import type { Actor } from '../access.js';
import type { Project } from '../record.js';
import { PROJECT_COLUMNS } from '../records/selections.js';

export interface RoutableProject extends Project {
    prearchiveCode: number;
    /** Only if it de-identifies, and so has its studies under other UIDs. */
    secret: string | null;
}

/** Those that the actor is a member or owner of, and those with one of these IDs in any case. */
export function listRoutableProjects(
    db: Queryable,
    actor: Actor,
    names: readonly string[],
): Promise<RoutableProject[]> {
    return db.lookups.query<RoutableProject>(sql`
        SELECT ${PROJECT_COLUMNS}, p.prearchive_code AS "prearchiveCode",
            CASE WHEN p.setting ? 'deidentify' THEN p.secret END AS secret
        FROM project AS p
        INNER JOIN project_access AS a ON a.project_id = p.project_id AND a.account_id = ${actor.accountId}
        WHERE lower(p.xnat_id) = ANY(${names.map((name) => name.toLowerCase())}) OR p.project_id IN (
            SELECT project_id FROM project_member
            WHERE account_id = ${actor.accountId} AND role_id IN ('member', 'owner'))`);
}

/** Those of these projects that have the study of the UID beside them, in the archive or the prearchive. */
export async function findProjectsWithStudy(
    db: Queryable,
    wanted: readonly { id: number; uid: string }[],
): Promise<number[]> {
    const rows = await db.lookups.query<{ id: number }>(sql`
        SELECT w.id
        FROM jsonb_to_recordset(${JSON.stringify(wanted)}) AS w(id integer, uid text)
        WHERE EXISTS (SELECT FROM experiment WHERE attribute ->> 'UID' = w.uid AND project_id = w.id AND trash_id IS NULL OFFSET 0)
            OR EXISTS (SELECT FROM prearchive_entry WHERE study_uid = w.uid AND project_id = w.id AND trash_id IS NULL OFFSET 0)`);
    return rows.map(({ id }) => id);
}
