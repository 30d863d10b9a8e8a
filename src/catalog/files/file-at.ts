import sql from 'sql-template-tag';
import { SharedCalls } from '../../common/shared-calls.js';
import type { Queryable } from '../../database/database.js';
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
}

interface Found {
    resource: Resource;
    files: Map<string, StoredFile>;
}

interface Row extends PathRow {
    resource: Omit<Resource, 'owner'>;
    files: (Omit<StoredFile, 'createdAt'> & { createdAt: string })[] | null;
}

async function findFilesAt(
    db: Queryable,
    actor: Actor,
    address: NamedResource,
    paths: string[],
): Promise<Found | undefined> {
    const { steps, records, level, key } = selectPath(actor, address.record);
    // `(SELECT …)` hides the array's length, by which the statement would be planned anew on every call, and
    // `OFFSET 0` keeps each lookup a probe of the index.
    const [row] = await db.query<Row>(sql`
        WITH ${steps}
        SELECT ${records} AS records, to_json(r) AS resource, (
            SELECT json_agg(found)
            FROM unnest((SELECT ${[...new Set(paths)]}::text[])) AS wanted(path)
            CROSS JOIN LATERAL (
                SELECT ${FILE_COLUMNS}
                FROM file AS f
                INNER JOIN blob AS b ON b.blob_id = f.blob_id
                WHERE f.resource_id = r.id AND f.trash_id IS NULL AND f.path = wanted.path
                OFFSET 0
            ) AS found
        ) AS files
        FROM (${selectNamedResource(level, key, address.resource, address.side)}) AS r`);
    if (!row?.files) return undefined;
    return {
        resource: { ...row.resource, owner: locationOf(address.record, row, 'read').record },
        files: new Map(row.files.map((file) => [file.path, { ...file, createdAt: new Date(file.createdAt) }])),
    };
}

/**
 * The commonest read of all, in one statement with the access check. A viewer asks for many files of one resource at
 * once, and those of its requests that wait together share that statement.
 */
export class FileFinder {
    private readonly lookups = new SharedCalls<Found | undefined, string>();

    constructor(private readonly db: Queryable) {}

    /** The file at the first of these paths that has one. It gives nothing, and no reason, unless all is plain. */
    async find(actor: Actor, address: NamedResource, paths: readonly string[]): Promise<FileInResource | undefined> {
        const key = JSON.stringify([actor.accountId, address]);
        const found = await this.lookups.run(key, (all) => findFilesAt(this.db, actor, address, all), paths);
        const file = paths.map((path) => found?.files.get(path)).find(Boolean);
        return found && file && { resource: found.resource, file };
    }
}
