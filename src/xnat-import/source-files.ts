// XNAT's listings of resources and files, and the checked download of a file.
import { createHash } from 'node:crypto';
import type { Inbox } from '../archive/ingest/receive.js';
import type { ReceivedFile } from '../archive/ingest/types.js';
import type { Descriptors } from '../catalog/files/resources.js';
import { Problem } from '../common/errors.js';
import { parseFilePath } from '../common/file-path.js';
import { decodeIfEscaped } from '../common/uri.js';
import { fitFolderName } from './documents.js';
import { PassingFault, pathOf, type Row, type XnatSource } from './source.js';

export interface SourceResource {
    id: string;
    label: string;
    descriptors: Descriptors;
    /** Why the label is not XNAT's, if it is not. */
    remark?: string;
}

export interface SourceFile {
    path: string;
    /** Below `/data`. */
    address: string;
    size?: number;
    /** MD5 or SHA-256 in lower-case hex. A site may have switched digests off. */
    digest?: string;
    descriptors: Descriptors;
}

function descriptorsOf(row: Row, prefix = ''): Descriptors {
    const textOf = (name: string): string => row[prefix + name] ?? '';
    return { format: textOf('format'), content: textOf('content'), tags: textOf('tags') };
}

/** XNAT allows a resource with no label, and two with the same. Their IDs tell them apart, the oldest keeping its name. */
export function readResources(rows: readonly Row[]): SourceResource[] {
    const byId = new Map(rows.map((row) => [row.xnat_abstractresource_id ?? '', row]));
    const taken = new Set<string>();
    return [...byId]
        .sort(([a], [b]) => Number(a) - Number(b))
        .map(([id, row]) => {
            const wanted = fitFolderName(row.label || `resource_${id}`);
            const label = taken.has(wanted) ? `${wanted}_${id}` : wanted;
            taken.add(label);
            const remark =
                label === row.label ? undefined : 'Its label in XNAT is missing, taken or no name of a folder.';
            return { id, label, descriptors: descriptorsOf(row), remark };
        });
}

/** XNAT puts a path into `URI` as it is, while Fornix escapes `%`, `#` and `?`. `Name` mostly shows which was done. */
export function possiblePaths({ URI = '', Name }: Row, resourceId: string): [string, ...string[]] {
    const marks = [`/resources/${resourceId}/files/`, '/files/'];
    const mark = marks.find((each) => URI.includes(each));
    if (mark === undefined) throw new Problem('unprocessable', 'XNAT lists a file with no address.');
    const plain = URI.slice(URI.indexOf(mark) + mark.length);
    const decoded = decodeIfEscaped(plain);
    const [first = plain, ...others] = [...new Set([plain, decoded])].filter((path) => path.split('/').at(-1) === Name);
    return [first, ...others];
}

/** The address is built from the path, so a listing cannot lead to anything outside its resource. */
export async function readFile(
    source: XnatSource,
    resource: string,
    resourceId: string,
    row: Row,
): Promise<SourceFile> {
    const addressOf = (path: string): string => `${resource}/files/${pathOf(...parseFilePath(path).split('/'))}`;
    const [plain, decoded] = possiblePaths(row, resourceId);
    const path = decoded !== undefined && (await source.has(addressOf(decoded))) ? decoded : plain;
    return {
        path: parseFilePath(path),
        address: addressOf(path),
        size: /^\d{1,15}$/.test(row.Size ?? '') ? Number(row.Size) : undefined,
        digest: /^([\da-f]{32}){1,2}$/i.test(row.digest ?? '') ? row.digest?.toLowerCase() : undefined,
        descriptors: descriptorsOf(row, 'file_'),
    };
}

async function* checked(bytes: AsyncIterable<Buffer>, { size, digest }: SourceFile): AsyncGenerator<Buffer> {
    const hash = digest === undefined ? undefined : createHash(digest.length === 32 ? 'md5' : 'sha256');
    const differs = (what: string): Error =>
        new PassingFault(
            `Its ${what} is not the one that XNAT lists. If the file is sound, refresh its catalog there.`,
        );
    let count = 0;
    for await (const chunk of bytes) {
        count += chunk.length;
        if (count > (size ?? Infinity)) throw differs('size');
        hash?.update(chunk);
        yield chunk;
    }
    if (count !== (size ?? count)) throw differs('size');
    if (hash?.digest('hex') !== digest) throw differs('digest');
}

/** Streams a file to scratch space, and fails unless it is the one that was listed. */
export function download(source: XnatSource, inbox: Inbox, file: SourceFile): Promise<ReceivedFile> {
    if (file.size === undefined && file.digest === undefined) {
        throw new Problem(
            'unprocessable',
            'XNAT lists neither a size nor a digest for it, as for a file that it has lost.',
        );
    }
    return source.retrying(() => inbox.receive(checked(source.stream(file.address), file), { keepsArchives: true }));
}
