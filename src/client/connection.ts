// Node's own HTTP client: it loads sooner than fetch, and sets no limit on how long the server may take to commit.
import http, { type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, errorMessage } from '../common/errors.js';
import { MAX_WRITE_WAIT_SECONDS } from '../common/limits.js';
import { PACKAGE } from '../common/package.js';

/** Longer than the server lets a request wait for its turn. */
const SECONDS_FOR_AN_ANSWER = MAX_WRITE_WAIT_SECONDS + 30;
const SECONDS_OF_A_STALL = 60;
const [FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS] = [0.25, 30];
const TRANSIENT_STATUSES = [0, 408, 429, 502, 503, 504];
const LONGEST_REASON = 1000;

/** A refusal, or with status 0 a connection that failed. */
export class RemoteError extends Error {
    constructor(
        readonly status: number,
        message: string,
        readonly retryAfterSeconds = 0,
        /** Where a redirect leads. */
        readonly location?: string,
    ) {
        super(message);
    }
}

/** An answer that began and did not end. The server is there, so the fault may lie with one file. */
export class BrokenAnswer extends RemoteError {
    constructor() {
        super(0, 'The transfer broke off.');
    }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is RemoteError {
    return error instanceof RemoteError && statuses.includes(error.status);
}

export function isTransient(error: unknown): boolean {
    return hasStatus(error, ...TRANSIENT_STATUSES);
}

export type Query = Record<string, string | number | boolean | readonly string[] | undefined>;

export interface Request {
    query?: Query;
    headers?: OutgoingHttpHeaders;
    json?: unknown;
    /** With a Content-Length among the headers. If it fails, the request fails with its error. */
    body?: Iterable<Buffer>;
    /** For a request whose work grows with what was sent, so that no time limit fits. */
    isSlow?: boolean;
}

export interface Retrying {
    /** In a row, without progress between them. */
    retries: number;
    /** A server that has never answered is more likely a mistyped address than an outage, so this may be fewer. */
    retriesBeforeContact?: number;
    onRetry?: (reason: string, seconds: number) => void;
}

function searchOf(query: Query = {}): string {
    const pairs = Object.entries(query).flatMap(([name, values]) =>
        [values ?? []].flat().map((value): [string, string] => [name, String(value)]),
    );
    return pairs.length > 0 ? `?${new URLSearchParams(pairs).toString()}` : '';
}

/** Only a failure to read becomes a `BrokenAnswer`. What the consumer throws stays its own. */
export async function* chunksOf(answer: IncomingMessage): AsyncGenerator<Buffer> {
    try {
        yield* answer as AsyncIterable<Buffer>;
    } catch {
        throw new BrokenAnswer();
    }
}

/** Undefined for an empty answer. */
export async function jsonOf<Answer>(answer: IncomingMessage): Promise<Answer> {
    const body = await text(chunksOf(answer));
    try {
        return (body === '' ? undefined : JSON.parse(body)) as Answer;
    } catch {
        throw new Error('The answer is not JSON. Is this the address of a Fornix?');
    }
}

async function refusalOf(answer: IncomingMessage): Promise<RemoteError> {
    const { statusCode: status = 0, headers } = answer;
    const type = headers['content-type'] ?? '';
    // A proxy's HTML page is nothing to show.
    let reason: unknown;
    if (type.includes('json')) reason = (await jsonOf<{ error?: unknown }>(answer).catch(() => undefined))?.error;
    else if (type.includes('html')) answer.resume();
    else reason = await text(chunksOf(answer)).catch(() => undefined);
    if (status < 400) reason = `The server sends us on to ${headers.location}. Use the address that it answers at.`;
    const message = typeof reason === 'string' && reason !== '' ? reason : `The server answered ${status}.`;
    const shown = message.replace(/\p{Cc}/gu, ' ').trim();
    return new RemoteError(
        status,
        shown.slice(0, LONGEST_REASON),
        Number(headers['retry-after']) || 0,
        headers.location,
    );
}

/** One server and one login. Redirects are not followed, so the login goes nowhere else. */
export class Connection {
    private readonly transport: typeof http | typeof https;
    private readonly agent: http.Agent;
    private hasHadContact = false;

    constructor(
        readonly url: string,
        /** Undefined for a caller that gives each request its login. */
        private readonly authorization: string | undefined,
        private readonly policy: Retrying,
        readonly signal?: AbortSignal,
        agent?: http.Agent,
    ) {
        this.transport = url.startsWith('https:') ? https : http;
        this.agent = agent ?? new this.transport.Agent({ keepAlive: true, keepAliveMsecs: 30_000 });
    }

    /** The same connection, for requests and retries that end with a signal. Closing either closes both. */
    until(signal: AbortSignal): Connection {
        const limited = new Connection(this.url, this.authorization, this.policy, signal, this.agent);
        limited.hasHadContact = this.hasHadContact;
        return limited;
    }

    /** One attempt. Gives a successful answer, which the caller must read or resume. */
    send(
        method: string,
        route: string,
        { query, headers, json, body, isSlow }: Request = {},
    ): Promise<IncomingMessage> {
        return new Promise((resolve, reject) => {
            const request = this.transport.request(this.url + route + searchOf(query), {
                method,
                agent: this.agent,
                signal: this.signal,
                timeout: isSlow ? 0 : SECONDS_FOR_AN_ANSWER * 1000,
                headers: {
                    ...(this.authorization === undefined ? {} : { Authorization: this.authorization }),
                    'User-Agent': `fornix/${PACKAGE.version}`,
                    ...(json === undefined ? {} : { 'Content-Type': 'application/json' }),
                    ...headers,
                },
            });
            const source = body && Readable.from(body, { objectMode: false });
            request.on('timeout', () => request.destroy(new Error('no answer in time')));
            request.on('close', () => source?.destroy());
            request.on('error', (error) => {
                const message = `The connection to ${this.url} failed (${errorCode(error) ?? errorMessage(error)}).`;
                reject(
                    /CERT|SSL|TLS|VERIFY/.test(errorCode(error) ?? '')
                        ? new Error(message)
                        : new RemoteError(0, message),
                );
            });
            request.on('response', (answer) => {
                this.hasHadContact = true;
                request.setTimeout(SECONDS_OF_A_STALL * 1000);
                if ((answer.statusCode ?? 0) < 300) return resolve(answer);
                void refusalOf(answer).then((refusal) => {
                    reject(refusal);
                    if (!request.writableEnded) request.destroy();
                });
            });
            if (!source) return void request.end(json === undefined ? undefined : JSON.stringify(json));
            source.pipe(request);
            source.on('error', (error) => {
                reject(error);
                request.destroy();
            });
        });
    }

    /** Runs `work` again after a transient failure, with pauses that double. Its `progressed` starts the count anew. */
    async retrying<Result>(work: (progressed: () => void) => Promise<Result>): Promise<Result> {
        const { retries, retriesBeforeContact = retries, onRetry } = this.policy;
        for (let failures = 0; ; failures++) {
            const startedAt = Date.now();
            try {
                return await work(() => (failures = 0));
            } catch (error) {
                this.signal?.throwIfAborted();
                // The server is at work, and has kept the request waiting for minutes.
                if (hasStatus(error, 503) && Date.now() - startedAt > SECONDS_OF_A_STALL * 1000) failures = 0;
                const allowed = this.hasHadContact ? retries : retriesBeforeContact;
                if (!hasStatus(error, ...TRANSIENT_STATUSES) || failures >= allowed) throw error;
                // The random part keeps the runners of a cluster from all coming back at once.
                const pause = FIRST_PAUSE_SECONDS * 2 ** failures * (0.75 + Math.random() / 2);
                const seconds = Math.min(Math.max(pause, error.retryAfterSeconds), LONGEST_PAUSE_SECONDS);
                onRetry?.(error.message, seconds);
                await sleep(seconds * 1000, undefined, { signal: this.signal }).catch(() =>
                    this.signal?.throwIfAborted(),
                );
            }
        }
    }

    /** For a request that does no harm if it arrives twice. */
    json<Answer>(method: string, route: string, request?: Omit<Request, 'body'>): Promise<Answer> {
        return this.retrying(async () => jsonOf<Answer>(await this.send(method, route, request)));
    }

    close(): void {
        this.agent.destroy();
    }
}
