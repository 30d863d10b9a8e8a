import { auditEvent, SYSTEM } from '../../catalog/audit.js';
import { type Contents, loadCatalog, requireEmptyArchive } from '../../catalog/backup/load.js';
import { outwaitLeases, withBlobHold } from '../../catalog/files/blob-hold.js';
import { placesOfBlob } from '../../catalog/operations/places.js';
import { errorCode, Problem } from '../../common/errors.js';
import { DEADLOCK } from '../../database/database.js';
import { readMigrations } from '../../database/migrate.js';
import { withSession } from '../../database/session.js';
import { FilesystemStore } from '../../store/filesystem-store.js';
import type { BlobIdentity } from '../../store/types.js';
import type { Archive } from '../archive.js';
import { sweepOrphans } from '../cleanup.js';
import { examine, type Finding, type Meter } from '../operations/examine.js';
import { type Copied, copyBlobs } from './copy-blobs.js';
import {
    checkCatalogFiles,
    damagedBackup,
    type Manifest,
    newerBackup,
    readBlobList,
    readManifest,
    sendTable,
} from './format.js';

const MAX_ATTEMPTS = 5;

interface Backup {
    folder: string;
    manifest: Manifest;
    migrations: Contents['migrations'];
}

interface RestoreOptions {
    /** Whether to go on without the blobs that the backup lacks. */
    allowDamaged: boolean;
    meter: Meter;
    onDamage: (finding: Finding) => void;
}

interface RestoreResult extends Copied {
    /** Tables that were in Fornix's schema, but that none of its migrations made. */
    leftOut: string[];
}

/** Checks all of a backup but its blobs, and needs no archive for that. */
export async function openBackup(folder: string): Promise<Backup> {
    const manifest = await readManifest(folder);
    const known = await readMigrations();
    const unknown = manifest.migrations.find((name, index) => name !== known[index]?.name);
    if (unknown !== undefined) throw newerBackup(`migration ${unknown}`);
    await checkCatalogFiles(folder, manifest);
    const scripts = known.map(({ script }) => script);
    const { length } = manifest.migrations;
    return { folder, manifest, migrations: { applied: scripts.slice(0, length), pending: scripts.slice(length) } };
}

async function restoreCatalog({ db }: Archive, { folder, manifest, migrations }: Backup): Promise<string[]> {
    const contents: Contents = {
        ...manifest,
        migrations,
        send: ({ name }, target) => sendTable(folder, manifest, name, target),
    };
    const event = auditEvent(SYSTEM, 'archive.restore', '/', { takenAt: manifest.takenAt });
    for (let attempt = 1; ; attempt++) {
        try {
            return await withSession(db, (session) => loadCatalog(session, contents, event));
        } catch (error) {
            // A server that runs on the empty archive may have locked two tables in the other order.
            if (errorCode(error) !== DEADLOCK || attempt === MAX_ATTEMPTS) throw error;
        }
    }
}

/** Bytes first, then one commit, as in an upload. After a failure the archive is as empty as before. */
export async function restore(archive: Archive, backup: Backup, options: RestoreOptions): Promise<RestoreResult> {
    const { db, store, scratch } = archive;
    const { folder, manifest } = backup;
    await requireEmptyArchive(db);
    const lacking: BlobIdentity[] = [];
    options.meter.setTotal(manifest.blobs.byteCount);
    const result = await withBlobHold(db, { alone: true }, async (hold) => {
        await outwaitLeases(db);
        const copied = await copyBlobs(readBlobList(folder, manifest), {
            from: await FilesystemStore.open(folder),
            to: store,
            meter: options.meter,
            newWorkspace: () => scratch.workspace(),
            onDamage(blob, problem) {
                lacking.push(blob);
                if (options.allowDamaged) return;
                const { message } = damagedBackup(`blob ${blob.sha256} is missing or has been changed`);
                throw new Problem('damaged', `${message} --allow-damaged restores the rest.`, { cause: problem });
            },
        });
        await hold.confirm();
        return { ...copied, leftOut: await restoreCatalog(archive, backup) };
    }).catch(async (error: unknown) => {
        // If this fails too, the copies are orphans, which a server sweeps or the next restore uses.
        await sweepOrphans(archive, undefined, 0).catch(() => undefined);
        throw error;
    });
    for (const blob of lacking) {
        const message = await examine(archive, blob);
        if (message) options.onDamage({ message, files: await placesOfBlob(db, blob.sha256) });
    }
    return result;
}
