// The one way in. Every file passes these stages, each of which has a module in this folder:
// receive, parse, route, transform, seal, commit.
import type { Actor } from '../../catalog/access.js';
import { Withdrawn } from '../../catalog/withdrawals/refusal.js';
import { errorMessage, isProblem, OverQuota } from '../../common/errors.js';
import type { Transaction } from '../../database/database.js';
import type { Workspace } from '../../store/types.js';
import { type Archive, withWorkspace } from '../archive.js';
import { commitToRecords, commitToResource, commitToStudies, type Sender } from './commit.js';
import { joinGroupCommit } from './group-commit.js';
import { parseDicom, parseUploads } from './parse.js';
import { arrangeUploads, type Inbox, inboxOf } from './receive.js';
import { parseMeasures } from './resources/measures.js';
import { routeInstances } from './route.js';
import { withSealed } from './seal.js';
import { OtherBytes } from './studies/sorting.js';
import { refuseUncleaned, transformInstances, transformUploads } from './transform.js';
import {
    type Placement,
    type PrearchiveTarget,
    type RecordsDelivery,
    type ResourceDelivery,
    type SealedInstance,
    skip,
    type Skipped,
    type StudyDelivery,
    type Upload,
} from './types.js';

/** A protocol's part: it puts what arrives into the inbox, and says where that is to go. */
export type Receiver<Delivery> = (inbox: Inbox) => Promise<Delivery>;

type AnyDelivery = StudyDelivery | ResourceDelivery | RecordsDelivery;

/** The mark with which files that met this refusal can wait in the prearchive, if they can. */
function holdMarkOf(error: unknown): 'hasConflict' | 'isOverQuota' | undefined {
    if (error instanceof OverQuota) return 'isOverQuota';
    if (error instanceof OtherBytes || error instanceof Withdrawn) return undefined;
    return isProblem(error, 'conflict') || isProblem(error, 'notFound') ? 'hasConflict' : undefined;
}

function skipAll(files: readonly SealedInstance[], cause: Skipped['cause'], reason: string): Skipped[] {
    return files.map((file) => ({ ...skip(file.name ?? '', reason, true), file, cause }));
}

async function commitStudies(
    sender: Sender,
    files: readonly SealedInstance[],
    { alsoWrite, holdsClashes }: StudyDelivery,
): Promise<Placement[]> {
    const commit: typeof joinGroupCommit = sender.tx ? commitToStudies : joinGroupCommit;
    const marks: Pick<PrearchiveTarget, 'hasConflict' | 'isOverQuota'> = {};
    // Files that are held for a clash may then find that the prearchive has no room either.
    for (let sent = files; ;) {
        try {
            return await commit(sender, sent, alsoWrite);
        } catch (error) {
            const mark = holdMarkOf(error);
            if (!holdsClashes || !mark || marks[mark]) throw error;
            marks[mark] = true;
            sent = files.map((file) => ({ ...file, target: { ...file.target, area: 'prearchive', ...marks } }));
        }
    }
}

/** Halves the files until those that clash stand alone. */
async function commitWhatFits(
    sender: Sender,
    files: readonly SealedInstance[],
    delivery: StudyDelivery,
): Promise<(Placement | Skipped)[]> {
    try {
        return await commitStudies(sender, files, delivery);
    } catch (error) {
        if (!delivery.skipsClashes || !isProblem(error, 'conflict')) throw error;
        if (error instanceof Withdrawn) {
            const refused = files.filter((file) => error.files.has(file));
            const rest = files.filter((file) => !error.files.has(file));
            const outcomes = skipAll(refused, 'withdrawn', error.message);
            return rest.length === 0 ? outcomes : [...outcomes, ...(await commitWhatFits(sender, rest, delivery))];
        }
        if (files.length === 1)
            return skipAll(files, error instanceof OtherBytes ? 'otherBytes' : 'clash', errorMessage(error));
        const first = await commitWhatFits(sender, files.slice(0, files.length >> 1), delivery);
        const rest = files.slice(files.length >> 1);
        const second = await commitWhatFits(sender, rest, delivery).catch((cause: unknown): Skipped[] => {
            // A refusal of the whole request would deny that the first half is stored.
            if (!(cause instanceof OverQuota) || first.every(({ state }) => state === 'skipped')) throw cause;
            return skipAll(rest, 'overQuota', "The project's quota has no room for it.");
        });
        return first.concat(second);
    }
}

async function ingestStudies(
    sender: Sender,
    workspace: Workspace,
    delivery: StudyDelivery,
): Promise<(Placement | Skipped)[]> {
    const { archive, actor, tx } = sender;
    const parsed = await parseDicom(archive, workspace, delivery);
    const admitted = parsed.files.filter((file) => {
        const reason = delivery.screen?.(file.instance);
        if (reason) parsed.skipped.push({ ...skip(file.name ?? '', reason, true), file, cause: 'screened' });
        return !reason;
    });
    const routed = await routeInstances(tx ?? archive.db, actor, delivery.target, admitted);
    const { files, skipped: uncleaned } = await transformInstances(archive, workspace, routed, delivery);
    const skipped = [...parsed.skipped, ...uncleaned];
    delivery.review?.(skipped, files.length);
    if (files.length === 0) return skipped;
    const marked = files.map((file) =>
        delivery.reportsSharedUids && file.instance.frameCount === 0 ? { ...file, mayGiveWay: true } : file,
    );
    const placements = await withSealed(sender, workspace, marked, (sealed) =>
        commitWhatFits(sender, sealed, delivery),
    );
    return [...skipped, ...placements];
}

async function ingestUploads(
    sender: Sender,
    workspace: Workspace,
    delivery: ResourceDelivery,
): Promise<(Upload | Skipped)[]> {
    const { target } = delivery;
    const { files, skipped } = await arrangeUploads(sender.archive, workspace, delivery);
    const parsed = await parseUploads(sender.archive, files);
    const cleaned = await transformUploads(sender.archive, workspace, target, parsed);
    const saveMeasures = await parseMeasures(sender.tx ?? sender.archive.db, workspace, target.address, cleaned.files);
    const uploads = await withSealed(sender, workspace, cleaned.files, (sealed) =>
        commitToResource(sender, target, sealed, async (tx, resource, stored) => {
            await saveMeasures(tx, resource, stored);
            await delivery.alsoWrite?.(tx, resource, sealed);
        }),
    );
    return [...skipped, ...cleaned.skipped, ...uploads];
}

async function ingestRecords(sender: Sender, workspace: Workspace, delivery: RecordsDelivery): Promise<Upload[]> {
    await refuseUncleaned(sender.archive, workspace, delivery);
    return withSealed(sender, workspace, delivery.files, (sealed) => commitToRecords(sender, delivery, sealed));
}

/**
 * Stores all that is delivered or nothing, and says what became of each file. Once it resolves, the files survive a
 * crash. With `tx` they become part of the caller's transaction instead.
 */
export function ingest(
    archive: Archive,
    actor: Actor,
    receive: Receiver<StudyDelivery>,
    tx?: Transaction,
): Promise<(Placement | Skipped)[]>;
export function ingest(
    archive: Archive,
    actor: Actor,
    receive: Receiver<ResourceDelivery | RecordsDelivery>,
    tx?: Transaction,
): Promise<(Upload | Skipped)[]>;
export function ingest(
    archive: Archive,
    actor: Actor,
    receive: Receiver<AnyDelivery>,
    tx?: Transaction,
): Promise<(Placement | Upload | Skipped)[]> {
    return withWorkspace<(Placement | Upload | Skipped)[]>(archive, async (workspace) => {
        const delivery = await receive(inboxOf(workspace));
        const sender = { archive, actor, tx };
        if (isForResource(delivery)) return ingestUploads(sender, workspace, delivery);
        if (isForRecords(delivery)) return ingestRecords(sender, workspace, delivery);
        return ingestStudies(sender, workspace, delivery);
    });
}

function isForResource(delivery: AnyDelivery): delivery is ResourceDelivery {
    return delivery.target.area === 'resource';
}

function isForRecords(delivery: AnyDelivery): delivery is RecordsDelivery {
    return delivery.target.area === 'records';
}
