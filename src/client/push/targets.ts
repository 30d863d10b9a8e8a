import { parseFilePath } from '../../common/file-path.js';
import { decodeIfEscaped, path } from '../../common/uri.js';
import { type Connection } from '../connection.js';

export interface ResourceUri {
    /** Escaped, from `/data` to the resource's owner or side. */
    owner: string;
    label: string;
    /** Empty, or ending in a slash. */
    folder: string;
}

/** Takes it with or without the server's address and `/data`, and with or without a folder after `files`. */
export function parseResourceUri(given: string, serverUrl: string): ResourceUri {
    const uri = given.startsWith(`${serverUrl}/`) ? given.slice(serverUrl.length) : given;
    if (/^https?:/i.test(uri)) throw new Error(`That URI is not on ${serverUrl}, where you are logged in.`);
    const segments = uri.split('/').filter(Boolean).map(decodeIfEscaped);
    if (segments[0] === 'data' || segments[0] === 'REST') segments.shift();
    if (segments[0] === 'archive') segments.shift();
    // Kinds and names alternate, so a subject that is called "resources" misleads nobody.
    let at = 0;
    while (at < segments.length && segments[at] !== 'resources')
        at += ['in', 'out'].includes(segments[at] ?? '') ? 1 : 2;
    const [label, files = 'files', ...folder] = segments.slice(at + 1);
    if (at === 0 || label === undefined || files !== 'files' || segments.some((each) => /^\.\.?$/.test(each))) {
        throw new Error('The URI must name a resource, as in /data/projects/P/subjects/S/resources/LABEL.');
    }
    return {
        owner: `/data/${segments.slice(0, at).map(encodeURIComponent).join('/')}`,
        label,
        folder: folder.length > 0 ? `${parseFilePath(folder.join('/'))}/` : '',
    };
}

export function filesRouteOf({ owner, label }: ResourceUri): string {
    return owner + path`/resources/${label}/files`;
}

/** As the server does, it tries an ID first and then a label. Undefined if the resource is yet to be made. */
export async function findResourceId(
    connection: Connection,
    { owner, label }: ResourceUri,
): Promise<number | undefined> {
    type Listing = { ResultSet: { Result: { xnat_abstractresource_id: string; label: string }[] } };
    const listing = await connection.json<Listing>('GET', `${owner}/resources`, { query: { format: 'json' } });
    const rows = listing.ResultSet.Result;
    const row =
        rows.find((each) => each.xnat_abstractresource_id === label) ?? rows.find((each) => each.label === label);
    return row && Number(row.xnat_abstractresource_id);
}
