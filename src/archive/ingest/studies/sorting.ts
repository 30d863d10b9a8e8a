import type { Instance } from '../../../catalog/dicom/instances.js';
import { Problem } from '../../../common/errors.js';
import { quotePath } from '../../../common/file-path.js';
import { groupBy } from '../../../common/group-by.js';
import { MAX_PATH_BYTES } from '../../../common/limits.js';
import { areSeveralPeople } from './patients.js';
import type { FileState, Overwrite, SentFile } from '../types.js';

/** Files that belong together, with the header that speaks for them. */
export interface Group<File extends SentFile> {
    lead: Instance;
    files: File[];
}

function groupsOf<File extends SentFile>(files: readonly File[], keyOf: (i: Instance) => string): Group<File>[] {
    return [...groupBy(files, ({ instance }) => keyOf(instance)).values()].map((group) => {
        const numberOf = ({ instance }: File): number => instance.instanceNumber ?? Infinity;
        const first = group.reduce((best, file) => (numberOf(file) < numberOf(best) ? file : best));
        return { lead: first.instance, files: group };
    });
}

function byText(textOf: (lead: Instance) => string): (a: Group<SentFile>, b: Group<SentFile>) => number {
    return (a, b) => (textOf(a.lead) < textOf(b.lead) ? -1 : 1);
}

/** Earliest first, so that labels do not depend on the order of the files. */
export function studiesOf<File extends SentFile>(files: readonly File[]): Group<File>[] {
    return groupsOf(files, (i) => i.studyUid)
        .flatMap((study) =>
            // Some anonymizers give everyone the same UIDs.
            areSeveralPeople(study.files.map(({ instance }) => instance))
                ? groupsOf(study.files, (i) => i.patientId ?? '')
                : study,
        )
        .sort(byText((i) => `${i.studyDate} ${i.studyTime} ${i.studyUid} ${i.patientId}`));
}

/** By number, and earliest first among those with one number. */
export function seriesOf<File extends SentFile>(files: readonly File[]): Group<File>[] {
    return groupsOf(files, (i) => i.seriesUid)
        .sort(byText((i) => `${i.seriesDate} ${i.seriesTime} ${i.seriesUid}`))
        .sort((a, b) => (a.lead.seriesNumber ?? 0) - (b.lead.seriesNumber ?? 0));
}

export interface Comparison<File, Held> {
    stateOf(file: File): FileState;
    /** The files to store. */
    fresh: File[];
    /** Those, and the ones that are held already, whose bytes mend a damaged copy. */
    kept: File[];
    /** What gives way, by SOP Instance UID. */
    replaced: Map<string, Held[]>;
}

/** An instance that is there already, and differs. DICOM has a status for this conflict alone. */
export class OtherBytes extends Problem {}

function otherBytes({ name }: SentFile, other: string): Problem {
    return new OtherBytes(
        'conflict',
        `${name === undefined ? 'The file' : quotePath(name)} has the SOPInstanceUID (0008,0018) of ${other}, ` +
            'but other bytes. Only overwrite=delete replaces a file.',
    );
}

/** The last, unless that would have to replace one of the others: sending again in another order is harmless. */
function chooseCopy<File extends SentFile>(
    copies: [File, ...File[]],
    held: { sha256: string }[],
    overwrite: Overwrite,
): File {
    const stored = copies.find(
        ({ blob, mayGiveWay }) => mayGiveWay && held.some(({ sha256 }) => sha256 === blob.sha256),
    );
    return (overwrite === 'delete' ? undefined : stored) ?? copies.at(-1) ?? copies[0];
}

/** Sets a study's files against each other and against those that its session holds, by SOP Instance UID. `holder` names that session. */
export function compareInstances<File extends SentFile, Held extends { sha256: string }>(
    files: readonly File[],
    held: ReadonlyMap<string, Held[]>,
    overwrite: Overwrite,
    holder: string,
): Comparison<File, Held> {
    const states = new Map<File, FileState>();
    const stateOf = (file: File): FileState => states.get(file) ?? 'alreadyStored';
    const comparison: Comparison<File, Held> = { stateOf, fresh: [], kept: [], replaced: new Map() };
    for (const [uid, copies] of groupBy(files, ({ instance }) => instance.sopInstanceUid)) {
        const rivals = held.get(uid) ?? [];
        const { sha256 } = chooseCopy(copies, rivals, overwrite).blob;
        const winner = copies.find(({ blob }) => blob.sha256 === sha256) ?? copies[0];
        for (const copy of copies.filter(({ blob }) => blob.sha256 !== sha256)) {
            const mayGiveWay = copy.mayGiveWay && winner.mayGiveWay;
            if (overwrite !== 'delete' && !mayGiveWay) throw otherBytes(copy, 'another file that was sent');
            states.set(copy, overwrite === 'delete' ? 'superseded' : 'clashing');
        }
        comparison.kept.push(winner);
        if (rivals.some((rival) => rival.sha256 === sha256)) continue;
        if (rivals.length > 0) {
            if (overwrite !== 'delete') throw otherBytes(winner, `a stored file of ${holder}`);
            comparison.replaced.set(uid, rivals);
        }
        states.set(winner, 'stored');
        comparison.fresh.push(winner);
    }
    return comparison;
}

/** The names that a file may be stored under, best first. Folders are dropped: series are told apart by UID. */
export function namesFor({ name, instance, blob }: SentFile): [string, ...string[]] {
    const base = name?.split(/[/\\]/).at(-1) ?? '';
    const isUsable = !/^\.{0,2}$|[\p{Control}\p{Surrogate}]/u.test(base) && Buffer.byteLength(base) <= MAX_PATH_BYTES;
    const extension = instance.isGzipped ? '.dcm.gz' : '.dcm';
    const byUid = instance.sopInstanceUid.replace(/[^\w.-]/g, '_').slice(0, 200) + extension;
    return isUsable ? [base, byUid, blob.sha256 + extension] : [byUid, blob.sha256 + extension];
}

/**
 * Gives each of a scan's new files a path that is free. One that replaces another takes its path,
 * by which that file's versions and the results made from it are known.
 */
export async function choosePaths<File extends SentFile>(
    files: readonly File[],
    inheritedBy: (file: File) => string | undefined,
    findTaken: (names: string[]) => Promise<string[]>,
): Promise<{ file: File; path: string }[]> {
    const taken = new Set(await findTaken(files.flatMap(namesFor)));
    for (const path of files.flatMap((file) => inheritedBy(file) ?? [])) taken.add(path).add(path.replace(/\/.*/, ''));
    return files.map((file) => {
        const path = inheritedBy(file) ?? namesFor(file).find((name) => !taken.has(name));
        if (path === undefined) throw new Problem('conflict', 'Every name for a file is taken in its scan.');
        taken.add(path);
        return { file, path };
    });
}
