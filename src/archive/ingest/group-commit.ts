// Requests that add to one study would each wait for its session's lock and for a commit of their own. Here those that
// arrive during one commit share the next. Each is still answered only after its files are committed.
import { Problem, STATUS_OF_PROBLEM } from '../../common/errors.js';
import type { Archive } from '../archive.js';
import { commitToStudies, keyOfTarget, type Sender } from './commit.js';
import { FEW_FILES } from './studies/append.js';
import type { AlsoWrite, Placement, SealedInstance } from './types.js';

interface Member {
    files: readonly SealedInstance[];
    alsoWrite?: AlsoWrite;
    resolve(placements: Placement[]): void;
    reject(error: unknown): void;
}

/** The requests that wait for the next commit, by sender, target and study. */
const queuesOfArchives = new WeakMap<Archive, Map<string, Member[]>>();

/** How many at the front of the queue have no instance in common. One that replaces another's must come after it. */
function countIndependent(queue: readonly Member[]): number {
    const seen = new Set<string>();
    for (const [at, { files }] of queue.entries()) {
        const uids = files.map(({ instance }) => instance.sopInstanceUid);
        if (uids.some((uid) => seen.has(uid))) return at;
        for (const uid of uids) seen.add(uid);
    }
    return queue.length;
}

async function commitGroup(sender: Sender, group: readonly Member[]): Promise<void> {
    const shareOf = ({ files }: Member, placements: readonly Placement[]): Placement[] =>
        placements.filter(({ file }) => files.some((own) => own === file));
    try {
        const files = group.flatMap((member) => member.files);
        const placements = await commitToStudies(sender, files, async (tx, placed) => {
            for (const member of group) await member.alsoWrite?.(tx, shareOf(member, placed));
        });
        for (const member of group) member.resolve(shareOf(member, placements));
    } catch (error) {
        // In an outage each further try would only add its own wait to that of the requests behind it.
        const isOutage = error instanceof Problem && STATUS_OF_PROBLEM[error.kind] === 503;
        if (group.length === 1 || isOutage) return group.forEach((member) => member.reject(error));
        // The fault of one request must not fail the others.
        for (const member of group) await commitGroup(sender, [member]);
    }
}

export function joinGroupCommit(
    sender: Sender,
    files: readonly SealedInstance[],
    alsoWrite?: AlsoWrite,
): Promise<Placement[]> {
    // With overwrite=none only the first request for a study succeeds.
    const isExclusive = ({ target }: SealedInstance): boolean =>
        target.area === 'archive' && target.overwrite === 'none';
    const [first] = files;
    // A larger request gains nothing from a group, and would keep small ones waiting.
    if (!first || files.length > FEW_FILES || files.some(isExclusive)) return commitToStudies(sender, files, alsoWrite);

    const queues = queuesOfArchives.get(sender.archive) ?? new Map<string, Member[]>();
    queuesOfArchives.set(sender.archive, queues);
    const key = JSON.stringify([sender.actor.accountId, keyOfTarget(first.target), first.instance.studyUid]);
    async function drain(queue: Member[]): Promise<void> {
        queues.set(key, queue);
        while (queue.length > 0) await commitGroup(sender, queue.splice(0, countIndependent(queue)));
        queues.delete(key);
    }
    return new Promise((resolve, reject) => {
        const queue = queues.get(key);
        if (queue) queue.push({ files, alsoWrite, resolve, reject });
        else void drain([{ files, alsoWrite, resolve, reject }]);
    });
}
