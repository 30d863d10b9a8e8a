import type { Request, Response, Router } from 'express';
import type { z } from 'zod';
import type { Archive } from '../../archive/archive.js';
import type { Actor } from '../../catalog/access.js';
import { Problem } from '../../common/errors.js';
import { parseJson } from '../../common/json.js';
import { validate } from '../../common/validate.js';
import type { Queryable, Transaction } from '../../database/database.js';
import { readBody } from '../http/body.js';
import { answerIfUnchanged } from '../http/download.js';
import { actorOf } from '../http/login.js';
import { escapeToAscii } from './client-habits.js';
import { checkExpectedTags, expectedTags, tagOf } from './etags.js';
import { type Version, VERSIONS_THAT_DEMAND_ETAGS } from './versions.js';

/** One request. Within a write, `db` is its transaction. */
export interface Call {
    req: Request;
    actor: Actor;
    version: Version;
    db: Queryable;
}

export interface WriteCall extends Call {
    db: Transaction;
    bytes: Buffer;
    /** The body as JSON, or a 400 that names the field at fault. */
    body<Schema extends z.ZodType>(schema: Schema): z.output<Schema>;
}

export interface Answer {
    status: number;
    body?: object;
    /** The path, within the version, of what the write has made. */
    location?: string;
}

export interface Write<Target> {
    /** Those of the endpoint by default. */
    versions?: readonly Version[];
    /** Throws a 403. It runs before the body is read, and again under the lock. */
    authorize?(call: Call, target: Target): void | Promise<void>;
    /** Makes all who could change the endpoint's answer take turns, so that only one of them can match an ETag. */
    lock?(call: WriteCall, target: Target): Promise<unknown>;
    /** May run more than once, and so has no effect outside the database. */
    apply(call: WriteCall, target: Target): Promise<Answer>;
}

const WRITE_METHODS = ['put', 'patch', 'post'] as const;
type WriteMethod = (typeof WRITE_METHODS)[number];

/** One path. Requests are checked in the order: login, path, method, permission, ETag, body. */
interface Endpoint<Target> extends Partial<Record<WriteMethod, Write<Target>>> {
    path: string;
    versions: readonly Version[];
    /** What the path names, as far as the caller may see it. Throws a 400 or 404. A write finds it again once locked. */
    find(call: Call): Target | Promise<Target>;
    /** The JSON of a GET, from which the ETag is made. Nothing means a 404, at a path where a write may create. */
    get?(call: Call, target: Target): object | undefined | Promise<object | undefined>;
    /** In place of `get`, for an answer that sets its own ETag, such as a file. */
    send?(call: Call, target: Target, res: Response): Promise<void>;
}

/** The routes of one version. */
export class LorisApi {
    constructor(
        readonly archive: Archive,
        readonly version: Version,
        private readonly router: Router,
    ) {}

    endpoint<Target>(endpoint: Endpoint<Target>): void {
        const { version, archive } = this;
        if (!endpoint.versions.includes(version)) return;
        const writes = WRITE_METHODS.filter(
            (name) => endpoint[name] && (endpoint[name].versions?.includes(version) ?? true),
        );
        const reads = (endpoint.get ?? endpoint.send) ? ['get', 'head'] : [];
        const allowed = [...reads, ...writes].join(', ').toUpperCase();

        const handle = async (req: Request, res: Response): Promise<void> => {
            const call: Call = { req, actor: actorOf(req), version, db: archive.db };
            const target = await endpoint.find(call);
            const method = req.method.toLowerCase();
            if (reads.includes(method)) return answerRead(endpoint, call, target, res);
            const write = writes.map((name) => (name === method ? endpoint[name] : undefined)).find(Boolean);
            if (!write) refuseMethod(res, allowed);
            await write.authorize?.(call, target);
            const bytes = await readBody(req);
            const body: WriteCall['body'] = (schema) => validate(schema, parseJson(bytes));
            const { answer, tag } = await archive.db.transaction((db) =>
                this.runWrite(endpoint, write, { ...call, db, bytes, body }, target),
            );
            if (tag !== undefined) res.set('ETag', `"${tag}"`);
            if (answer.location !== undefined) {
                // LORIS sends only the second.
                res.set({ Location: req.baseUrl + answer.location, 'Content-Location': req.baseUrl + answer.location });
            }
            if (answer.body) res.status(answer.status).json(answer.body);
            else res.status(answer.status).end();
        };
        // Each method is named, so that the router itself says what an endpoint takes. The rest are refused.
        const route = this.router.route(endpoint.path);
        if (reads.length > 0) route.get(handle);
        for (const name of writes) route[name](handle);
        route.all(handle);
    }

    private async runWrite<Target>(
        endpoint: Endpoint<Target>,
        write: Write<Target>,
        call: WriteCall,
        found: Target,
    ): Promise<{ answer: Answer; tag?: string }> {
        await write.lock?.(call, found);
        const target = await endpoint.find(call);
        await write.authorize?.(call, target);
        const expected = expectedTags(call.req);
        const isDemanded =
            call.req.method !== 'POST' &&
            this.archive.settings.lorisDemandsEtags &&
            VERSIONS_THAT_DEMAND_ETAGS.includes(this.version);
        if (expected || isDemanded) checkExpectedTags(expected, await endpoint.get?.(call, target));
        const answer = await write.apply(call, target);
        if (call.req.method === 'POST' && answer.location !== undefined) return { answer };
        // With the new tag a client can write again without a GET, which might show another's change as its own.
        const current = await endpoint.get?.(call, await endpoint.find(call));
        return { answer, tag: current && tagOf(JSON.stringify(current)) };
    }
}

async function answerRead<Target>(
    endpoint: Endpoint<Target>,
    call: Call,
    target: Target,
    res: Response,
): Promise<void> {
    if (endpoint.send) return endpoint.send(call, target, res);
    const answer = await endpoint.get?.(call, target);
    if (!answer) throw new Problem('notFound', 'There is nothing at this path yet.');
    const json = JSON.stringify(answer);
    if (!answerIfUnchanged(call.req, res, tagOf(json))) res.type('json').send(escapeToAscii(json));
}

export function refuseMethod(res: Response, allowed: string): never {
    res.set('Allow', allowed);
    throw new Problem('wrongMethod', `This path takes only ${allowed}.`);
}
