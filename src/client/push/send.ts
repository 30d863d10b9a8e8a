// The client's half of tus: the bundle goes up as one upload, and a last request hands that to the route that stores it.
import { hash } from 'node:crypto';
import { readdir, rename, rm } from 'node:fs/promises';
import type { IncomingHttpHeaders } from 'node:http';
import { join, parse } from 'node:path';
import { BYTES_A_PATCH, UPLOAD_HEADER, UPLOADS_PATH } from '../../common/uploads.js';
import { baseName, path } from '../../common/uri.js';
import { type Connection, hasStatus, jsonOf, type Query, RemoteError, type Request } from '../connection.js';
import { readIfPresent, userFolder, writePrivate } from '../folders.js';
import type { Meter, Watcher } from '../watcher.js';
import type { Bundle } from './bundle.js';
import { LocalFault } from './folder.js';

/** After these, sending the same bytes again cannot help. After others the upload is kept for the next try. */
const FINAL_REFUSALS = [400, 413, 415, 417, 422];

export interface Destination {
    route: string;
    query?: Query;
    /** Names the piece of work, so that a later process resumes it. */
    resumeKey?: string;
}

export interface Stored<Answer> {
    answer: Answer;
    headers: IncomingHttpHeaders;
}

async function tus(
    connection: Connection,
    method: string,
    id: string,
    request: Request = {},
): Promise<IncomingHttpHeaders> {
    const headers = { 'Tus-Resumable': '1.0.0', ...request.headers };
    const answer = await connection.send(method, UPLOADS_PATH + (id && path`/${id}`), { ...request, headers });
    answer.resume();
    return answer.headers;
}

async function giveUp(connection: Connection, id: string): Promise<void> {
    // If this fails, the upload expires.
    await tus(connection, 'DELETE', id).catch(() => undefined);
}

/** A note is named WORK.SERVER. One archive may have several addresses, so the work's notes for the others count too. */
async function findUpload(connection: Connection, bundle: Bundle, note: string): Promise<string | undefined> {
    const { dir, name } = parse(note);
    const names = (await readdir(dir).catch(() => [])).filter((each) => parse(each).name === name);
    for (const file of names.map((each) => join(dir, each))) {
        const [digest, id] = (await readIfPresent(file).catch(() => ''))?.split(' ') ?? [];
        if (id && digest === bundle.digest) {
            try {
                await connection.retrying(() => tus(connection, 'HEAD', id));
                // If this fails, the note stays where it is found.
                await rename(file, note).catch(() => undefined);
                return id;
            } catch (error) {
                if (!hasStatus(error, 404, 410)) throw error;
            }
        } else if (id && file === note) await giveUp(connection, id);
    }
    return undefined;
}

/** The upload that an earlier process began for these bytes, or else a new one. */
async function beginUpload(connection: Connection, bundle: Bundle, note: string | undefined): Promise<string> {
    const earlier = note && (await findUpload(connection, bundle, note));
    if (earlier) return earlier;
    const headers = { 'Upload-Length': bundle.byteCount };
    const { location = '' } = await connection.retrying(() => tus(connection, 'POST', '', { headers }));
    const id = baseName(location);
    // A cluster's nodes may have no home to write to. The upload then resumes only within this process.
    if (note) await writePrivate(note, `${bundle.digest} ${id}`).catch(() => undefined);
    return id;
}

function transfer(connection: Connection, id: string, bundle: Bundle, meter: Meter): Promise<void> {
    let [offset, shown] = [0, 0];
    const show = (position: number): void => meter.advance(-shown + (shown = position));
    function* counted(end: number): Generator<Buffer> {
        for (const chunk of bundle.read(offset, end)) {
            show(shown + chunk.length);
            yield chunk;
        }
    }
    meter.setTotal(bundle.byteCount);
    return connection.retrying(async (progressed) => {
        for (let answer = await tus(connection, 'HEAD', id); ;) {
            const reached = Number(answer['upload-offset']);
            if (!Number.isInteger(reached)) throw new Error('The server does not say how much of the upload it has.');
            if (reached > offset) progressed();
            show((offset = reached));
            if (offset >= bundle.byteCount) return;
            const end = Math.min(offset + BYTES_A_PATCH, bundle.byteCount);
            const headers = {
                'Content-Type': 'application/offset+octet-stream',
                'Content-Length': end - offset,
                'Upload-Offset': offset,
            };
            answer = await tus(connection, 'PATCH', id, { headers, body: counted(end) }).catch((error: unknown) => {
                // Another server was still saving the end of the request that broke off.
                throw hasStatus(error, 409) ? new RemoteError(0, 'The upload has moved on.') : error;
            });
        }
    });
}

/** Rejects with 404 if the upload is gone, which it also is if it was stored and the answer was lost. */
export async function sendBundle<Answer>(
    connection: Connection,
    watcher: Watcher,
    bundle: Bundle,
    { route, query, resumeKey }: Destination,
): Promise<Stored<Answer>> {
    const name =
        resumeKey &&
        [JSON.stringify([route, query, resumeKey]), connection.url].map((text) => hash('sha256', text)).join('.');
    const note = name && join(userFolder('cache'), 'uploads', name);
    const forget = async (): Promise<void> => void (note && (await rm(note, { force: true }).catch(() => undefined)));
    const id = await beginUpload(connection, bundle, note);
    const store = (): Promise<Stored<Answer>> =>
        connection.retrying(async () => {
            const headers = { [UPLOAD_HEADER]: id, 'Content-Type': bundle.contentType, 'Content-Length': 0 };
            const answer = await connection.send('POST', route, { query, headers, isSlow: true });
            return { answer: await jsonOf<Answer>(answer), headers: answer.headers };
        });
    let isBegun = false;
    try {
        // A route checks rights and names before it finds the upload unfinished, so nobody sends gigabytes in vain.
        let stored = await store().catch((error: unknown) => {
            if (!hasStatus(error, 409)) throw error;
        });
        isBegun = true;
        if (!stored) await watcher.measure('Sending', (meter) => transfer(connection, id, bundle, meter));
        stored ??= await store();
        await forget();
        return stored;
    } catch (error) {
        const isHopeless =
            error instanceof LocalFault || hasStatus(error, 404, ...FINAL_REFUSALS, ...(isBegun ? [] : [403]));
        if (isHopeless || !note) await Promise.all([giveUp(connection, id), forget()]);
        throw error;
    }
}
