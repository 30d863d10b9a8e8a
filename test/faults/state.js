// The model's picture of one client's projects.

/** Takes copies and BIDS datasets. No scanner sends to it, so its sessions never count as arriving, and can be run. */
export const spareOf = (project) => `${project}_spare`;

/**
 * A session has a `key`, which names its study, a `label`, and `files` as `checkArchive` gives them. So do the `entry`
 * of the prearchive and the spare project's `copy`. Its `dataset` is the session that came as BIDS.
 */
export function emptyState(project, kind) {
    return { project, ...kind, sessionsMade: 0, lastNumber: 100, sessions: [], trash: [], spareFiles: {} };
}

export const live = ({ sessions }) => sessions.filter(({ isTrashed }) => !isTrashed);
export const labelled = (state, name) => live(state).find((session) => session.label === name);
export const urlOf = ({ project }, session) => `/data/projects/${project}/subjects/sub/experiments/${session.label}`;
export const nth = (list, at) => list[at % list.length];

/** `slices` has the series and the number of each instance in its scans. */
export function addSession(state, name, key = state.sessionsMade++) {
    const session = { key, label: name, files: {}, slices: [] };
    state.sessions.push(session);
    return session;
}
