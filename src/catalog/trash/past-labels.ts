// What subjects have been called, so that their labels can be found where others have written them down.
import sql, { type Sql } from 'sql-template-tag';
import type { Transaction } from '../../database/database.js';
import { eventsUnder } from './names.js';

/**
 * As `project_id, label`. The audit log has their own, and a share or a move there names the project that gave the
 * label. Those of subjects that were merged into them are blanked in it.
 */
export function selectPastLabels(subjectIds: readonly number[]): Sql {
    return sql`
        SELECT p.project_id, (e.detail ->> 'label') COLLATE "C" AS label
        FROM subject AS s
        CROSS JOIN LATERAL (${eventsUnder(sql`ARRAY['/data/subjects/' || s.xnat_id]`, { isExact: true })}) AS e
        INNER JOIN project AS p ON CASE WHEN e.detail ->> 'project' IS NULL THEN p.project_id = e.project_id
            ELSE p.xnat_id = e.detail ->> 'project' AND p.created_at <= e.occurred_at END
        WHERE s.subject_id = ANY(${subjectIds}) AND e.occurred_at >= s.created_at
            AND starts_with(e.action, 'subject.') AND e.detail ->> 'label' <> ''
        UNION
        SELECT project_id, label FROM merged_label WHERE subject_id = ANY(${subjectIds})`;
}

/** For a merge, before it destroys the first subject. */
export async function handDownLabels(tx: Transaction, fromId: number, intoId: number): Promise<void> {
    await tx.adHoc.query(sql`
        INSERT INTO merged_label (subject_id, project_id, label)
        SELECT ${intoId}, n.project_id, n.label
        FROM (
            ${selectPastLabels([fromId])}
            UNION SELECT project_id, label FROM subject_project_rel WHERE subject_id = ${fromId}
            UNION SELECT project_id, first_label COLLATE "C" FROM subject WHERE subject_id = ${fromId} AND first_label IS NOT NULL
        ) AS n
        ON CONFLICT DO NOTHING`);
}
