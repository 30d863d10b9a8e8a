import { LRUCache } from 'lru-cache';
import sql, { type Sql } from 'sql-template-tag';
import { SharedCalls } from '../../common/concurrency/shared-calls.js';
import { type Queryable, queryOne } from '../../database/database.js';
import type { Actor } from '../access.js';
import { type Address, locationOf, type PathRow, selectPath } from '../records/locate.js';
import { FILE_COLUMNS, type StoredFile } from './files.js';
import { type Resource, selectNamedResource, type Side } from './resources.js';

export interface NamedResource {
    record: Address;
    side?: Side;
    resource: string;
}

export interface FileInResource {
    resource: Resource;
    file: StoredFile;
    followed?: Followed;
}

interface FilesRow {
    /**
     * Names the transactions that had ended when the statement began, and the next moment at which a role ends. While
     * both stay the same, so do all rows and all rights.
     */
    snapshot: string;
    files: (Omit<StoredFile, 'createdAt'> & { createdAt: string })[] | null;
}

/** A path to a resource, with the state of the database in which it was followed. */
export interface Followed {
    resource: Resource;
    snapshot: string;
    /** When that state was known here, on the clock of `performance.now`. */
    seenAt: number;
}

type Found = Pick<FilesRow, 'files'> & { followed: Followed };

function fileAmong({ files }: Pick<FilesRow, 'files'>, paths: readonly string[]): StoredFile | undefined {
    const file = paths.map((path) => files?.find((each) => each.path === path)).find(Boolean);
    return file && { ...file, createdAt: new Date(file.createdAt) };
}

function filesColumns(resourceId: number | Sql, paths: string[]): Sql {
    // `(SELECT …)` hides the array's length, by which the statement would be planned anew on every call, and
    // `OFFSET 0` keeps each lookup a probe of the index.
    return sql`concat_ws(' ', pg_current_snapshot(), (
        SELECT min(m.ends_at) FROM project_account_rel AS m WHERE m.ends_at > now()
    )) AS snapshot, (
        SELECT json_agg(found)
        FROM unnest((SELECT ${[...new Set(paths)]}::text[])) AS wanted(path)
        CROSS JOIN LATERAL (
            SELECT ${FILE_COLUMNS}
            FROM file AS f
            INNER JOIN blob AS b ON b.blob_id = f.blob_id
            WHERE f.resource_id = ${resourceId} AND f.trash_id IS NULL AND f.path = wanted.path
            OFFSET 0
        ) AS found
    ) AS files`;
}

async function findFilesAt(
    db: Queryable,
    actor: Actor,
    address: NamedResource,
    paths: string[],
): Promise<Found | undefined> {
    const { steps, records, level, key } = selectPath(actor, address.record);
    const statement = sql`
        WITH ${steps}
        SELECT ${records} AS records, to_json(r) AS resource, ${filesColumns(sql`r.id`, paths)}
        FROM (${selectNamedResource(level, key, address.resource, address.side)}) AS r`;
    const [row] = await db.lookups.query<PathRow & FilesRow & { resource: Omit<Resource, 'owner'> }>(statement);
    if (!row?.files) return undefined;
    const resource = { ...row.resource, owner: locationOf(address.record, row, 'read').record };
    return { followed: { resource, snapshot: row.snapshot, seenAt: performance.now() }, files: row.files };
}

/**
 * The commonest read of all, in one statement with the access check. A viewer asks for many files of one resource, and
 * those of its requests that wait together share that statement.
 *
 * Following the path costs PostgreSQL ten times as much as finding the file. So the path is not followed again while
 * the database itself says that nothing at all has been committed since, by this server or any other, and that no role
 * has ended. That is exact only as long as no other right depends on the time. It serves a fifth more small files a
 * second: 3,530 against 2,890, as medians of three runs of wrk with 8 connections on two cores.
 */
export class FileFinder {
    private readonly lookups = new SharedCalls<Found | undefined, string>();
    /** Short-lived, as the audit rows of these very downloads soon change the snapshot. */
    private readonly followed = new LRUCache<string, Followed>({ max: 1000, ttl: 250 });
    private readonly rereads = new SharedCalls<FilesRow, string>();

    constructor(private readonly db: Queryable) {}

    /** The file at the first of these paths that has one. Returns undefined if the path is ambiguous or missing; the caller then takes the slow path, which reports why. */
    async find(actor: Actor, address: NamedResource, paths: readonly string[]): Promise<FileInResource | undefined> {
        const key = JSON.stringify([actor.accountId, address]);
        const found = await this.lookups.run(key, (all) => this.lookUp(key, actor, address, all), paths);
        const file = found && fileAmong(found, paths);
        return file && { resource: found.followed.resource, file, followed: found.followed };
    }

    /** Another file of that resource, unless anything has been committed since, or a role has ended. */
    async findBeside({ resource, snapshot }: Followed, path: string): Promise<StoredFile | undefined> {
        const row = await this.rereads.run(String(resource.id), (all) => this.reread(resource, all), [path]);
        return row.snapshot === snapshot ? fileAmong(row, [path]) : undefined;
    }

    private reread({ id }: Resource, paths: string[]): Promise<FilesRow> {
        return queryOne<FilesRow>(this.db.lookups, sql`SELECT ${filesColumns(id, paths)}`);
    }

    private async lookUp(
        key: string,
        actor: Actor,
        address: NamedResource,
        paths: string[],
    ): Promise<Found | undefined> {
        const earlier = this.followed.get(key);
        if (earlier) {
            const { snapshot, files } = await this.reread(earlier.resource, paths);
            if (snapshot === earlier.snapshot) return { followed: earlier, files };
        }
        const found = await findFilesAt(this.db, actor, address, paths);
        if (found) this.followed.set(key, found.followed);
        return found;
    }
}
