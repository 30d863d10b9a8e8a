/** The labels and entities in the paths of a dataset. */

export const DESCRIPTION_FILE = 'dataset_description.json';
export const PARTICIPANTS_FILE = 'participants.tsv';

export const DATATYPES = 'anat|beh|dwi|eeg|emg|fmap|func|ieeg|meg|micr|motion|mrs|nirs|perf|pet';

const SUBJECT_FOLDER = /(?:^|\/)sub-([A-Za-z0-9+]+)\/(?:ses-([A-Za-z0-9+]+)\/)?/;

export interface Place {
    subject: string;
    session?: string;
}

/** The BIDS label of a subject or a visit. It is empty if there is no letter or digit to make one of. */
export function bidsLabel(label: string, entity: 'sub' | 'ses'): string {
    return label
        .replace(new RegExp(`^${entity}-`), '')
        .normalize('NFD')
        .replace(/[^A-Za-z0-9]/g, '');
}

/** Whose folder a file lies in, at any depth: `derivatives/x/sub-01/…` is of subject 01 too. */
export function placeOf(path: string): Place | undefined {
    const [, subject, session] = SUBJECT_FOLDER.exec(path) ?? [];
    return subject === undefined ? undefined : { subject, session };
}

/** Also of a file that only bears the subject's name, such as the report `derivatives/fmriprep/sub-01.html`. */
export function subjectOf(path: string): string | undefined {
    return placeOf(path)?.subject ?? /\/sub-([A-Za-z0-9+]+)[_.][^/]*$/.exec(path)?.[1];
}

export interface FileName {
    entities: Map<string, string>;
    suffix: string;
    /** From the first dot on, as in `.nii.gz`. */
    extension: string;
}

export function parseFileName(name: string): FileName {
    const dot = name.includes('.') ? name.indexOf('.') : name.length;
    const parts = name.slice(0, dot).split('_');
    const entities = new Map<string, string>();
    for (const part of parts) {
        const dash = part.indexOf('-');
        if (dash > 0) entities.set(part.slice(0, dash), part.slice(dash + 1));
    }
    const last = parts.at(-1) ?? '';
    return { entities, suffix: last.includes('-') ? '' : last, extension: name.slice(dot) };
}

/** In byte order, which is the same on every machine. */
export function byPath(first: { path: string }, second: { path: string }): number {
    return first.path < second.path ? -1 : Number(first.path > second.path);
}

export function jsonBytes(value: unknown): Buffer {
    return Buffer.from(`${JSON.stringify(value, null, 2)}\n`);
}

/** These paths, and those of their folders. */
export function withFolders(paths: readonly string[]): Set<string> {
    const all = new Set(paths);
    for (const path of paths) {
        for (let end = path.indexOf('/'); end !== -1; end = path.indexOf('/', end + 1)) all.add(path.slice(0, end));
    }
    return all;
}
