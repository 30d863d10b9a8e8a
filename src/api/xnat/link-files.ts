import type { Request, Response } from 'express';
import { match } from 'path-to-regexp';
import type { ResourceAddress } from '../../catalog/files/resources.js';
import { linkInputs, type LinkSource } from '../../catalog/lineage/link.js';
import { Problem } from '../../common/errors.js';
import { parseFilePath } from '../../common/file-path.js';
import { decodeIfEscaped } from '../../common/uri.js';
import type { Database } from '../../database/database.js';
import { readBody } from '../http/body.js';
import { actorOf } from '../http/login.js';
import { pathParameter, queryOf } from '../http/parameters.js';
import { addressFrom, below, type PathNames } from '../http/record-paths.js';
import { descriptorsOf, OWNER_PATHS } from './owners.js';

const API_ROOT = /^\/(data|REST)(\/archive)?(?=\/)/;
const ORIGIN = /^https?:\/\/([^/]*)/i;

const SOURCE_PATHS = OWNER_PATHS.map(({ paths, side }) => ({
    side,
    read: match<PathNames & { resource: string; path?: string[] }>(
        below(paths, '/resources/:resource{/files{/*path}}'),
        { decode: decodeIfEscaped, sensitive: true },
    ),
}));

function parseSource(uri: string, ownHost: string | undefined): LinkSource {
    const host = ORIGIN.exec(uri)?.[1];
    if (host !== undefined && host.toLowerCase() !== ownHost?.toLowerCase()) {
        throw new Problem('invalid', 'from= names another server. Give a path that starts with /data.');
    }
    if (/%00/.test(uri)) throw new Problem('invalid', 'from= holds a NUL character.');
    const route = uri.replace(ORIGIN, '').replace(API_ROOT, '');
    for (const { side, read } of SOURCE_PATHS) {
        const found = read(route);
        if (!found) continue;
        const { resource: name, path, ...owner } = found.params;
        return { owner: addressFrom(owner), side, name, path: path && parseFilePath(path.join('/')) };
    }
    throw new Problem('invalid', 'from= must be the URI of a resource or a file, such as /data/…/resources/R/files/F.');
}

/** Answers an upload that names stored files with `from=`. */
export async function linkFiles(db: Database, req: Request, res: Response, address: ResourceAddress): Promise<void> {
    const query = queryOf(req);
    const [uri = '', ...more] = query.getAll('from');
    if (address.side !== 'in') throw new Problem('invalid', "from= adds inputs, so the path needs an assessor's in/.");
    if (more.length > 0) throw new Problem('invalid', 'from= may be given once in a request.');
    if ((await readBody(req)).length > 0) throw new Problem('invalid', 'A request with from= takes no body.');
    const source = parseSource(uri, req.host);
    const options = {
        path: pathParameter(req, 'path') ?? '',
        overwrite: query.flag('overwrite'),
        descriptors: descriptorsOf(query),
    };
    const duplicates = await db.transaction((tx) => linkInputs(tx, actorOf(req), address, source, options));
    if (duplicates.length > 0) res.json({ duplicates });
    else res.end();
}
