import type { Archive } from '../archive/archive.js';
import { ingest } from '../archive/ingest/ingest.js';
import { resolveTarget } from '../archive/ingest/route.js';
import { OtherBytes } from '../archive/ingest/studies/sorting.js';
import type { AlsoWrite, StudyDelivery } from '../archive/ingest/types.js';
import type { Actor } from '../catalog/access.js';
import { Withdrawn } from '../catalog/withdrawals/refusal.js';
import { isOutOfRoom, Problem, type ProblemKind, STATUS_OF_PROBLEM } from '../common/errors.js';
import { loggable } from '../common/log.js';
import { encodeFileStart, type FileMeta } from '../imaging/dicom/file-meta.js';

/** From PS3.4 table B.2-1 and PS3.7 annex C. */
export const STATUS = {
    success: 0x0000,
    processingFailure: 0x0110,
    duplicateInstance: 0x0111,
    notAuthorized: 0x0124,
    outOfResources: 0xa700,
    cannotUnderstand: 0xc000,
} as const;

const STATUS_OF_KIND: Partial<Record<ProblemKind, number>> = {
    forbidden: STATUS.notAuthorized,
    notFound: STATUS.notAuthorized,
    tooLarge: STATUS.outOfResources,
    diskFull: STATUS.outOfResources,
    unavailable: STATUS.outOfResources,
    busy: STATUS.outOfResources,
    invalid: STATUS.cannotUnderstand,
    unsupported: STATUS.cannotUnderstand,
    unprocessable: STATUS.cannotUnderstand,
};

/** The status and the comment with which an instance is refused. A comment has room for 64 characters. */
export function refusalOf({ log }: Archive, error: unknown): { status: number; comment: string } {
    if (!(error instanceof Problem) || STATUS_OF_PROBLEM[error.kind] >= 500)
        log.error({ error: loggable(error) }, 'A C-STORE failed.');
    if (isOutOfRoom(error)) return { status: STATUS.outOfResources, comment: 'The disk is full.' };
    if (!(error instanceof Problem))
        return { status: STATUS.processingFailure, comment: 'The server failed. Its log has the cause.' };
    if (error instanceof Withdrawn) return { status: STATUS.notAuthorized, comment: error.message };
    if (error instanceof OtherBytes)
        return {
            status: STATUS.duplicateInstance,
            comment: 'An instance with this UID is stored, and has other bytes.',
        };
    return { status: STATUS_OF_KIND[error.kind] ?? STATUS.processingFailure, comment: error.message };
}

/** Stores a data set as it was sent, behind a file meta group. Once this resolves, the file survives a crash. */
export async function storeInstance(
    archive: Archive,
    sender: Actor,
    meta: FileMeta,
    dataSet: AsyncIterable<Buffer>,
    alsoWrite: AlsoWrite,
): Promise<void> {
    const { maxUploadBytes } = archive.settings;
    async function* file(): AsyncGenerator<Buffer> {
        yield encodeFileStart(meta);
        let byteCount = 0;
        for await (const bytes of dataSet) {
            if ((byteCount += bytes.length) > maxUploadBytes)
                throw new Problem('tooLarge', 'The instance is larger than FORNIX_MAX_UPLOAD.');
            yield bytes;
        }
    }
    await ingest(archive, sender, async (inbox): Promise<StudyDelivery> => ({
        sources: [{ blob: await inbox.receiveLone(file()) }],
        target: await resolveTarget(archive.db, sender, { isGradual: true, isScanner: true }),
        review([skipped]) {
            if (skipped) throw new Problem('unprocessable', skipped.reason);
        },
        holdsClashes: true,
        alsoWrite,
    }));
}
