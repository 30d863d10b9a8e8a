import sql from 'sql-template-tag';
import { Problem } from '../../common/errors.js';
import { freeLabel } from '../../common/numbered-labels.js';
import type { MergeReport } from '../../contract/corrections.js';
import { queryOne, type Transaction } from '../../database/database.js';
import type { Actor } from '../access.js';
import { audit, auditEvent } from '../audit.js';
import { readAttributes } from '../editing/update-record.js';
import { rescoreSubject } from '../instruments/typed-values.js';
import type { Subject } from '../record.js';
import { LATER, lockRecord } from '../records/lock.js';
import { type Candidate, DOB_PATH, findCandidateOfSubject, GENDER_PATH } from '../study/candidates.js';
import { present } from '../records/locate.js';
import { mergeTableRows } from '../tables/merge.js';
import { followMerge } from '../releases/amend.js';
import { handDownLabels } from '../trash/past-labels.js';
import { destroyRecord, refuseForeignSessions } from '../trash/purge.js';
import { joinVisits, type VisitPair } from './visits.js';

function refuseTwoPeople(from: Candidate, into: Candidate): void {
    for (const [key, name] of [
        ['dateOfBirth', 'dates of birth'],
        ['sex', 'sexes'],
    ] as const) {
        if (from[key] === null || into[key] === null || from[key] === into[key]) continue;
        throw new Problem(
            'conflict',
            `The subjects have different ${name}. If they are one person, correct that first.`,
        );
    }
}

/** A merge must neither take a subject from another project, nor show that project one that nobody shared. */
async function refuseLoneShares(tx: Transaction, from: Subject, into: Subject): Promise<void> {
    const lone = await tx.query(sql`
        SELECT project_id FROM subject_project_rel WHERE subject_id = ${from.id}
        EXCEPT SELECT project_id FROM subject_project_rel WHERE subject_id = ${into.id}`);
    if (lone.length === 0) return;
    throw new Problem(
        'conflict',
        `'${from.label}' is shared into a project that lacks '${into.label}'. Share that too, or end the share.`,
    );
}

async function mergeFields(
    tx: Transaction,
    from: Subject,
    into: Subject,
): Promise<Pick<MergeReport, 'filledFields' | 'dropped'>> {
    const [theirs, ours] = [await readAttributes(tx, from), await readAttributes(tx, into)];
    const kept = new Map(Object.entries(ours).map(([path, value]) => [path.toLowerCase(), value]));
    // A sex that is spelt differently has passed as the same, and `unknown` gives way.
    if (kept.get(GENDER_PATH)?.toLowerCase() === 'unknown') kept.delete(GENDER_PATH);
    const filled = Object.entries(theirs).filter(([path]) => !kept.has(path.toLowerCase()));
    await tx.query(sql`
        UPDATE subject
        SET attribute = attribute || ${JSON.stringify(Object.fromEntries(filled))}::jsonb,
            edc = COALESCE(edc, (SELECT edc FROM subject WHERE subject_id = ${from.id}))
        WHERE subject_id = ${into.id}`);
    const differs = ([path, value]: [string, string]): boolean =>
        path !== GENDER_PATH && path !== DOB_PATH && (kept.get(path.toLowerCase()) ?? value) !== value;
    return {
        filledFields: filled.map(([path]) => path).sort(),
        dropped: Object.entries(theirs)
            .filter(differs)
            .map(([path]) => path)
            .sort(),
    };
}

/** A resource whose label is taken gets a number behind it. */
async function moveResources(tx: Transaction, from: Subject, into: Subject): Promise<void> {
    const resources = await tx.query<{ id: number; label: string; isMoving: boolean }>(sql`
        SELECT resource_id AS id, label, subject_id = ${from.id} AS "isMoving"
        FROM resource
        WHERE subject_id IN (${from.id}, ${into.id}) AND trash_id IS NULL
        ORDER BY resource_id`);
    const taken = new Set(resources.map(({ label }) => label));
    for (const { id, label, isMoving } of resources) {
        if (!isMoving || !resources.some((other) => !other.isMoving && other.label === label)) continue;
        const free = freeLabel(label, taken);
        taken.add(free);
        await tx.query(sql`UPDATE resource SET label = ${free} WHERE resource_id = ${id}`);
        await tx.query(sql`UPDATE lineage SET source_label = ${free} WHERE source_resource_id = ${id}`);
    }
    await tx.query(sql`UPDATE resource SET subject_id = ${into.id} WHERE subject_id = ${from.id}`);
    await tx.query(sql`UPDATE lineage SET source_subject_id = ${into.id} WHERE source_subject_id = ${from.id}`);
    await tx.query(sql`
        UPDATE trash
        SET subject_id = ${into.id}, description = regexp_replace(description, ' [^ ]+$', '') || ${` ${into.label}`}
        WHERE subject_id = ${from.id}`);
}

async function moveVisits(
    tx: Transaction,
    from: Subject,
    into: Subject,
): Promise<Pick<MergeReport, 'movedVisits' | 'joinedVisits' | 'dropped'>> {
    await tx.query(sql`SELECT FROM visit WHERE subject_id IN (${from.id}, ${into.id}) ORDER BY visit_id FOR UPDATE`);
    const pairs = await tx.query<VisitPair>(sql`
        SELECT a.label, a.visit_id AS "fromId", b.visit_id AS "intoId"
        FROM visit AS a
        INNER JOIN visit AS b ON b.subject_id = ${into.id} AND b.label = a.label
        WHERE a.subject_id = ${from.id}
        ORDER BY a.label`);
    const dropped: string[] = [];
    for (const pair of pairs) dropped.push(...(await joinVisits(tx, pair)));
    const moved = await tx.query<{ label: string }>(sql`
        UPDATE visit SET subject_id = ${into.id} WHERE subject_id = ${from.id} RETURNING label`);
    return {
        movedVisits: moved.map(({ label }) => label).sort(),
        joinedVisits: pairs.map(({ label }) => label),
        dropped,
    };
}

/** Gives all that one subject has to another, also what is in the trash, and destroys the empty record. */
export async function mergeSubjects(
    tx: Transaction,
    actor: Actor,
    source: Subject,
    target: Subject,
): Promise<MergeReport> {
    const [from, into] = [await lockRecord(tx, actor, source, 'own'), await lockRecord(tx, actor, target, 'own')];
    if (from.id === into.id) throw new Problem('conflict', 'into: a subject cannot be merged into itself.');
    if (from.projectId !== into.projectId) throw new Problem('conflict', 'into: one project must own both subjects.');
    const candidateOf = async ({ id, label }: Subject): Promise<Candidate> =>
        present(await findCandidateOfSubject(tx, actor, id), 'subject', label);
    const [theirs, ours] = [await candidateOf(from), await candidateOf(into)];
    refuseTwoPeople(theirs, ours);
    await refuseForeignSessions(tx, from, { countTrashed: true });
    await refuseLoneShares(tx, from, into);

    const fields = await mergeFields(tx, from, into);
    const { sessions } = await queryOne<{ sessions: number }>(
        tx,
        sql`WITH moved AS (
                UPDATE experiment SET subject_id = ${into.id}, modified_at = ${LATER} WHERE subject_id = ${from.id} RETURNING *
            )
            SELECT count(*) AS sessions FROM moved WHERE experiment_level_id = 'session' AND trash_id IS NULL`,
    );
    const droppedCells = await mergeTableRows(tx, actor, from, into);
    const visits = await moveVisits(tx, from, into);
    await moveResources(tx, from, into);
    await tx.query(sql`UPDATE destroyed_experiment SET subject_id = ${into.id} WHERE subject_id = ${from.id}`);
    await handDownLabels(tx, from.id, into.id);
    await followMerge(tx, from.id, into.id);
    await rescoreSubject(tx, into.id);

    const [fromCandId, intoCandId] = [Number(theirs.candId), Number(ours.candId)];
    await destroyRecord(
        tx,
        actor,
        from,
        auditEvent(actor, 'subject.destroy', from, { label: '', mergedInto: intoCandId }),
        { leavesReleases: true },
    );
    await audit(tx, actor, 'subject.merge', into, {
        label: from.label,
        candidate: fromCandId,
        sessions,
        fields: fields.filledFields,
    });
    const dropped = [
        ...(theirs.site === ours.site ? [] : ['site']),
        ...fields.dropped,
        ...visits.dropped,
        ...droppedCells,
    ];
    return { into: into.label, sessions, ...fields, ...visits, dropped };
}
