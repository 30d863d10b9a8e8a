import type { Actor } from '../../catalog/access.js';
import { indexInstances, type Instance } from '../../catalog/dicom/instances.js';
import { countBlobRemovals, queueOrphans } from '../../catalog/files/blob-removal.js';
import { type Claim, claimBlobs } from '../../catalog/files/blobs.js';
import { contentionOf, lockRecord } from '../../catalog/records/lock.js';
import { refuseWithdrawn } from '../../catalog/withdrawals/refusal.js';
import { forEachAtOnce } from '../../common/concurrency/task-group.js';
import { isProblem } from '../../common/errors.js';
import { groupBy } from '../../common/group-by.js';
import type { Contention, Transaction } from '../../database/database.js';
import { FILE_CONCURRENCY } from '../../store/disk.js';
import type { BlobStore } from '../../store/types.js';
import type { Archive } from '../archive.js';
import { addFiles, type SealedUpload } from './resources/add-files.js';
import type { SaveMeasures } from './resources/measures.js';
import { appendToSeries, planAppending } from './studies/append.js';
import { archiveStudies } from './studies/archive.js';
import { holdStudies } from './studies/hold.js';
import { areSeveralPeople, severalPeople } from './studies/patients.js';
import type {
    AlsoWrite,
    Importer,
    Placement,
    Publisher,
    RecordsDelivery,
    ResourceTarget,
    SealedBlob,
    SealedInstance,
    StudyTarget,
    Upload,
} from './types.js';

export interface Sender {
    archive: Archive;
    actor: Actor;
    /** The caller's own transaction, if the files are to be part of it. */
    tx?: Transaction;
}

interface SealedFile {
    blob: SealedBlob;
    instance?: Instance;
}

/**
 * Those of the claimed blobs that the store may lack. One that was sent ahead can have been removed since, along with
 * a destroyed file that had the same bytes. So if any removal has run meanwhile, the store is asked.
 */
async function findUnpublished(
    tx: Transaction,
    store: BlobStore,
    blobs: readonly SealedBlob[],
    claims: ReadonlyMap<string, Claim>,
): Promise<SealedBlob[]> {
    const unpublished = blobs.filter((blob) => blob.sentAfterRemovals === undefined);
    if (unpublished.length === blobs.length) return unpublished;
    const removals = await countBlobRemovals(tx);
    const inDoubt = blobs.filter(
        ({ sha256, sentAfterRemovals = removals }) => sentAfterRemovals !== removals || claims.get(sha256)?.isTakenOver,
    );
    await forEachAtOnce(inDoubt, 2 * FILE_CONCURRENCY, async (blob) => {
        const firstByte = blob.byteCount > 0 ? { start: 0, end: 0 } : undefined;
        try {
            await store.streamTo(blob, firstByte, () => Promise.resolve());
        } catch (error) {
            if (!isProblem(error, 'damaged')) throw error;
            unpublished.push(blob);
        }
    });
    return unpublished;
}

/**
 * The only way into the store. The blobs' rows are locked first, so that no removal can come between the bytes and the
 * commit. The bytes are published last, so that a request that is refused or run again has not moved them.
 */
async function commit<T>(
    { archive: { db, store }, actor, tx: given }: Sender,
    contention: Contention,
    write: (importer: Publisher<SealedFile>) => Promise<T>,
): Promise<T> {
    let published: SealedBlob[] = [];
    const work = (tx: Transaction): Promise<T> => {
        const blobs: SealedBlob[] = [];
        const claims = new Map<string, Claim>();
        tx.beforeCommit(async () => store.publish((published = await findUnpublished(tx, store, blobs, claims))));
        const idOf = ({ blob }: SealedFile): number => {
            const claim = claims.get(blob.sha256);
            if (!claim) throw new Error('A blob was used without being admitted.');
            return claim.id;
        };
        const admit = async (files: readonly SealedFile[]): Promise<typeof idOf> => {
            const fresh = files.map(({ blob }) => blob).filter(({ sha256 }) => !claims.has(sha256));
            for (const [sha256, claim] of await claimBlobs(tx, fresh)) claims.set(sha256, claim);
            for (const blob of fresh) blobs.push(blob);
            await indexInstances(
                tx,
                files.flatMap((file) => (file.instance ? { blobId: idOf(file), instance: file.instance } : [])),
            );
            return idOf;
        };
        const adopt = (files: readonly SealedFile[]): void => void blobs.push(...files.map(({ blob }) => blob));
        return write({ tx, actor, admit, adopt });
    };
    try {
        return await (given ? work(given) : db.transaction(work, contention));
    } catch (error) {
        // What is left without a row would otherwise take up room until the weekly sweep.
        if (published.length > 0) queueOrphans(db, published).catch(() => undefined);
        throw error;
    }
}

/** Equal for targets that are alike. */
export function keyOfTarget(target: StudyTarget): string {
    const { area, project, subject, session, visit, overwrite } = target;
    const isHeld = area === 'prearchive' && target.holdReason !== undefined;
    const joinsUploads = area === 'archive' && target.joinsUploads;
    return JSON.stringify([area, project?.id, subject, session, visit, overwrite, joinsUploads, isHeld]);
}

/** The files of a parcel have one target. */
async function placeParcels(
    importer: Importer<SealedInstance>,
    parcels: readonly [SealedInstance, ...SealedInstance[]][],
): Promise<Placement<SealedInstance>[]> {
    const placed: Placement<SealedInstance>[][] = [];
    for (const parcel of parcels) {
        const { target } = parcel[0];
        if (target.area === 'archive') placed.push(await archiveStudies(importer, target, parcel));
        else placed.push(await holdStudies(importer, target, parcel));
    }
    return placed.flat();
}

export async function commitToStudies(
    sender: Sender,
    files: readonly SealedInstance[],
    alsoWrite?: AlsoWrite,
): Promise<Placement<SealedInstance>[]> {
    const parcels = [...groupBy(files, ({ target }) => keyOfTarget(target)).values()];
    const mixesPeople = (parcel: (typeof parcels)[number]): boolean =>
        parcel[0].target.subject !== undefined && areSeveralPeople(parcel.map(({ instance }) => instance));
    if (parcels.some(mixesPeople)) throw severalPeople('The files');
    const projectId = files[0]?.target.project?.id ?? 0;
    const [studyUid, another] = new Set(files.map(({ instance }) => instance.studyUid));
    const lock = another === undefined ? `study/${projectId}/${studyUid}` : undefined;
    return commit(sender, { projectId, lock }, async (importer) => {
        const { tx, actor } = importer;
        const refuse = async (): Promise<void> => {
            for (const [id, bound] of groupBy(files, ({ target }) => target.project?.id))
                await refuseWithdrawn(tx, actor, id, bound);
        };
        const [, appendix] = await Promise.all([refuse(), parcels.length === 1 ? planAppending(tx, files) : undefined]);
        const placements =
            (appendix && (await appendToSeries(importer, appendix))) ?? (await placeParcels(importer, parcels));
        await alsoWrite?.(tx, placements);
        return placements;
    });
}

export function commitToResource(
    sender: Sender,
    target: ResourceTarget,
    files: readonly SealedUpload[],
    saveMeasures: SaveMeasures,
): Promise<Upload[]> {
    const { address } = target;
    return commit(sender, contentionOf(address.owner), async (importer) => {
        await refuseWithdrawn(importer.tx, importer.actor, address.owner.projectId, files);
        const owner = await lockRecord(importer.tx, importer.actor, address.owner, 'write');
        const { resource, uploads } = await addFiles(importer, { ...target, address: { ...address, owner } }, files);
        await saveMeasures(importer.tx, resource, uploads);
        return uploads;
    });
}

/** `sealed` has the delivery's files in their order. */
export function commitToRecords(
    sender: Sender,
    delivery: RecordsDelivery,
    sealed: readonly SealedUpload[],
): Promise<Upload[]> {
    const sealedOf = new Map(delivery.files.map((file, at) => [file, sealed[at]]));
    return commit(sender, delivery.target, async (importer) => {
        await refuseWithdrawn(importer.tx, importer.actor, delivery.target.projectId, sealed);
        return delivery.write(importer.tx, async (address, descriptors, files) => {
            const some = files.flatMap((file) => sealedOf.get(file) ?? []);
            if (some.length < files.length) throw new Error('A file was added that had not been delivered.');
            return (await addFiles(importer, { address, descriptors, overwrite: true }, some)).uploads;
        });
    });
}
