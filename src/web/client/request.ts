export { path } from '../../common/uri.js';

export type Query = Record<string, string | number | boolean | undefined>;

/** A refusal, with the server's reason as its message. Status 0 means that no answer came. */
export class ApiError extends Error {
    constructor(
        readonly status: number,
        message: string,
        /** The answer, if it was JSON. */
        readonly body?: unknown,
    ) {
        super(message);
    }
}

export interface RequestOptions {
    method?: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'PATCH' | 'DELETE';
    query?: Query;
    json?: unknown;
    form?: Record<string, string>;
    body?: BodyInit;
    headers?: Record<string, string>;
    /** The ETag of what the user saw. With it, a write to something that has changed since is refused with 412. */
    ifMatch?: string;
    signal?: AbortSignal;
}

/** Keeps the server from sending a Basic challenge, for which the browser would open its own dialog. */
export const APP_HEADERS = { 'X-Requested-With': 'Fornix' };

/** Tells the shell, through the event `ended`, that the login is no longer good. */
export const loginEvents = new EventTarget();

/** Escapes a stored file's path, and keeps its slashes. */
export function escapeFilePath(filePath: string): string {
    return filePath.split('/').map(encodeURIComponent).join('/');
}

/** Leaves out what is undefined or empty. */
export function withQuery(url: string, query: Query = {}): string {
    const pairs = Object.entries(query).flatMap(([name, value]) =>
        value === undefined || value === '' ? [] : [[name, String(value)]],
    );
    return pairs.length === 0 ? url : `${url}${url.includes('?') ? '&' : '?'}${new URLSearchParams(pairs)}`;
}

/** Reads a refusal in the shape of any of the APIs. Uploads, which need XMLHttpRequest for progress, call it too. */
export function refusalOf(status: number, contentType: string | null, text: string): ApiError {
    if (status === 0) return new ApiError(0, 'The server cannot be reached. Check the connection and try again.');
    if (status === 401) loginEvents.dispatchEvent(new Event('ended'));
    // A proxy's HTML page is nothing to show.
    const bare = `The server answered with status ${status}.`;
    if (contentType?.startsWith('text/plain')) return new ApiError(status, text || bare);
    try {
        const body = JSON.parse(text) as { error?: unknown; detail?: unknown; message?: unknown };
        return new ApiError(
            status,
            [body.error, body.detail, body.message].find((each) => typeof each === 'string') ?? bare,
            body,
        );
    } catch {
        return new ApiError(status, bare);
    }
}

/** Throws an ApiError unless the answer is a success. */
export async function request(url: string, options: RequestOptions = {}): Promise<Response> {
    const { method, query, json, form, signal } = options;
    const headers = new Headers({ ...APP_HEADERS, ...options.headers });
    if (options.ifMatch) headers.set('If-Match', options.ifMatch);
    if (json !== undefined) headers.set('Content-Type', 'application/json');
    const body = json === undefined ? (form ? new URLSearchParams(form) : options.body) : JSON.stringify(json);
    const response = await fetch(withQuery(url, query), { method, headers, body, signal }).catch((error: unknown) => {
        throw signal?.aborted ? error : refusalOf(0, null, '');
    });
    if (!response.ok) throw refusalOf(response.status, response.headers.get('Content-Type'), await response.text());
    return response;
}

export async function requestJson<Answer>(url: string, options?: RequestOptions): Promise<Answer> {
    return (await (await request(url, options)).json()) as Answer;
}
