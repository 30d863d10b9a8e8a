/** Pipelines' results that are BIDS derivatives. */
import { quoted } from '../common/text/strings.js';
import { baseName } from '../common/uri.js';
import { topmostRoots } from './imported/layout.js';
import { DESCRIPTION_FILE, jsonBytes, parseFileName } from './paths.js';
import { BIDS_VERSION } from './top-files.js';
import type { DatasetFile, HeldFile, SessionFacts } from './types.js';

/** One output resource of an assessor. */
export interface Result {
    assessor: string;
    pipeline: string;
    version: string;
    status: string;
    session: SessionFacts;
    files: HeldFile[];
}

export interface LeftOutResult {
    result: Result;
    reason: string;
}

/** Where the dataset starts within a resource, if it holds one. */
function rootOf({ files }: Result): string | undefined {
    const paths = files.map(({ path }) => path);
    const named = paths.find(
        (path) => /(^|\/)sub-[^/]+\//.test(path) && parseFileName(baseName(path)).entities.has('sub'),
    );
    const described = topmostRoots(paths).find((root) => paths.some((path) => path.startsWith(`${root}sub-`)));
    return described ?? named?.slice(0, named.search(/(?<=^|\/)sub-[^/]+\//));
}

/** Gathers results subject by subject. Where two have a file of the same path, the one that is added first keeps it. */
export class Derivatives {
    /** What lies outside subjects' folders, such as a description. Every run brings its own copy. */
    private readonly shared = new Map<string, DatasetFile>();
    private readonly descriptions = new Map<string, Buffer>();

    /** `versions` has those of each pipeline in the project. A folder names its version only if there are several. */
    constructor(private readonly versions: ReadonlyMap<string, number>) {}

    private folderOf({ pipeline, version }: Result): string {
        const name = (this.versions.get(pipeline) ?? 0) > 1 && version ? `${pipeline}-${version}` : pipeline;
        return `derivatives/${name.replace(/[^\w.+-]+|^\./g, '_').slice(0, 200) || 'results'}/`;
    }

    /** `results` come newest first. */
    ofSubject(subject: string, results: readonly Result[]): { files: DatasetFile[]; leftOut: LeftOutResult[] } {
        const files = new Map<string, DatasetFile & { content: HeldFile }>();
        const leftOut: LeftOutResult[] = [];
        for (const result of results) {
            const root = rootOf(result);
            if (root === undefined) continue;
            const folder = this.folderOf(result);
            const own = result.files
                .filter(({ path }) => path.startsWith(root))
                .map((content) => ({
                    path: folder + content.path.slice(root.length),
                    content,
                    origin: { session: result.session },
                }));
            const labelOf = (path: string): string | undefined =>
                /\/sub-([A-Za-z0-9+]+)/.exec(path.slice(folder.length - 1))?.[1];
            const foreign = own.find(({ path }) => path.startsWith(`${folder}sub-`) && labelOf(path) !== subject);
            if (/fail|error|running|need|pending|queued|uploading|no_data/i.test(result.status)) {
                leftOut.push({ result, reason: `Its status is ${quoted(result.status)}.` });
            } else if (foreign) {
                leftOut.push({
                    result,
                    reason: `It holds files of sub-${labelOf(foreign.path)}, but its subject is sub-${subject}.`,
                });
            } else {
                const clashes = own.filter(
                    ({ path, content }) => (files.get(path)?.content ?? content).sha256 !== content.sha256,
                );
                for (const file of own) {
                    const place = labelOf(file.path) === undefined ? this.shared : files;
                    if (!place.has(file.path)) place.set(file.path, file);
                }
                if (clashes[0]) {
                    const reason = `A newer result has other bytes for ${clashes.length} of its files, such as ${quoted(clashes[0].path)}.`;
                    leftOut.push({ result, reason });
                }
                const GeneratedBy = [{ Name: result.pipeline || 'unknown', Version: result.version || undefined }];
                const description = {
                    Name: result.pipeline || 'results',
                    BIDSVersion: BIDS_VERSION,
                    DatasetType: 'derivative',
                    GeneratedBy,
                };
                this.descriptions.set(folder + DESCRIPTION_FILE, jsonBytes(description));
            }
        }
        return { files: [...files.values()], leftOut };
    }

    /** Once every subject has been added. */
    sharedFiles(): DatasetFile[] {
        const made = [...this.descriptions].filter(([path]) => !this.shared.has(path));
        return [...this.shared.values(), ...made.map(([path, content]) => ({ path, content }))];
    }
}
