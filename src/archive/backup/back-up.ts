import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { auditEvent, insertAuditEvents, SYSTEM } from '../../catalog/audit.js';
import { dumpBlobList, dumpTable, pinTables } from '../../catalog/backup/dump.js';
import { listAppliedMigrations, listSequences, listTables } from '../../catalog/backup/schema.js';
import { type BlobHold, withBlobHold } from '../../catalog/files/blob-hold.js';
import { countBytesToCheck, listDamagedDigests } from '../../catalog/operations/damage.js';
import { placesOfBlob } from '../../catalog/operations/places.js';
import { isOutOfRoom, isProblem, Problem } from '../../common/errors.js';
import { type Session, withSnapshot } from '../../database/session.js';
import { isDamage, rehash } from '../../store/checked-read.js';
import { SHA256 } from '../../store/checks.js';
import { FilesystemStore } from '../../store/filesystem-store.js';
import type { BlobIdentity, BlobStore } from '../../store/types.js';
import { ScratchWorkspace } from '../../store/workspace.js';
import type { Archive } from '../archive.js';
import { examine, type Finding, type Meter } from '../operations/examine.js';
import { claimFolder } from './claim-folder.js';
import { type Copied, copyBlobs } from './copy-blobs.js';
import {
    BLOB_LIST,
    CATALOG_FOLDER,
    FORMAT,
    type Manifest,
    readBlobList,
    readManifest,
    tableFile,
    writeCatalogFile,
    writeManifest,
} from './format.js';

const INCOMING = 'incoming';

interface BackupOptions {
    /** Whether copies from earlier runs are hashed again, or trusted by their sizes. */
    check: boolean;
    takeOver: boolean;
    meter: Meter;
    onDamage: (finding: Finding) => void;
}

interface BackupResult extends Copied {
    damagedCount: number;
}

async function dumpCatalog(snapshot: Session, folder: string): Promise<Manifest> {
    const takenAt = new Date().toISOString();
    const catalog = `catalog-${takenAt.replace(/\W/g, '')}`;
    await mkdir(join(folder, catalog), { mode: 0o700 });
    const found = await listTables(snapshot);
    await pinTables(snapshot, found);
    const tables: Manifest['tables'] = [];
    for (const table of found) {
        const sha256 = await writeCatalogFile(dumpTable(snapshot, table), join(folder, catalog, tableFile(table.name)));
        tables.push({ ...table, sha256 });
    }
    const sha256 = await writeCatalogFile(dumpBlobList(snapshot), join(folder, catalog, BLOB_LIST));
    const blobs = { byteCount: await countBytesToCheck(snapshot), sha256 };
    const [migrations, sequences] = [await listAppliedMigrations(snapshot), await listSequences(snapshot)];
    return { format: FORMAT, takenAt, catalog, migrations, tables, sequences, blobs };
}

async function holdsCopy(copies: BlobStore, blob: BlobIdentity, check: boolean): Promise<boolean> {
    try {
        await (check ? rehash(copies, blob) : copies.withLocalFiles([blob], () => Promise.resolve()));
        return true;
    } catch (error) {
        if (isDamage(error)) return false;
        throw error;
    }
}

async function backUpBlobs(
    archive: Archive,
    hold: BlobHold,
    { folder, copies, manifest }: { folder: string; copies: BlobStore; manifest: Manifest },
    { check, meter, onDamage }: BackupOptions,
): Promise<BackupResult> {
    const knownDamage = new Set(await listDamagedDigests(archive.db));
    let damagedCount = 0;
    const report = async ({ sha256 }: BlobIdentity, message: string): Promise<void> => {
        damagedCount++;
        onDamage({ message, files: await placesOfBlob(archive.db, sha256) });
    };
    meter.setTotal(manifest.blobs.byteCount);
    const copied = await copyBlobs(readBlobList(folder, manifest), {
        from: archive.store,
        to: copies,
        meter,
        newWorkspace: () => new ScratchWorkspace(join(folder, INCOMING, randomUUID())),
        async isThere(blob) {
            const isDoubtful = knownDamage.has(blob.sha256);
            if (!(await holdsCopy(copies, blob, check || isDoubtful))) return false;
            const damage = isDoubtful ? await examine(archive, blob) : undefined;
            if (damage) await report(blob, `${damage} The backup has a sound copy.`);
            return true;
        },
        async onDamage(blob, { message }) {
            await hold.confirm();
            await examine(archive, blob);
            await report(blob, `${message} The backup lacks it.`);
        },
    });
    return { ...copied, damagedCount };
}

/** Once the hold has lapsed, a later run may be writing to the folder, and its files would pass for leftovers. */
async function listOwn(folder: string, hold: BlobHold): Promise<string[]> {
    const names = await readdir(folder);
    await hold.confirm();
    return names;
}

async function removeLeftovers(folder: string, hold: BlobHold, kept?: Manifest): Promise<void> {
    for (const name of await listOwn(folder, hold)) {
        const isStale = name === INCOMING || (CATALOG_FOLDER.test(name) && name !== kept?.catalog);
        if (isStale) await rm(join(folder, name), { recursive: true, force: true });
    }
}

/** Clears away what a run that was cut short has left. Under a damaged manifest, any catalog may be the good one. */
async function prepareFolder(folder: string, hold: BlobHold): Promise<void> {
    try {
        await removeLeftovers(folder, hold, await readManifest(folder));
    } catch (error) {
        if (isProblem(error, 'notFound')) await removeLeftovers(folder, hold);
        else if (!isDamage(error)) throw error;
    }
    await mkdir(join(folder, INCOMING), { recursive: true, mode: 0o700 });
}

/** Removes earlier catalogs, and the blobs that only they needed. */
async function prune(folder: string, hold: BlobHold, copies: BlobStore, manifest: Manifest): Promise<void> {
    await removeLeftovers(folder, hold, manifest);
    // The list and the store are walked side by side, one folder of the store at a time.
    const list = readBlobList(folder, manifest);
    let listed = await list.next();
    for (const prefix of (await readdir(join(folder, 'blobs'))).filter((name) => /^[0-9a-f]{2}$/.test(name)).sort()) {
        const unwanted = new Set(await listOwn(join(folder, 'blobs', prefix), hold));
        for (; !listed.done && listed.value.sha256.slice(0, 2) <= prefix; listed = await list.next()) {
            unwanted.delete(listed.value.sha256);
        }
        for (const name of unwanted) if (SHA256.test(name) && name.startsWith(prefix)) await copies.remove(name);
    }
    await list.return(undefined);
}

function explainFolderError(folder: string, error: unknown): never {
    const cause = error instanceof Problem ? error.cause : error;
    if (isOutOfRoom(cause)) {
        throw new Problem('diskFull', `There is no room left in ${folder}. An earlier backup there is still whole.`, {
            cause,
        });
    }
    throw error;
}

/** Brings the backup in `folder` up to now. Until its last step, the folder still restores to the earlier backup. */
export function backUp(archive: Archive, folder: string, options: BackupOptions): Promise<BackupResult> {
    const { db } = archive;
    // The hold comes before the snapshot, so every blob that the snapshot uses stays until it has been copied.
    return withBlobHold(db, { alone: true }, async (hold) => {
        await claimFolder(db, folder, options.takeOver);
        await prepareFolder(folder, hold);
        const copies = await FilesystemStore.open(folder);
        const manifest = await withSnapshot(db, (snapshot) => dumpCatalog(snapshot, folder));
        const result = await backUpBlobs(archive, hold, { folder, copies, manifest }, options);
        await hold.confirm();
        await writeManifest(folder, manifest);
        await prune(folder, hold, copies, manifest);
        await insertAuditEvents(db, [auditEvent(SYSTEM, 'archive.backup', '/', result)]);
        return result;
    }).catch((error: unknown) => explainFolderError(folder, error));
}
