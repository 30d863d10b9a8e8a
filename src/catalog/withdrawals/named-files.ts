// Files outside the participant's records, which only their names tie to them.
import sql, { type Sql } from 'sql-template-tag';
import type { Transaction } from '../../database/database.js';
import type { Actor } from '../access.js';
import { isNamedAfter, LEAST_NAME_LENGTH } from './marks.js';
import { projectsEver, type Reach } from './reach.js';

export interface NamedFiles {
    /** Unfinished uploads of the projects' people. Their bytes cannot be read. */
    uploadIds: string[];
    projectFiles: { projectId: number; label: string }[];
}

function holdsOneOf(text: Sql, names: readonly string[]): Sql {
    const telling = names.filter((name) => name.length >= LEAST_NAME_LENGTH);
    // The collation of paths folds the case of ASCII only.
    return sql`EXISTS (SELECT FROM unnest(${telling}::text[]) AS name
        WHERE strpos(lower(${text} COLLATE "default"), lower(name COLLATE "default")) > 0)`;
}

/** The labels, PatientIDs and names of those who stay, as far as they hold one of the participant's. */
async function listOthersNames(tx: Transaction, reach: Reach, names: readonly string[]): Promise<string[]> {
    const rows = await tx.adHoc.query<{ text: string }>(sql`
        SELECT n.text FROM (
            SELECT label FROM subject_project_rel
            WHERE project_id = ANY(${projectsEver(reach)}) AND subject_id <> ALL(${reach.subjectIds})
            UNION
            SELECT unnest(ARRAY[attribute ->> 'dcmPatientId', attribute ->> 'dcmPatientName']) COLLATE "C" FROM experiment
            WHERE project_id = ANY(${reach.projectIds}) AND experiment_id <> ALL(${reach.experimentIds})
        ) AS n(text)
        WHERE ${holdsOneOf(sql`n.text`, names)}`);
    return rows.map(({ text }) => text);
}

export async function findNamedFiles(
    tx: Transaction,
    actor: Actor,
    reach: Reach,
    names: readonly string[],
): Promise<NamedFiles> {
    const others = await listOthersNames(tx, reach, names);
    const isTheirs = ({ text }: { text: string }): boolean => isNamedAfter(text, names, others);
    const uploads = await tx.adHoc.query<{ id: string; text: string }>(sql`
        SELECT u.upload_id AS id, m.value AS text
        FROM upload AS u
        CROSS JOIN LATERAL jsonb_each_text(u.metadata) AS m
        WHERE ${holdsOneOf(sql`m.value`, names)} AND (u.account_id = ${actor.accountId} OR u.account_id IN (
            SELECT a.account_id FROM account AS a
            INNER JOIN project_member AS k ON k.account_id = COALESCE(a.holder_account_id, a.account_id)
            WHERE k.project_id = ANY(${reach.projectIds})))`);
    const files = await tx.adHoc.query<{ projectId: number; text: string }>(sql`
        SELECT DISTINCT r.project_id AS "projectId", r.label || '/' || f.path AS text
        FROM resource AS r
        INNER JOIN file AS f ON f.resource_id = r.resource_id
        WHERE r.project_id = ANY(${projectsEver(reach)}) AND ${holdsOneOf(sql`(r.label || '/' || f.path)`, names)}
        ORDER BY 1, 2`);
    return {
        uploadIds: [...new Set(uploads.filter(isTheirs).map(({ id }) => id))],
        projectFiles: files.filter(isTheirs).map(({ projectId, text }) => ({ projectId, label: text })),
    };
}
