import { setTimeout as sleep } from 'node:timers/promises';
import pMap from 'p-map';
import { SYSTEM } from '../../catalog/audit.js';
import { requestJob } from '../../catalog/jobs.js';
import { type BlobToCheck, countBytesToCheck, findOrphans, listBlobsToCheck } from '../../catalog/operations/damage.js';
import { placesOfBlob } from '../../catalog/operations/places.js';
import {
    findBookmark,
    finishVerification,
    isVerificationDue,
    moveBookmark,
    recordVerification,
    startVerification,
    type Tally,
    VERIFY_TASK,
} from '../../catalog/operations/verifications.js';
import type { Archive } from '../archive.js';
import { examine, faultOf, type Finding, type Meter, type Pace } from './examine.js';

const BLOBS_A_PAGE = 1000;
const BLOBS_AT_ONCE = 4;
/** A job gives its worker back after this long, or after the blob that it is reading then. */
const TURN_MILLISECONDS = 10_000;
/** Opening a blob costs a disk about as much as reading this much of it. */
const BYTES_AN_OPENING = 64 * 1024;

async function check(archive: Archive, blob: BlobToCheck, tally: Tally, pace?: Pace): Promise<string | undefined> {
    const isDoubtful = blob.isSuspected || (await faultOf(archive, blob, pace)) !== undefined;
    const damage = isDoubtful ? await examine(archive, blob, pace) : undefined;
    tally.blobCount++;
    tally.byteCount += blob.byteCount;
    if (damage) tally.damagedCount++;
    return damage;
}

async function countOrphans({ db, store }: Archive, stopping?: AbortSignal): Promise<number> {
    const digests: string[] = [];
    let count = 0;
    for await (const { sha256 } of store.list()) {
        stopping?.throwIfAborted();
        if (digests.push(sha256) === BLOBS_A_PAGE) count += (await findOrphans(db, digests.splice(0))).length;
    }
    return count + (await findOrphans(db, digests)).length;
}

/** Checks every blob at full speed, or only those that were found damaged before. */
export async function verifyArchive(
    archive: Archive,
    { suspectsOnly, meter, onDamage }: { suspectsOnly: boolean; meter: Meter; onDamage: (finding: Finding) => void },
): Promise<Tally & { orphanCount?: number }> {
    const { db, derived } = archive;
    const startedAt = new Date();
    const tally = { blobCount: 0, byteCount: 0, damagedCount: 0 };
    const checkAndTell = async (blob: BlobToCheck): Promise<void> => {
        let unread = blob.byteCount;
        const advance = ({ length }: { length: number }): void => {
            meter.advance(Math.min(unread, length));
            unread = Math.max(0, unread - length);
        };
        const message = await check(archive, blob, tally, advance);
        meter.advance(unread);
        if (message) onDamage({ message, files: await placesOfBlob(db, blob.sha256) });
    };
    meter.setTotal(await countBytesToCheck(db, suspectsOnly));
    for (let afterId: number | undefined = 0; afterId !== undefined;) {
        const blobs = await listBlobsToCheck(db, { afterId, limit: BLOBS_A_PAGE, suspectsOnly });
        await pMap(blobs, checkAndTell, { concurrency: BLOBS_AT_ONCE });
        afterId = blobs.at(-1)?.id;
    }
    if (tally.damagedCount > 0) await derived.forgetDestroyed();
    if (suspectsOnly) return tally;
    const orphanCount = await countOrphans(archive);
    await recordVerification(db, startedAt, tally, orphanCount);
    return { ...tally, orphanCount };
}

/** Time that was lost to a slow disk is not made up for with a burst. */
function throttle(bytesASecond: number, signal: AbortSignal): Pace {
    let dueAt = 0;
    return async ({ length }) => {
        signal.throwIfAborted();
        dueAt = Math.max(dueAt, performance.now() - 50) + (1000 * length) / bytesASecond;
        if (dueAt > performance.now()) await sleep(dueAt - performance.now(), undefined, { signal });
    };
}

async function takeTurn(archive: Archive, stopping: AbortSignal): Promise<void> {
    const { db, log, settings } = archive;
    const bookmark = await findBookmark(db);
    if (!bookmark) return;
    const blobs = await listBlobsToCheck(db, { afterId: bookmark.lastBlobId, limit: BLOBS_A_PAGE });
    if (blobs.length === 0) return finishVerification(db, bookmark, await countOrphans(archive, stopping));
    const pace = throttle(settings.verifyBytesASecond, stopping);
    const deadline = Date.now() + TURN_MILLISECONDS;
    const tally = { blobCount: 0, byteCount: 0, damagedCount: 0 };
    let lastId = bookmark.lastBlobId;
    try {
        for (const blob of blobs) {
            await pace({ length: BYTES_AN_OPENING });
            const damage = await check(archive, blob, tally, pace);
            if (damage) log.error({ damage }, 'Verification found a damaged blob.');
            lastId = blob.id;
            if (Date.now() > deadline) break;
        }
    } catch (error) {
        await moveBookmark(db, bookmark, lastId, tally);
        throw error;
    }
    if (await moveBookmark(db, bookmark, lastId, tally)) await requestJob(db, VERIFY_TASK);
}

/** Starts a run if one is due, works on it for a while, and queues the next turn. */
export async function verifyInBackground(archive: Archive, stopping: AbortSignal): Promise<void> {
    const { db, settings } = archive;
    if (settings.verifyDays > 0 && !(await findBookmark(db)) && (await isVerificationDue(db, settings.verifyDays))) {
        return db.transaction((tx) => startVerification(tx, SYSTEM));
    }
    await takeTurn(archive, stopping).catch((error: unknown) => {
        if (!stopping.aborted) throw error;
    });
}
