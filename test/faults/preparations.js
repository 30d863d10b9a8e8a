// Requests that others must come before. Their `prepare` sends those with the `send` that it is given, and may add to
// the request. After a kill it is called again, and goes on from what was acknowledged.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';

const TUS = { 'Tus-Resumable': '1.0.0' };

/** The same request, with its body sent ahead by tus in two halves. */
export function resumable({ body, ...request }) {
    const way = 'tus, sending ahead';
    let [path, offset] = [undefined, 0];
    async function prepare(send) {
        if (path) {
            const { headers } = await send({ method: 'HEAD', path, headers: TUS });
            const found = Number(headers.get('Upload-Offset'));
            assert(found >= offset, `An upload has ${found} of the ${offset} bytes that were acknowledged.`);
            offset = found;
        } else {
            const headers = { ...TUS, 'Upload-Length': body.length };
            const made = await send({ way, method: 'POST', path: '/fornix/uploads', headers, status: 201 });
            path = made.headers.get('Location');
        }
        for (const end of [body.length >> 1, body.length]) {
            if (end <= offset) continue;
            const headers = { ...TUS, 'Upload-Offset': offset, 'Content-Type': 'application/offset+octet-stream' };
            await send({ way, method: 'PATCH', path, headers, body: body.subarray(offset, end), status: 204 });
            offset = end;
        }
        return { headers: { ...request.headers, 'Fornix-Upload': path.split('/').at(-1) } };
    }
    return { ...request, way: request.way.replace(/^[^,]+/, 'tus, then its request'), prepare };
}

/** Stores these files as the result of a run, once the session is claimed for the `job` and its inputs are listed. */
export function resultOfRun(project, session, job, entries) {
    const lease = `/leases/${randomUUID()}`;
    const claim = `/fornix/projects/${project}/sessions/${session}${lease}?${new URLSearchParams(job)}`;
    const unanswered = [
        { method: 'PUT', path: claim, status: 204 },
        { method: 'POST', path: `/fornix${lease}/inputs` },
    ];
    async function prepare(send) {
        for (; unanswered.length > 0; unanswered.shift()) await send(unanswered[0]);
    }
    const body = new FormData();
    for (const [name, bytes] of entries) body.append('file', new Blob([bytes]), name);
    return { way: 'result of a run', method: 'POST', path: `/fornix${lease}/result?status=COMPLETE`, body, prepare };
}
