/** Where the files of a dataset belong in the archive. */
import { Problem } from '../../common/errors.js';
import { quotePath } from '../../common/file-path.js';
import { groupBy } from '../../common/group-by.js';
import { baseName } from '../../common/uri.js';
import { byPath, DATATYPES, DESCRIPTION_FILE, parseFileName, placeOf, subjectOf } from '../paths.js';

export interface ImportedScan<File> {
    /** From its datatype and name, so that it is the same when the dataset is sent again. */
    id: string;
    datatype: string;
    suffix: string;
    /** As in `func/task-rest_bold`. */
    name: string;
    files: File[];
}

export interface ImportedSession<File> {
    /** Absent in a dataset without sessions. */
    label?: string;
    files: File[];
    scans: ImportedScan<File>[];
}

export interface ImportedSubject<File> {
    label: string;
    files: File[];
    sessions: ImportedSession<File>[];
}

interface HasPath {
    path: string;
}

const DATA_FOLDER = new RegExp(`^sub-[A-Za-z0-9+]+/(?:ses-[A-Za-z0-9+]+/)?(${DATATYPES})/([^/]+)`);
/** Files that describe a recording. Any other file in a datatype's folder is one. */
const METADATA = /^\.(json|tsv|tsv\.gz|bval|bvec|jpg|png|txt)$|^$/;
/** Files that differ only in these are of one acquisition. */
const WITHIN_A_SCAN = ['sub', 'ses', 'echo', 'part', 'split'];
const FIELD_MAP = /^(phasediff|phase[12]|magnitude[12]?|fieldmap)$/;

export function brokenAt(path: string, cause: string): Problem {
    return new Problem('unprocessable', `Nothing was stored, because of ${quotePath(path)}: ${cause}`);
}

/** What archivers and version control add to a folder. */
export function isClutter(path: string): boolean {
    return /(^|\/)(__MACOSX|\.git)(\/|$)|(^|\/)(\.DS_Store|\._[^/]*)$/.test(path);
}

/** The folder of the topmost description, which is empty or ends in a slash. */
export function topmostRoots(paths: readonly string[]): string[] {
    const roots = paths
        .filter((path) => baseName(path) === DESCRIPTION_FILE)
        .map((path) => path.slice(0, -DESCRIPTION_FILE.length));
    const depthOf = (root: string): number => root.split('/').length;
    const least = roots.reduce((depth, root) => Math.min(depth, depthOf(root)), Infinity);
    return roots.filter((root) => depthOf(root) === least);
}

/** Drops the folders on top of a dataset. */
export function fromRoot<File extends HasPath>(files: readonly File[]): File[] {
    const [root, another] = topmostRoots(files.map(({ path }) => path));
    const isNested = root !== undefined && /(^|\/)(derivatives|sourcedata)\//.test(root);
    const outside = files.find(({ path }) => !path.startsWith(root ?? ''));
    if (root === undefined || (isNested && outside)) {
        throw brokenAt(DESCRIPTION_FILE, 'It is missing. Every BIDS dataset has one at its top.');
    }
    if (another !== undefined)
        throw brokenAt(another + DESCRIPTION_FILE, 'It starts a second dataset. Send each by itself.');
    if (outside) throw brokenAt(outside.path, `It lies outside the dataset, which starts at ${quotePath(root)}.`);
    const sorted = files.map((file) => ({ ...file, path: file.path.slice(root.length) })).sort(byPath);
    const twice = sorted.find(({ path }, at) => path === sorted[at + 1]?.path);
    if (twice) throw brokenAt(twice.path, 'It was sent twice.');
    return sorted;
}

/** Whether BIDS has rules for a file. It has none within `derivatives`, `sourcedata`, `code` and `stimuli`. */
export function isGoverned(path: string): boolean {
    return !/(^|\/)\./.test(path) && (!path.includes('/') || /^(sub-[^/]*|phenotype)\//.test(path));
}

/** Refuses a file whose folders and name disagree on whose it is. */
export function checkPlace(path: string): void {
    if (!path.startsWith('sub-') || !path.includes('/') || !isGoverned(path)) return;
    const [subject = '', next = '', ...rest] = path.split('/');
    const session = next.startsWith('ses-') && rest.length > 0 ? next : undefined;
    const wrong = [subject, session].find((folder) => folder && !/^s(ub|es)-[A-Za-z0-9+]{1,100}$/.test(folder));
    if (wrong) throw brokenAt(path, `The label of ${quotePath(wrong)} must be 1 to 100 letters and digits.`);
    const name = DATA_FOLDER.exec(path)?.[2];
    const { entities } = parseFileName(name ?? baseName(path));
    for (const [key, folder] of [
        ['sub', subject],
        ['ses', session],
    ] as const) {
        const named = entities.has(key) ? `${key}-${entities.get(key)}` : undefined;
        const isImage = name !== undefined && /\.nii(\.gz)?$/.test(name);
        if (named === folder || (named === undefined && !isImage) || (folder === undefined && name === undefined))
            continue;
        throw brokenAt(path, `Its name says ${named ?? `no ${key}-`}, but its folder says ${folder ?? `no ${key}-`}.`);
    }
}

interface Member<File> {
    file: File;
    datatype: string;
    /** Its entities, without those that vary within a scan. */
    pairs: string[];
    suffix: string;
    isRecording: boolean;
}

function memberOf<File extends HasPath>(file: File): Member<File> | undefined {
    const [, datatype, name] = DATA_FOLDER.exec(file.path) ?? [];
    if (datatype === undefined || !name?.startsWith('sub-') || !/^[\w.+-]{1,240}$/.test(name)) return undefined;
    const { entities, suffix, extension } = parseFileName(name);
    const pairs = [...entities].flatMap(([key, value]) => (WITHIN_A_SCAN.includes(key) ? [] : `${key}-${value}`));
    // Some recordings are folders, those of motion and behaviour are tables, and those of microscopy may be pictures.
    const isRecording =
        (datatype === 'micr' && extension === '.png' && suffix !== 'photo') ||
        !METADATA.test(extension) ||
        !file.path.endsWith(name) ||
        (suffix === datatype && extension !== '.json');
    return {
        file,
        datatype,
        pairs,
        suffix: datatype === 'fmap' && FIELD_MAP.test(suffix) ? 'fieldmap' : suffix,
        isRecording,
    };
}

function sessionOf<File extends HasPath>(label: string | undefined, files: readonly File[]): ImportedSession<File> {
    const members = files.flatMap((file) => memberOf(file) ?? []);
    const nameOf = ({ datatype, pairs, suffix }: Member<File>): string => `${datatype}/${[...pairs, suffix].join('_')}`;
    const recordings = groupBy(
        members.filter(({ isRecording, suffix }) => isRecording && suffix),
        nameOf,
    );
    const scans = new Map<string, ImportedScan<File>>();
    /** Events and the like go with the recording that has their entities. */
    const hosts = new Map<string, ImportedScan<File>>();
    const hostKey = (member: Member<File>): string => nameOf({ ...member, suffix: '' }).replace(/recording-[^_]*_/, '');
    for (const [name, [first]] of recordings) {
        const scan = { id: name.replace('/', '_'), datatype: first.datatype, suffix: first.suffix, name, files: [] };
        scans.set(name, scan);
        if (!hosts.has(hostKey(first)) || first.suffix === first.datatype) hosts.set(hostKey(first), scan);
    }
    const placed = new Set<File>();
    for (const member of members) {
        const scan = scans.get(nameOf(member)) ?? hosts.get(hostKey(member));
        scan?.files.push(member.file);
        if (scan) placed.add(member.file);
    }
    return { label, files: files.filter((file) => !placed.has(file)), scans: [...scans.values()] };
}

function refuseCaseClash(labels: Iterable<string>, pathOf: (label: string) => string): void {
    for (const [first, second] of groupBy(labels, (label) => label.toLowerCase().replaceAll('+', '')).values()) {
        if (second !== undefined)
            throw brokenAt(pathOf(second), `Its label is too like ${quotePath(first)} to be told from it.`);
    }
}

/**
 * A file in a subject's folder goes with that subject and session, also within `derivatives` and `sourcedata`, so that
 * it has their access rights and is destroyed with them. `listed` are the labels in the dataset's tables.
 */
export function layOutImport<File extends HasPath>(
    files: readonly File[],
    listed: Iterable<string>,
): { files: File[]; subjects: ImportedSubject<File>[] } {
    const raw = files.flatMap(({ path }) => (path.startsWith('sub-') && placeOf(path)?.subject) || []);
    const labels = new Set([...raw, ...listed]);
    refuseCaseClash(labels, (label) => `sub-${label}`);
    const bySubject = groupBy(files, ({ path }) => {
        const label = subjectOf(path);
        return label !== undefined && labels.has(label) ? label : undefined;
    });
    const subjects = [...labels].sort().map((label) => {
        const own = bySubject.get(label) ?? [];
        const isOfSession = ({ path }: File): boolean => DATA_FOLDER.test(path) || /^sub-[^/]+\/ses-[^/]+\//.test(path);
        const sessions = new Set(own.filter(isOfSession).map(({ path }) => placeOf(path)?.session));
        refuseCaseClash(
            [...sessions].flatMap((each) => each ?? []),
            (each) => `sub-${label}/ses-${each}`,
        );
        const isInSession = (file: File): boolean => {
            const place = placeOf(file.path);
            const session = place?.session;
            return (
                place !== undefined &&
                sessions.has(session) &&
                (session !== undefined || !/^sub-[^/]+\/[^/]+$/.test(file.path) || /_scans\./.test(file.path))
            );
        };
        const bySession = groupBy(own.filter(isInSession), ({ path }) => placeOf(path)?.session);
        return {
            label,
            files: own.filter((file) => !isInSession(file)),
            sessions: [...bySession].map(([session, ofSession]) => sessionOf(session, ofSession)),
        };
    });
    return { files: bySubject.get(undefined) ?? [], subjects };
}
