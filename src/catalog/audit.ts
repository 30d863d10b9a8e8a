import sql, { raw } from 'sql-template-tag';
import { groupBy } from '../common/group-by.js';
import type { Queryable, Transaction } from '../database/database.js';
import type { Actor } from './access.js';
import { type CatalogRecord, recordUri, tableOf } from './record.js';

/** Stands for Fornix itself, and for whoever runs a command on its machine. No account can have this name. */
export const SYSTEM = { login: '(system)' };

type RowKey = [table: string, id: number];

export interface AuditEvent {
    login: string;
    /** `noun.verb`, such as `file.upload`. */
    action: string;
    target: string;
    projectId?: number;
    /** Names and counts only, never the value of a field or header. Destroying its record blanks the names. */
    detail?: object;
    occurredAt?: Date;
    /** For an event about something that is gone, which is stored without its names. */
    isBlanked?: boolean;
    /** The table and key of its record. */
    about?: RowKey;
}

export async function insertAuditEvents(db: Queryable, events: readonly AuditEvent[]): Promise<void> {
    await db.query(sql`
        INSERT INTO audit_event (project_id, occurred_at, login, action, target, detail)
        SELECT e."projectId", COALESCE(e."occurredAt", now()), e.login, e.action,
            CASE WHEN e."isBlanked" THEN blank_target(e.target) ELSE e.target END,
            CASE WHEN e."isBlanked" THEN blank_detail(e.detail) ELSE COALESCE(e.detail, '{}') END
        FROM jsonb_to_recordset(${JSON.stringify(events)})
            AS e("projectId" integer, "occurredAt" timestamptz, login text, action text, target text, detail jsonb,
                "isBlanked" boolean)`);
}

/**
 * The file that an event names, which can be destroyed while its record stays. A download has its key in `file` and its
 * name in `path`. A view of an image has them in `fileId` and `file`.
 */
function fileOf({ detail = {} }: AuditEvent): { key: RowKey; nameField: string } | undefined {
    if ('fileId' in detail && typeof detail.fileId === 'number')
        return { key: ['file', detail.fileId], nameField: 'file' };
    const id = 'path' in detail && 'file' in detail && detail.file;
    return typeof id === 'number' ? { key: ['file', id], nameField: 'path' } : undefined;
}

/** Keeps rows from being deleted, and waits for none. One that is `busy` has another's lock, and may be gone soon. */
async function holdRows(tx: Transaction, keys: readonly RowKey[]): Promise<(key?: RowKey) => 'held' | 'busy' | 'gone'> {
    const found = new Map<string, 'held' | 'busy'>();
    for (const [table, ofTable] of groupBy(keys, ([name]) => name)) {
        const key = raw(`${table}_id`);
        const wanted = sql`FROM ${raw(table)} WHERE ${key} = ANY(${[...new Set(ofTable.map(([, id]) => id))]})`;
        const rows = await tx.query<{ id: number; isHeld: boolean }>(sql`
            SELECT ${key} AS id, ${key} IN (SELECT ${key} ${wanted} FOR KEY SHARE SKIP LOCKED) AS "isHeld" ${wanted}`);
        for (const { id, isHeld } of rows) found.set(String([table, id]), isHeld ? 'held' : 'busy');
    }
    return (key) => (key ? (found.get(String(key)) ?? 'gone') : 'held');
}

/**
 * For events that are written some time after they happened. What they name may have been destroyed meanwhile, and
 * they are then blanked. The locks make a destroy that comes later wait for these rows, which it then blanks itself.
 *
 * A lock of someone else's may end in a destroy or not. Events that meet one are given back for another try if they
 * `mayWait`, and are otherwise blanked.
 */
export async function insertLateEvents(
    tx: Transaction,
    events: readonly AuditEvent[],
    mayWait: (event: AuditEvent) => boolean,
): Promise<AuditEvent[]> {
    const stateOf = await holdRows(
        tx,
        events.flatMap((event) => [event.about, fileOf(event)?.key].filter((key) => key !== undefined)),
    );
    const [ready, putOff]: [AuditEvent[], AuditEvent[]] = [[], []];
    for (const event of events) {
        const named = fileOf(event);
        const [record, file] = [stateOf(event.about), stateOf(named?.key)];
        if ((record === 'busy' || file === 'busy') && mayWait(event)) {
            putOff.push(event);
            continue;
        }
        const detail = named && file !== 'held' ? { ...event.detail, [named.nameField]: '' } : event.detail;
        ready.push({ ...event, about: undefined, detail, isBlanked: record !== 'held' });
    }
    if (ready.length > 0) await insertAuditEvents(tx, ready);
    return putOff;
}

export function auditEvent(
    actor: Pick<Actor, 'login'>,
    action: string,
    target: CatalogRecord | string,
    detail?: object,
): AuditEvent {
    const { login } = actor;
    if (typeof target === 'string') return { login, action, detail, target };
    const about: RowKey = [tableOf(target).table.text, target.id];
    return { login, action, detail, target: recordUri(target), projectId: target.projectId, about };
}

/** Records a change in the transaction that makes it. */
export function audit(
    tx: Transaction,
    actor: Pick<Actor, 'login'>,
    action: string,
    target: CatalogRecord | string,
    detail?: object,
): Promise<void> {
    return insertAuditEvents(tx, [auditEvent(actor, action, target, detail)]);
}
