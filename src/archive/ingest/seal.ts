import { countBlobRemovals, queueOrphans } from '../../catalog/files/blob-removal.js';
import { forEachAtOnce } from '../../common/concurrency/task-group.js';
import { FILE_CONCURRENCY } from '../../store/disk.js';
import type { HeldFile, ScratchFile, Workspace } from '../../store/types.js';
import type { Sender } from './commit.js';
import type { SealedBlob } from './types.js';

/**
 * Hashes and syncs the files that will be kept, and runs `commit` on them. A remote store gets them here, so that no
 * lock or connection is held for the transfer.
 */
export async function withSealed<File extends { blob: ScratchFile | HeldFile }, Outcome extends { state: string }>(
    { archive, tx }: Sender,
    workspace: Workspace,
    files: readonly File[],
    commit: (sealed: (Omit<File, 'blob'> & { blob: SealedBlob })[]) => Promise<Outcome[]>,
): Promise<Outcome[]> {
    const { db, store } = archive;
    const sealed: (Omit<File, 'blob'> & { blob: SealedBlob })[] = [];
    await forEachAtOnce(files.entries(), 2 * FILE_CONCURRENCY, async ([at, file]) => {
        sealed[at] = { ...file, blob: await workspace.seal(file.blob) };
    });
    await archive.renewClaim();
    if (!store.isRemote || tx) return commit(sealed);

    const blobs = sealed.map(({ blob }) => blob);
    let areAllKept = false;
    try {
        const removals = await countBlobRemovals(db);
        await store.publish(blobs);
        for (const blob of blobs) blob.sentAfterRemovals = removals;
        const outcomes = await commit(sealed);
        areAllKept = outcomes.every(({ state }) => state === 'stored' || state === 'alreadyStored');
        return outcomes;
    } finally {
        // If this fails too, the weekly sweep finds them.
        if (!areAllKept) queueOrphans(db, blobs).catch(() => undefined);
    }
}
