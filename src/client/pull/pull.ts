import { mkdirSync, statSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { errorMessage } from '../../common/errors.js';
import { quotePath } from '../../common/file-path.js';
import { foldName } from '../../common/folder-name.js';
import { MAX_MANIFEST_PAGE } from '../../common/limits.js';
import { path } from '../../common/uri.js';
import type { BidsLeftOut } from '../../contract/bids.js';
import type { ManifestEntry, ManifestPage } from '../../contract/manifest.js';
import { type Connection, jsonOf, type Query } from '../connection.js';
import { portionsOf } from '../portions.js';
import type { Watcher } from '../watcher.js';
import { downloadAll, type Failure } from './download.js';
import { globMatcher } from './glob.js';
import { Mirror } from './mirror.js';

/** A file that is replaced between the listing and its turn is got in the next round. */
const MOST_ROUNDS = 3;

export interface PullOptions {
    project: string;
    /** Mirrors this release of the project, and not the project as it is now. */
    release?: string;
    folder: string;
    /** Parameters of the manifest that say which list it is, such as its layout. */
    view: Query;
    /** Those that take a part of it. */
    filter: Query;
    paths: string[];
    deletes: boolean;
    isDryRun: boolean;
    jobs: number;
}

export interface PullReport {
    /** All that were chosen, whether or not they were here. */
    fileCount: number;
    byteCount: number;
    unchanged: number;
    /** In a dry run, these are what would be fetched and deleted. */
    fetched: string[];
    fetchedBytes: number;
    deleted: string[];
    failures: Failure[];
    /** In BIDS, the scans that have no place. */
    leftOut: BidsLeftOut[];
    release?: ManifestPage['release'];
}

export function sizeOf(files: readonly { byteCount: number }[]): number {
    return files.reduce((sum, { byteCount }) => sum + byteCount, 0);
}

/** The server makes each page while the one before is being worked through. */
async function* pagesOf(
    connection: Connection,
    { project, release }: PullOptions,
    query: Query,
): AsyncGenerator<ManifestPage> {
    const source = path`/fornix/projects/${project}` + (release === undefined ? '' : path`/releases/${release}`);
    const [route, inPortions] = [`${source}/manifest`, portionsOf(connection, MAX_MANIFEST_PAGE)];
    const ask = (after?: string): Promise<ManifestPage> =>
        inPortions(async (limit) =>
            jsonOf<ManifestPage>(await connection.send('GET', route, { query: { ...query, after, limit } })),
        );
    for (let coming: Promise<ManifestPage> | undefined = ask(); coming;) {
        const page: ManifestPage = await coming;
        coming = page.next === null ? undefined : ask(page.next);
        // A failure is reported when its turn comes.
        coming?.catch(() => undefined);
        await setImmediate();
        yield page;
    }
}

/** On a disk that ignores case, the second of two such files would silently take the place of the first. */
function findCaseClashes(mirror: Mirror, paths: Iterable<string>): Failure[] {
    const seen = new Map<string, string>();
    const clashes: Failure[] = [];
    for (const path of paths) {
        const folded = foldName(path);
        const other = seen.get(folded);
        if (other === undefined) seen.set(folded, path);
        else if (mirror.isSameFile(path, other)) {
            clashes.push({ path, reason: `This disk takes it for the same file as ${quotePath(other)}.` });
        }
    }
    return clashes;
}

async function pullOnce(
    connection: Connection,
    watcher: Watcher,
    mirror: Mirror,
    options: PullOptions,
): Promise<PullReport> {
    const { view, filter, isDryRun, jobs } = options;
    const isChosen = globMatcher(options.paths);
    const listed = new Set<string>();
    const chosen: string[] = [];
    const missing: ManifestEntry[] = [];
    const leftOut: BidsLeftOut[] = [];
    let [byteCount, contentUrl] = [0, ''];
    let release: PullReport['release'];
    for await (const page of pagesOf(connection, options, { ...view, ...filter })) {
        ({ contentUrl, release } = page);
        leftOut.push(...(page.leftOut ?? []));
        if (!contentUrl.startsWith('/')) throw new Error('The manifest names another server for its files.');
        for (const entry of page.files) {
            if (listed.has(entry.path)) continue;
            listed.add(entry.path);
            if (!isChosen(entry.path)) continue;
            chosen.push(entry.path);
            byteCount += entry.byteCount;
            // What stands in its way is reported when it is to be written, since a deletion may clear that.
            if (!(await mirror.holds(entry).catch(() => false))) missing.push(entry);
        }
    }

    let deleted: string[] = [];
    if (options.deletes) {
        // A filter must not delete what it merely leaves out.
        if (Object.values(filter).some((value) => [value ?? []].flat().length > 0)) {
            for await (const { files } of pagesOf(connection, options, view))
                for (const file of files) listed.add(file.path);
        }
        deleted = await mirror.leftovers(listed);
        if (!isDryRun) for (const path of deleted) mirror.remove(path);
    }

    const failures: Failure[] = [];
    const wanted: ManifestEntry[] = [];
    for (const entry of missing) {
        try {
            mirror.checkPlace(entry.path);
            wanted.push(entry);
        } catch (error) {
            failures.push({ path: entry.path, reason: errorMessage(error) });
        }
    }
    if (!isDryRun) {
        mkdirSync(options.folder, { recursive: true });
        const failed = await watcher.measure('Pulling', (meter) => {
            meter.setTotal(sizeOf(wanted));
            return downloadAll({ connection, mirror, contentUrl, meter, jobs }, wanted);
        });
        for (const failure of failed) failures.push(failure);
        if (wanted.length > 0 && failures.length === 0) failures.push(...findCaseClashes(mirror, chosen));
        if (failures.length === 0) mirror.tidy(chosen);
    }
    const failedPaths = new Set(failures.map((failure) => failure.path));
    const fetched = wanted.filter((entry) => !failedPaths.has(entry.path));
    return {
        fileCount: chosen.length,
        byteCount,
        unchanged: chosen.length - missing.length,
        fetched: fetched.map((entry) => entry.path),
        fetchedBytes: sizeOf(fetched),
        deleted,
        failures,
        leftOut,
        release,
    };
}

export async function pull(connection: Connection, watcher: Watcher, options: PullOptions): Promise<PullReport> {
    const { folder } = options;
    if (folder === '' || statSync(folder, { throwIfNoEntry: false })?.isDirectory() === false) {
        throw new Error(`${quotePath(folder)} is not a folder.`);
    }
    const mirror = new Mirror(folder, options.project + JSON.stringify({ ...options.view, release: options.release }));
    let report = await pullOnce(connection, watcher, mirror, options);
    for (let round = 1; round < MOST_ROUNDS && report.failures.some(({ isGone }) => isGone); round++) {
        const again = await pullOnce(connection, watcher, mirror, options);
        report = {
            ...again,
            unchanged: Math.max(0, again.unchanged - report.fetched.length),
            fetched: report.fetched.concat(again.fetched),
            fetchedBytes: report.fetchedBytes + again.fetchedBytes,
            deleted: report.deleted.concat(again.deleted),
        };
    }
    return { ...report, failures: report.failures.map(({ path, reason }) => ({ path, reason })) };
}
