import { randomUUID } from 'node:crypto';
import type { Request, Response } from 'express';
import { RECORDS } from './record-paths.js';

export const REQUEST_ID = 'X-Request-Id';

/** A caller's ID goes into logs and messages as it is. */
const SANE_ID = /^[\w.:=-]{1,128}$/;

const MOUNTS = new Map([
    ['data', '/data'],
    ['rest', '/data'],
    ['xapi', '/xapi'],
    ['api', '/api/:version'],
    ['cohort', '/cohort'],
    ['fornix', '/fornix'],
]);

export function giveRequestId(req: Request, res: Response): void {
    const given = req.headers['x-request-id'];
    res.setHeader(REQUEST_ID, typeof given === 'string' && SANE_ID.test(given) ? given : randomUUID());
}

export function requestIdOf(res: Response): string {
    return String(res.getHeader(REQUEST_ID));
}

/** A route with many patterns, such as one for each kind of record, goes by the end that they share. */
function nameOfPatterns(patterns: string[]): string {
    const [first = '', ...others] = patterns;
    if (others.length === 0) return first;
    if (patterns.join() === RECORDS.join()) return '/...';
    const ends = [...first.matchAll(/\{?\//g)].map(({ index }) => first.slice(index));
    const shared = ends.find((end) => end !== '/' && others.every((other) => other.endsWith(end)));
    return shared === undefined ? patterns.join('|') : `/...${shared}`;
}

const routeNames = new WeakMap<object, string>();

/** The pattern, never the URL: XNAT puts tokens in URLs, people put names in labels, and metrics must stay few. */
export function routeOf(req: Request): string {
    const mount = MOUNTS.get(/^\/(\w*)/.exec(req.originalUrl)?.[1]?.toLowerCase() ?? '') ?? '';
    const route = req.route as { path: unknown } | undefined;
    if (!route) return `${mount}/(no route)`;
    let name = routeNames.get(route);
    if (name === undefined) routeNames.set(route, (name = nameOfPatterns([route.path].flat().map(String))));
    return mount + name;
}
