// What a project should hold after any series of operations, worked out in memory from the manual's rules.
import fc from 'fast-check';
import { md5 } from '../support/bytes.js';
import { resumable } from './preparations.js';
import { bytesOf, quickZipOf } from './samples.js';
import { addSession, emptyState, labelled, live, nth, spareOf, urlOf } from './state.js';
import { appends, FIRST_IMPORT, INTO_SPARE, LABELS, WAYS_IN } from './ways-in.js';

const PATHS = ['x.txt', 'y #1.txt', 'deep/é.bin', 'deep/z.bin'];

const pick = fc.nat(11);
const label = fc.constantFrom(...LABELS);
// The few contents are stored many times over and destroyed meanwhile. The others are new to the store.
const content = fc.oneof(fc.nat(5), fc.noBias(fc.nat()));
const file = fc.tuple(fc.constantFrom(...PATHS), content);
const files = fc.uniqueArray(file, { minLength: 2, selector: ([path]) => path });
const overwrite = fc.constantFrom(true, true, false);
const series = fc.integer({ min: 1, max: 2 });
const first = fc.integer({ min: 1, max: 4 });
const isResumable = fc.constantFrom(false, false, false, true);
// The numbers are few, so that two senders sometimes send one instance at once.
const sender = fc.record({ isScanner: fc.boolean(), numbers: fc.array(fc.nat(9), { minLength: 1, maxLength: 2 }) });
const weighted = (weight, type, fields) => ({ weight, arbitrary: fc.record({ type: fc.constant(type), ...fields }) });

/** `session`, `entry` and `file` count round whatever exists when the operation's turn comes. */
export const operation = fc.oneof(
    weighted(1, 'create', { label }),
    weighted(6, 'upload', { session: pick, file, overwrite, isResumable }),
    weighted(3, 'extract', { session: pick, files, overwrite, isResumable }),
    weighted(1, 'uploadSlice', { label, number: first }),
    weighted(2, 'import', { label, series, first, isResumable }),
    weighted(2, 'stow', { label, series, first, isResumable }),
    weighted(2, 'cStore', { label, number: fc.nat(9) }),
    weighted(4, 'append', { scan: pick, senders: fc.array(sender, { minLength: 2, maxLength: 4 }) }),
    weighted(1, 'hold', { label, isMislabelled: fc.boolean() }),
    weighted(3, 'archive', { label, isMislabelled: fc.boolean() }),
    weighted(5, 'copy', { session: pick }),
    weighted(3, 'bids', { isResumable }),
    weighted(3, 'run', { content }),
    weighted(2, 'deleteFile', { session: pick, file: pick }),
    weighted(1, 'deleteSession', { session: pick }),
    weighted(2, 'destroySession', { session: pick }),
    weighted(3, 'restore', { entry: pick }),
    weighted(5, 'purge', { entry: pick }),
    weighted(1, 'rename', { session: pick, label }),
    weighted(1, 'share', { session: pick }),
);

const guestOf = (project) => `${project}_guest`;
const fileUrl = (state, session, path) =>
    `${urlOf(state, session)}/resources/R/files/${path.split('/').map(encodeURIComponent).join('/')}`;

function destroy(state, { key }) {
    state.sessions = state.sessions.filter((session) => session.key !== key);
    state.trash = state.trash.filter((entry) => entry.key !== key);
}

function discard(state, session, kind, paths) {
    if (paths.length === 0) return;
    const gone = Object.fromEntries(paths.map((path) => [path, session.files[path]]));
    state.trash.unshift({ kind, key: session.key, files: gone });
    for (const path of paths) delete session.files[path];
}

function store(state, session, entries, mayOverwrite) {
    const sent = Object.fromEntries(entries.map(([path, bytes]) => [`R/${path}`, md5(bytes)]));
    const differing = Object.keys(sent).filter((path) => (session.files[path] ?? sent[path]) !== sent[path]);
    if (mayOverwrite) discard(state, session, 'overwrittenFiles', differing);
    session.files = { ...sent, ...session.files };
}

/** Each changes the state, and gives the request that should do the same to the archive. */
const ON_PROJECT = {
    create(state, { label: name }) {
        const status = labelled(state, name) ? 200 : 201;
        const session = labelled(state, name) ?? addSession(state, name);
        return { method: 'PUT', path: `${urlOf(state, session)}?xsiType=xnat:mrSessionData`, status };
    },
    ...WAYS_IN,
};

const ON_SESSION = {
    upload(state, session, { file: [path, number], overwrite }) {
        const body = bytesOf(number);
        store(state, session, [[path, body]], overwrite);
        const url = `${fileUrl(state, session, path)}?inbody=true&overwrite=${overwrite}`;
        return { way: 'PUT', method: 'PUT', path: url, body };
    },
    async extract(state, session, { files, overwrite }) {
        const entries = files.map(([path, number]) => [path, bytesOf(number)]);
        store(state, session, entries, overwrite);
        const path = `${fileUrl(state, session, 'all.zip')}?extract=true&overwrite=${overwrite}`;
        return { way: 'extraction', method: 'PUT', path, body: await quickZipOf(entries) };
    },
    deleteFile(state, session, { file: at }) {
        const path = nth(PATHS, at);
        const exists = `R/${path}` in session.files;
        if (exists) discard(state, session, 'deletedFiles', [`R/${path}`]);
        return { method: 'DELETE', path: fileUrl(state, session, path), status: exists ? 200 : 404 };
    },
    deleteSession(state, session) {
        session.isTrashed = true;
        state.trash.unshift({ kind: 'record', key: session.key, files: {} });
        return { method: 'DELETE', path: urlOf(state, session) };
    },
    destroySession(state, session) {
        destroy(state, session);
        return { method: 'DELETE', path: `${urlOf(state, session)}?removeFiles=true` };
    },
    rename(state, session, { label: name }) {
        const path = `${urlOf(state, session)}?label=${name}`;
        if ((labelled(state, name) ?? session) !== session) return { method: 'PUT', path, status: 409 };
        session.label = name;
        return { method: 'PUT', path };
    },
    share(state, session) {
        session.isShared = !session.isShared;
        const path = `${urlOf(state, session)}/projects/${guestOf(state.project)}?label=shared${session.key}`;
        return { method: session.isShared ? 'PUT' : 'DELETE', path };
    },
};

function isRestorable(state, entry, session) {
    if (entry.kind === 'record') return !labelled(state, session.label);
    if (session.isTrashed) return false;
    return entry.kind === 'overwrittenFiles' || !Object.keys(entry.files).some((path) => path in session.files);
}

const ON_TRASH = {
    restore(state, entry, session, url) {
        const request = { method: 'POST', path: `${url}/restore` };
        if (!isRestorable(state, entry, session)) return { ...request, status: 409 };
        state.trash = state.trash.filter((other) => other !== entry);
        const displaced = Object.keys(entry.files).filter((path) => path in session.files);
        discard(state, session, 'overwrittenFiles', displaced);
        Object.assign(session.files, entry.files);
        session.isTrashed = false;
        return { ...request, status: 204 };
    },
    purge(state, entry, session, url) {
        state.trash = state.trash.filter((other) => other !== entry);
        if (entry.kind === 'record') destroy(state, session);
        return { method: 'DELETE', path: url, status: 204 };
    },
};

async function apply(client, state, step) {
    if (step.type in ON_TRASH && state.trash.length > 0) {
        const { id } = nth(
            (await client.json(`/fornix/trash?project=${state.project}&limit=1000`)).entries,
            step.entry,
        );
        const entry = nth(state.trash, step.entry);
        const session = state.sessions.find(({ key }) => key === entry.key);
        return ON_TRASH[step.type](state, entry, session, `/fornix/trash/${id}`);
    }
    if (step.type in INTO_SPARE) return state.hasSpare ? INTO_SPARE[step.type](state, step) : undefined;
    if (step.type in ON_PROJECT) return ON_PROJECT[step.type](state, step, client);
    if (live(state).length === 0) return ON_PROJECT.create(state, { label: LABELS[0] });
    return ON_SESSION[step.type]?.(state, nth(live(state), step.session), step);
}

/** An operation's request, the status that it should get, and the state after it. Nothing if it does not apply. */
export async function plan(client, state, step) {
    const after = structuredClone(state);
    const direct = await apply(client, after, step);
    const request = step.isResumable && direct?.body?.length > 0 ? resumable(direct) : direct;
    return request && { request, status: request.status ?? 200, after };
}

/**
 * An operation as queues of requests, which are sent side by side. Each request comes with the `change` that makes the
 * state after it from the one before it, in whichever order the queues are answered.
 */
export async function planQueues(client, state, step) {
    if (step.type === 'append') return appends(state, step) ?? planQueues(client, state, FIRST_IMPORT);
    const planned = await plan(client, state, step);
    return planned ? [[{ request: planned.request, change: () => planned.after }]] : [];
}

/**
 * Makes a project with one subject and a scanner, another to share into, and perhaps a spare one, which always
 * de-identifies. Gives their state.
 */
export async function startProject(client, project, { isCleaning = false, hasSpare = false } = {}) {
    const spares = hasSpare ? [spareOf(project)] : [];
    const S = `/data/projects/${project}/subjects/sub`;
    const paths = [project, guestOf(project), ...spares].map((each) => `/data/projects/${each}`);
    for (const path of [...paths, S, `${S}/projects/${guestOf(project)}`]) await client.succeed('PUT', path);
    await client.succeed(
        'PUT',
        `/fornix/senders/${project}`,
        JSON.stringify({ addresses: ['127.0.0.1'], projects: [project] }),
    );
    for (const each of isCleaning ? [project, ...spares] : spares) {
        const settings = JSON.stringify({ deidentify: { profile: 'research' } });
        await client.succeed('PATCH', `/fornix/projects/${each}/settings`, settings);
    }
    return emptyState(project, { isCleaning, hasSpare });
}

/** The projects of a state, as `checkArchive` should find them. */
export function viewOf(state) {
    const ownFileCount = ({ files }) => Object.keys(files).filter((path) => /^[RS]\//.test(path)).length;
    const filesByLabel = (some) => Object.fromEntries(some.filter(Boolean).map(({ label, files }) => [label, files]));
    const shared = live(state).filter(({ isShared }) => isShared);
    const empty = { files: {}, sessions: {}, shares: {}, prearchive: {}, trash: [] };
    const spare = { ...empty, files: state.spareFiles, sessions: filesByLabel([state.copy, state.dataset]) };
    return {
        [state.project]: {
            ...empty,
            sessions: filesByLabel(live(state)),
            prearchive: filesByLabel([state.entry]),
            trash: state.trash.map(({ kind, files }) => ({ kind, files })),
        },
        [guestOf(state.project)]: {
            ...empty,
            shares: Object.fromEntries(shared.map((session) => [`shared${session.key}`, ownFileCount(session)])),
        },
        ...(state.hasSpare && { [spareOf(state.project)]: spare }),
    };
}
