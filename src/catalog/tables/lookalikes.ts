import sql from 'sql-template-tag';
import { groupBy } from '../../common/group-by.js';
import { quoted } from '../../common/text/strings.js';
import type { Transaction } from '../../database/database.js';
import type { Project } from '../record.js';
import type { PlannedVisit } from './roster-plan.js';

const SHOWN = 5;

/** Excel drops the zeros of 007, and people vary the case. Either would quietly make a second subject. */
export async function warnOfLookalikes(
    tx: Transaction,
    project: Project,
    newLabels: readonly string[],
): Promise<string[]> {
    const pairs = await tx.adHoc.query<{ label: string; other: string }>(sql`
        SELECT n.label, min(l.label) AS other
        FROM unnest(${newLabels}::text[]) AS n(label)
        INNER JOIN (
            SELECT label, ltrim(regexp_replace(lower(label), '^sub-', ''), '0') COLLATE "C" AS stem FROM subject_project_rel AS l
            WHERE l.project_id = ${project.id} AND l.trash_id IS NULL
        ) AS l ON l.stem = ltrim(regexp_replace(lower(n.label), '^sub-', ''), '0')
        GROUP BY n.label
        ORDER BY n.label
        LIMIT ${SHOWN}`);
    return pairs.map(
        ({ label, other }) =>
            `${quoted(label)} is a new subject, but looks like ${quoted(other)}, which the project has.`,
    );
}

/** `v1` beside `V1` would split one visit into two groups of the cohort. */
export async function warnOfVisitSpellings(
    tx: Transaction,
    project: Project,
    newVisits: readonly PlannedVisit[],
): Promise<string[]> {
    const labels = [...new Set(newVisits.map(({ label }) => label))];
    if (labels.length === 0) return [];
    const stored = await tx.adHoc.query<{ label: string }>(sql`
        SELECT DISTINCT v.label
        FROM subject AS s
        INNER JOIN visit AS v ON v.subject_id = s.subject_id
        WHERE s.project_id = ${project.id} AND s.trash_id IS NULL
            AND lower(v.label COLLATE "default") IN (SELECT lower(unnest(${labels}::text[])))`);
    const spellings = [...new Set([...labels, ...stored.map(({ label }) => label)])].sort();
    return [...groupBy(spellings, (label) => label.toLowerCase()).values()]
        .filter((same) => same.length > 1)
        .slice(0, SHOWN)
        .map((same) => `The visits ${same.map(quoted).join(' and ')} differ only in case, and are taken as different.`);
}
