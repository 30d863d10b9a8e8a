import sql, { join } from 'sql-template-tag';
import type { Queryable, Transaction } from '../../database/database.js';
import { SELECT_ENTRIES, type TrashEntry } from './entries.js';

/** Entries that meet every condition given. */
interface TrashChoice {
    ids?: readonly number[];
    project?: string;
    olderThanDays?: number;
}

/** Of every project, oldest first. */
export function chooseTrashEntries(db: Queryable, { ids, project, olderThanDays }: TrashChoice): Promise<TrashEntry[]> {
    const conditions = [sql`TRUE`];
    if (ids) conditions.push(sql`t.trash_id = ANY(${ids})`);
    if (project !== undefined) conditions.push(sql`p.xnat_id = ${project}`);
    if (olderThanDays) conditions.push(sql`t.deleted_at < now() - make_interval(days => ${olderThanDays})`);
    return db.query<TrashEntry>(sql`${SELECT_ENTRIES} WHERE ${join(conditions, ' AND ')} ORDER BY t.trash_id`);
}

/** Nothing if the entry has been restored or destroyed since it was chosen. */
export async function lockChosenEntry(tx: Transaction, id: number): Promise<TrashEntry | undefined> {
    return (await tx.query<TrashEntry>(sql`${SELECT_ENTRIES} WHERE t.trash_id = ${id} FOR UPDATE OF t`))[0];
}

/** The files of `in` resources that have the bytes of a file which this transaction has destroyed. */
export async function findSurvivingInputs(tx: Transaction): Promise<number[]> {
    // A trigger has queued those blobs, and `xmin` tells our rows from those of other transactions.
    const rows = await tx.query<{ id: number }>(sql`
        SELECT DISTINCT f.file_id AS id
        FROM blob_release AS q
        INNER JOIN blob AS b ON b.blob_id = q.blob_id AND b.byte_count > 0
        INNER JOIN file AS f ON f.blob_id = b.blob_id
        INNER JOIN resource AS r ON r.resource_id = f.resource_id AND r.resource_side_id = 'in'
        WHERE q.xmin = pg_current_xact_id()::xid`);
    return rows.map(({ id }) => id);
}
