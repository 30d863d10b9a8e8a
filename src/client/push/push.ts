import { resolve } from 'node:path';
import { quotePath } from '../../common/file-path.js';
import { MAX_COMPARED_FILES } from '../../common/limits.js';
import { path } from '../../common/uri.js';
import type { ImportReport } from '../../contract/deidentify.js';
import type { Comparison, FileStates } from '../../contract/uploads.js';
import { type Connection, hasStatus, jsonOf, type Query } from '../connection.js';
import { portionsOf } from '../portions.js';
import { sizeOf } from '../pull/pull.js';
import type { Watcher } from '../watcher.js';
import { Bundle, type BundledFile } from './bundle.js';
import { type HashedFile, hashFiles, type LeftOut, listFolder } from './folder.js';
import { type Destination, sendBundle } from './send.js';
import { filesRouteOf, findResourceId, parseResourceUri } from './targets.js';

const MOST_ROUNDS = 3;
/** More DICOM than this is imported in several requests, each well within a server's usual limits. */
const AN_IMPORT = { bytes: 16 * 1024 ** 3, files: 100_000 };

export type PushTarget =
    { uri: string } | { project: string; subject?: string; session?: string; visit?: string; overwrite?: boolean };

export interface PushReport {
    kind: 'resource' | 'dicom' | 'bids';
    fileCount: number;
    /** Files that were in their place already. */
    unchanged: number;
    /** Files that the server copied from others with the same bytes. */
    copied: string[];
    /** In a dry run, what would be sent. */
    sent: string[];
    sentBytes: number;
    /** The files that an import found new or changed. A project that de-identifies knows that only once it has them. */
    imported: number;
    skipped: LeftOut[];
    /** Of the skipped files, those that may hold images. */
    faultyCount: number;
    sessions: ImportReport['sessions'];
}

interface Plan extends Destination {
    kind: PushReport['kind'];
    /** Says where a file counts as being in its place. */
    place: () => Promise<Omit<Comparison, 'files'>>;
}

function planOf(connection: Connection, target: PushTarget, isBids: boolean): Plan {
    if ('uri' in target) {
        const uri = parseResourceUri(target.uri, connection.url);
        const place = async (): Promise<{ resource?: number }> => ({ resource: await findResourceId(connection, uri) });
        return { kind: 'resource', route: filesRouteOf(uri), query: { overwrite: true }, place };
    }
    const { project, overwrite, ...labels } = target;
    if (!isBids) {
        const query: Query = { project, ...labels, overwrite: overwrite ? 'delete' : 'append', format: 'json' };
        const place = { project, subject: labels.subject, session: labels.session };
        return { kind: 'dicom', route: '/data/services/import', query, place: () => Promise.resolve(place) };
    }
    if (Object.values(labels).some(Boolean)) throw new Error('A BIDS dataset names its own subjects and sessions.');
    return {
        kind: 'bids',
        route: path`/fornix/projects/${project}/bids`,
        query: { overwrite },
        place: () => Promise.resolve({ project }),
    };
}

/** Splits off the files that are in their place. The server checks a BIDS dataset as a whole, so it needs every name. */
async function compare(
    connection: Connection,
    plan: Plan,
    files: readonly HashedFile[],
): Promise<Record<'inPlace' | 'needed', BundledFile[]>> {
    const place = await plan.place();
    const [inPlace, needed]: [BundledFile[], BundledFile[]] = [[], []];
    const inPortions = portionsOf(connection, MAX_COMPARED_FILES);
    for (let done = 0; done < files.length;) {
        const { batch, states } = await inPortions(async (count) => {
            const batch = files.slice(done, done + count);
            const json = { ...place, files: batch.map(({ path, sha256 }) => ({ path, sha256 })) };
            return {
                batch,
                ...(await jsonOf<FileStates>(await connection.send('POST', '/fornix/comparisons', { json }))),
            };
        });
        done += batch.length;
        for (const [at, file] of batch.entries()) {
            const list = states[at] === 'inPlace' && plan.kind !== 'bids' ? inPlace : needed;
            list.push({ ...file, isHeld: states[at] !== 'missing' && file.byteCount > 0 });
        }
    }
    return { inPlace, needed };
}

function* importsOf(files: readonly HashedFile[]): Generator<HashedFile[]> {
    let [batch, bytes] = [[] as HashedFile[], 0];
    for (const file of files) {
        if (batch.length === AN_IMPORT.files || (batch.length > 0 && bytes + file.byteCount > AN_IMPORT.bytes)) {
            yield batch;
            [batch, bytes] = [[], 0];
        }
        batch.push(file);
        bytes += file.byteCount;
    }
    yield batch;
}

/** The import's advice is for those who call its route. */
function inTermsOfPush(error: unknown, { kind }: Plan): unknown {
    if (hasStatus(error, 409))
        error.message = error.message.replace(/overwrite=delete|(?<=with )overwrite/, '--overwrite');
    else if (hasStatus(error, 415) && kind === 'dicom') {
        error.message += ' For BIDS, give the folder that holds dataset_description.json.';
    }
    return error;
}

/** One request's worth. After a lost answer or an expired upload it compares again, and sends what is still missing. */
async function pushFiles(
    connection: Connection,
    watcher: Watcher,
    plan: Plan,
    files: readonly HashedFile[],
    { report, isDryRun }: { report: PushReport; isDryRun: boolean },
): Promise<void> {
    for (let round = 1; ; round++) {
        const { inPlace, needed } = await compare(connection, plan, files);
        if (round === 1) {
            report.unchanged += inPlace.length;
            for (const file of needed) report[file.isHeld ? 'copied' : 'sent'].push(file.path);
            report.sentBytes += sizeOf(needed.filter(({ isHeld }) => !isHeld));
        }
        if (needed.length === 0 || isDryRun) return;
        // An import with no DICOM is refused. If only other files are left, one that is in place goes with them.
        const bundle = new Bundle(plan.kind === 'dicom' ? [...inPlace.slice(0, 1), ...needed] : needed);
        try {
            const { answer, headers } = await sendBundle<Partial<ImportReport> | undefined>(
                connection,
                watcher,
                bundle,
                plan,
            );
            report.imported += answer?.stored ?? 0;
            report.skipped = report.skipped.concat(answer?.skipped ?? []);
            report.sessions = report.sessions.concat(answer?.sessions ?? []);
            report.faultyCount += Number(headers['fornix-faulty'] ?? 0);
            return;
        } catch (error) {
            if (!hasStatus(error, 404, 410) || round === MOST_ROUNDS) throw inTermsOfPush(error, plan);
        }
    }
}

export async function push(
    connection: Connection,
    watcher: Watcher,
    { folder, target, isDryRun }: { folder: string; target: PushTarget; isDryRun: boolean },
): Promise<PushReport> {
    const listed = listFolder(folder, 'uri' in target ? parseResourceUri(target.uri, connection.url).folder : '');
    const isBids =
        'project' in target && listed.files.some((file) => /^([^/]+\/)?dataset_description\.json$/.test(file.path));
    const isWanted = (name: string): boolean => 'uri' in target || !/(^|\/)\.git\//.test(name);
    const local = listed.files.filter((file) => isWanted(file.path));
    const broken = listed.brokenLinks.find(isWanted);
    if (broken !== undefined) throw new Error(`${quotePath(broken)} is a link that leads nowhere. Nothing was sent.`);
    if (local.length === 0) throw new Error(`There is no file in ${folder}.`);
    const plan = planOf(connection, target, isBids);
    // A wrong name or login shows now, and not after the files have been read.
    await connection.json('POST', '/fornix/comparisons', { json: { ...(await plan.place()), files: [] } });

    const files = await watcher.measure('Reading', (meter) => hashFiles(local, meter));
    const report: PushReport = {
        kind: plan.kind,
        fileCount: files.length,
        unchanged: 0,
        copied: [],
        sent: [],
        sentBytes: 0,
        imported: 0,
        skipped: listed.leftOut,
        faultyCount: 0,
        sessions: [],
    };
    for (const [at, some] of [...(plan.kind === 'dicom' ? importsOf(files) : [files])].entries()) {
        await pushFiles(connection, watcher, { ...plan, resumeKey: `${at} ${resolve(folder)}` }, some, {
            report,
            isDryRun,
        });
    }
    return report;
}
