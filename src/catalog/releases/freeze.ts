// Writes a new release. `archive/releases` chooses what goes into it.
import sql, { type Sql } from 'sql-template-tag';
import { Problem } from '../../common/errors.js';
import { checkFolderName, foldName } from '../../common/folder-name.js';
import type { CohortQueryBody } from '../../contract/cohort.js';
import type { NewRelease, ReleaseFilters } from '../../contract/releases.js';
import { type Queryable, queryOne, type Transaction } from '../../database/database.js';
import { audit } from '../audit.js';
import { noteInserted } from '../statistics.js';
import { FILE_IDENTITY, sealRelease } from './entries.js';
import type { DescribedRecord } from './records.js';
import type { Scope } from './releases.js';
import type { TableRow } from './table.js';

/** What a release takes. The keys are those of the subjects and sessions that its filters name. */
export interface Choice {
    filters: ReleaseFilters;
    query: CohortQueryBody | null;
    subjectIds: number[] | null;
    sessionIds: number[] | null;
}

export interface RecordFile {
    path: string;
    content: string;
    /** The project's own has none. */
    record?: DescribedRecord & { folder: string };
}

/** A part of what a choice takes from the project as it is now. */
export type Batch = { files: { id: number; path: string }[] } | { records: RecordFile[] } | { rows: TableRow[] };

export function readChoice(db: Queryable, releaseId: number): Promise<Choice> {
    return queryOne<Choice>(
        db,
        sql`SELECT filter AS filters, query, to_json(subject_ids) AS "subjectIds", to_json(experiment_ids) AS "sessionIds"
            FROM release WHERE release_id = ${releaseId}`,
    );
}

/** Files or records as `path, identity, sha256, byte_count, blob_id, is_input, content`. */
export function selectEntriesOf(batch: Exclude<Batch, { rows: unknown }>): Sql {
    if ('records' in batch) {
        const given = batch.records.map(({ path, content, record }) => {
            return { path, content, identity: record ? `${record.level}/${record.id}` : 'project' };
        });
        return sql`
            SELECT w.path, w.identity, sha256(convert_to(w.content, 'UTF8')) AS sha256,
                octet_length(convert_to(w.content, 'UTF8')) AS byte_count, NULL::bigint AS blob_id, FALSE AS is_input, w.content
            FROM json_to_recordset(${JSON.stringify(given)}) AS w(path text, identity text, content text)`;
    }
    const { files } = batch;
    return sql`
        SELECT w.path, ${FILE_IDENTITY} AS identity, b.sha256, b.byte_count, f.blob_id,
            (SELECT o.resource_side_id = 'in' FROM resource AS o WHERE o.resource_id = f.resource_id) IS TRUE AS is_input,
            NULL::text AS content
        FROM unnest(${files.map(({ id }) => id)}::bigint[], ${files.map(({ path }) => path)}::text[]) AS w(file_id, path)
        CROSS JOIN LATERAL (SELECT * FROM file AS f WHERE f.file_id = w.file_id OFFSET 0) AS f
        CROSS JOIN LATERAL (SELECT * FROM blob AS b WHERE b.blob_id = f.blob_id OFFSET 0) AS b`;
}

/** As `position, subject_id, visit_id, session_ids, name, line`. */
export function selectRowsOf(rows: readonly TableRow[]): Sql {
    return sql`
        SELECT w.position, w."subjectId" AS subject_id, w."visitId" AS visit_id, w."sessionIds" AS session_ids,
            w.subject || '/' || w.visit AS name, w.line
        FROM json_to_recordset(${JSON.stringify(rows)})
            AS w(position integer, "subjectId" bigint, "visitId" bigint, "sessionIds" bigint[], subject text, visit text, line text)`;
}

export async function insertRelease(
    { db: tx, actor, project }: Scope<Transaction>,
    { name, description }: NewRelease,
    { filters, query, subjectIds, sessionIds }: Choice,
): Promise<number> {
    const folded = foldName(checkFolderName(name, "release's name"));
    const taken = (other: string): Problem =>
        new Problem('conflict', `name: the project has a release '${other}' already, which cannot be replaced.`);
    // Older releases have no folded name. The index settles a race, after which the transaction is run again.
    const others = await tx.query<{ name: string }>(sql`SELECT name FROM release WHERE project_id = ${project.id}`);
    const twin = others.find((other) => foldName(other.name) === folded);
    if (twin) throw taken(twin.name);
    const [made] = await tx.query<{ id: number }>(sql`
        INSERT INTO release (project_id, login, name, folded_name, description, filter, query, subject_ids, experiment_ids)
        VALUES (${project.id}, ${actor.login}, ${name}, ${folded}, ${description},
            ${JSON.stringify(filters)}, ${query && JSON.stringify(query)}, ${subjectIds}, ${sessionIds})
        ON CONFLICT DO NOTHING
        RETURNING release_id AS id`);
    if (!made) throw taken(name);
    return made.id;
}

async function insertRecords(tx: Transaction, id: number, files: readonly RecordFile[]): Promise<void> {
    const given = files
        .flatMap(({ record }) => record ?? [])
        .map(({ level, id: key, subjectId, isShared, folder, description }) => ({
            subject_id: subjectId,
            experiment_id: level === 'subject' || level === 'scan' ? null : key,
            scan_id: level === 'scan' ? key : null,
            is_shared: isShared,
            folder,
            names: level === 'scan' ? [] : [description.label, description.ID],
        }));
    await tx.adHoc.query(sql`
        INSERT INTO release_record (release_id, subject_id, experiment_id, scan_id, is_shared, folder, names)
        SELECT ${id}, w.*
        FROM json_to_recordset(${JSON.stringify(given)})
            AS w(subject_id bigint, experiment_id bigint, scan_id bigint, is_shared boolean, folder text, names text[])`);
}

/**
 * In a repeatable read, the foreign keys settle the races. If a subject was destroyed or a blob leased since the
 * snapshot, the transaction is run again. From then on their locks hold off a destroy, which amends this release too.
 */
export async function fillRelease(
    { db: tx, actor, project }: Scope<Transaction>,
    { id, name, header }: { id: number; name: string; header?: string },
    batches: AsyncIterable<Batch>,
): Promise<void> {
    const siteIds = new Set<number | null>();
    let count = 0;
    for await (const batch of batches) {
        if ('rows' in batch) {
            await tx.adHoc.query(sql`
                INSERT INTO release_row (release_id, position, subject_id, visit_id, session_ids, name, line)
                SELECT ${id}, w.* FROM (${selectRowsOf(batch.rows)}) AS w`);
            for (const { siteId } of batch.rows) siteIds.add(siteId);
            count += batch.rows.length;
            continue;
        }
        await tx.adHoc.query(sql`
            INSERT INTO release_entry (release_id, path, identity, sha256, byte_count, blob_id, is_input, content)
            SELECT ${id}, w.* FROM (${selectEntriesOf(batch)}) AS w`);
        count += 'files' in batch ? batch.files.length : batch.records.length;
        if ('files' in batch) continue;
        await insertRecords(tx, id, batch.records);
        for (const { record } of batch.records) siteIds.add(record?.siteId ?? null);
    }
    siteIds.delete(null);
    await noteInserted(tx, count);
    await tx.query(sql`UPDATE release SET header = ${header}, site_ids = ${[...siteIds]} WHERE release_id = ${id}`);
    await audit(tx, actor, 'release.create', project, { release: id, name, ...(await sealRelease(tx, id)) });
}
