import pMap from 'p-map';
import type { Problem } from '../../common/errors.js';
import { isDamage, stageCopy } from '../../store/checked-read.js';
import { FILE_CONCURRENCY } from '../../store/disk.js';
import type { BlobIdentity, BlobStore, StagedBlob, Workspace } from '../../store/types.js';
import type { Meter } from '../operations/examine.js';

/** A batch is published with one sync for each folder, and is all that scratch space holds at a time. */
const BATCH = { blobs: 256, bytes: 256 * 1024 ** 2 };

interface Copying {
    from: BlobStore;
    to: BlobStore;
    newWorkspace(): Workspace;
    meter: Meter;
    /** For a blob that need not be copied. */
    isThere?(blob: BlobIdentity): Promise<boolean>;
    /** The blob is left out, unless this rejects. */
    onDamage(blob: BlobIdentity, problem: Problem): Promise<void> | void;
}

async function copyBatch(blobs: readonly BlobIdentity[], copying: Copying): Promise<StagedBlob[]> {
    const workspace = copying.newWorkspace();
    const stage = async (blob: BlobIdentity): Promise<StagedBlob[]> => {
        try {
            return (await copying.isThere?.(blob)) ? [] : [await stageCopy(copying.from, blob, workspace)];
        } catch (error) {
            if (!isDamage(error)) throw error;
            await copying.onDamage(blob, error);
            return [];
        } finally {
            copying.meter.advance(blob.byteCount);
        }
    };
    try {
        const staged = (await pMap(blobs, stage, { concurrency: FILE_CONCURRENCY })).flat();
        await copying.to.publish(staged);
        return staged;
    } finally {
        await workspace.dispose();
    }
}

export interface Copied {
    blobCount: number;
    copiedCount: number;
    copiedBytes: number;
}

/** Only bytes that match their digest reach the other store. */
export async function copyBlobs(blobs: AsyncIterable<BlobIdentity>, copying: Copying): Promise<Copied> {
    const copied = { blobCount: 0, copiedCount: 0, copiedBytes: 0 };
    const batch: BlobIdentity[] = [];
    let batchBytes = 0;
    const flush = async (): Promise<void> => {
        for (const { byteCount } of await copyBatch(batch.splice(0), copying)) {
            copied.copiedCount++;
            copied.copiedBytes += byteCount;
        }
        batchBytes = 0;
    };
    for await (const blob of blobs) {
        copied.blobCount++;
        batchBytes += blob.byteCount;
        if (batch.push(blob) === BATCH.blobs || batchBytes >= BATCH.bytes) await flush();
    }
    await flush();
    return copied;
}
