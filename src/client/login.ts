import { join } from 'node:path';
import { path } from '../common/uri.js';
import type { CurrentUser, IssuedToken, NewToken } from '../contract/accounts.js';
import { Connection, hasStatus, jsonOf, type Retrying } from './connection.js';
import { readIfPresent, userFolder, writePrivate } from './folders.js';

interface SavedLogins {
    /** The server of the last login. */
    url?: string;
    /** By the address that each was got from, which is the only one that it is ever sent to. */
    tokens: Record<string, string>;
}

export function loginsFile(): string {
    return join(userFolder('config'), 'logins.json');
}

async function readLogins(): Promise<SavedLogins> {
    const text = await readIfPresent(loginsFile());
    try {
        return { tokens: {}, ...(text === undefined ? {} : (JSON.parse(text.trim()) as object)) };
    } catch {
        throw new Error(`${loginsFile()} is damaged. Delete it, and log in again.`);
    }
}

function saveLogins(logins: SavedLogins): Promise<void> {
    return writePrivate(loginsFile(), `${JSON.stringify(logins, null, 2)}\n`);
}

/** A page of the web app stands for its server, since that is what people copy. */
export function serverUrl(given: string): string {
    const url = URL.canParse(given) ? new URL(given) : undefined;
    if (!url || !/^https?:$/.test(url.protocol))
        throw new Error("The server's address must start with https:// or http://.");
    if (url.username || url.password) throw new Error("Leave the user name and password out of the server's address.");
    return url.origin + url.pathname.replace(/\/ui(\/.*)?$|\/+$/, '');
}

function bearer(token: string): string {
    if (!/^[\x21-\x7e]+$/.test(token.trim())) throw new Error('The token holds a character that no token has.');
    return `Bearer ${token.trim()}`;
}

function basic(user: string, password: string): string {
    return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
}

/** The environment comes before a saved login. */
export async function connect(policy: Retrying): Promise<Connection> {
    const { FORNIX_URL, FORNIX_TOKEN, FORNIX_USER, FORNIX_PASSWORD } = process.env;
    const given = FORNIX_TOKEN
        ? bearer(FORNIX_TOKEN)
        : FORNIX_USER && FORNIX_PASSWORD && basic(FORNIX_USER, FORNIX_PASSWORD);
    if (FORNIX_URL && given) return new Connection(serverUrl(FORNIX_URL), given, policy);
    const saved = await readLogins();
    const url = FORNIX_URL ? serverUrl(FORNIX_URL) : saved.url;
    if (url === undefined) throw new Error('No server is known. Run fornix login URL, or set FORNIX_URL.');
    const token = saved.tokens[url];
    const authorization = given || (token && bearer(token));
    if (authorization) return new Connection(url, authorization, policy);
    throw new Error(`Run fornix login ${url}, or set FORNIX_TOKEN, or FORNIX_USER and FORNIX_PASSWORD.`);
}

async function withConnection<T>(connection: Connection, use: (connection: Connection) => Promise<T>): Promise<T> {
    return use(connection).finally(() => connection.close());
}

/** Keeps a token that the server accepts, and says whose it is. */
export async function keepToken(url: string, token: string, policy: Retrying): Promise<string> {
    const { login } = await withConnection(new Connection(url, bearer(token), policy), (connection) =>
        connection.json<CurrentUser>('GET', '/fornix/me'),
    );
    await saveLogins({ url, tokens: { ...(await readLogins()).tokens, [url]: token.trim() } });
    return login;
}

export function makeToken(
    url: string,
    { user, password }: Record<'user' | 'password', string>,
    wishes: Partial<NewToken>,
    policy: Retrying,
): Promise<IssuedToken> {
    return withConnection(new Connection(url, basic(user, password), policy), async (connection) => {
        // Only this is tried again: a second POST would leave a token that nobody holds.
        await connection.json('GET', '/fornix/me');
        return jsonOf<IssuedToken>(await connection.send('POST', '/fornix/tokens', { json: wishes }));
    });
}

/** Revokes the saved token, and forgets it. Gives the server's address. */
export async function logOut(given: string | undefined, policy: Retrying): Promise<string> {
    const { url: last, tokens } = await readLogins();
    const url = given === undefined ? last : serverUrl(given);
    const token = url && tokens[url];
    if (!url || !token) throw new Error('You are not logged in there.');
    await withConnection(new Connection(url, bearer(token), policy), (connection) =>
        connection.json('DELETE', path`/fornix/tokens/${token.split('.')[0] ?? ''}`).catch((error: unknown) => {
            if (!hasStatus(error, 401, 404)) throw error;
        }),
    );
    delete tokens[url];
    await saveLogins({ url: last === url ? undefined : last, tokens });
    return url;
}
