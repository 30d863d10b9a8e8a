// The model's operations that bring DICOM, BIDS and results. Each changes the state, and gives the request that should
// do the same to the archive. One that lacks what it needs gives the request that comes before it.
import { encodeFileStart } from '#built/imaging/dicom/file-meta.js';
import { md5, multipartOf } from '../support/bytes.js';
import { dataSetOf, metaOf } from '../support/scu.js';
import { resultOfRun } from './preparations.js';
import { bytesOf, pixelsOf, quickZipOf, SECRET_NAME, sliceOf, volumeOf } from './samples.js';
import { addSession, labelled, live, nth, spareOf, urlOf } from './state.js';

export const LABELS = ['a', 'b', 'c'];
export const FIRST_IMPORT = { type: 'import', label: LABELS[0], series: 1, first: 1 };
const SERIES = { scanned: 3, held: 4, uploaded: 5 };
const MOST_DATASETS = 3;

const sessionAt = (state, name) => labelled(state, name) ?? addSession(state, name);
const wayOf = ({ isCleaning }, way) => (isCleaning ? `${way}, de-identified` : way);
const studyOf = ({ project }, { key }) => `${project} ${key}`;
const labelsOf = ({ label }, subject = 'sub') => `subject=${subject}&session=${label}`;
const importUrl = (state, session) =>
    `/data/services/import?project=${state.project}&${labelsOf(session)}&overwrite=append`;
const threeFrom = (first) => [first, first + 1, first + 2];

/** What is known of a cleaned file without asking the cleaner: its number and its pixels. */
function cleaned(state, session, { series, number }, folder = `${series}/DICOM`) {
    return { [`${folder}/instance ${number}`]: md5(pixelsOf(studyOf(state, session), series, number)) };
}

function sliceFor(state, session, { series, number }, more = {}) {
    const identity = state.isCleaning ? { PatientName: SECRET_NAME } : {};
    return sliceOf(studyOf(state, session), series, number, { ...identity, ...more });
}

/** Adds an instance to a session or an entry, and gives the file to send. One without a `name` is stored by its UID. */
function addSlice(state, session, slice, { name, isScanner } = {}) {
    const comments = isScanner ? { PatientComments: `Subject: sub Session: ${session.label}` } : {};
    const file = sliceFor(state, session, slice, comments);
    const meta = metaOf(file);
    const stored = isScanner ? Buffer.concat([encodeFileStart(meta), dataSetOf(file)]) : file;
    const path = `${slice.series}/DICOM/${name ?? `${meta.sopInstanceUid}.dcm`}`;
    Object.assign(session.files, state.isCleaning ? cleaned(state, session, slice) : { [path]: md5(stored) });
    session.slices.push(slice);
    state.lastNumber = Math.max(state.lastNumber, slice.number);
    return file;
}

function zipOfSlices(state, session, series, first) {
    const entryOf = (number, name) => [name, addSlice(state, session, { series, number }, { name })];
    return quickZipOf(threeFrom(first).map((number) => entryOf(number, `${number}.dcm`)));
}

/** Keeps the spare project small. `which` is `copy` or `dataset`. */
function clearSpare(state, which) {
    const path = `/data/projects/${spareOf(state.project)}/experiments/${state[which].label}?removeFiles=true`;
    delete state[which];
    return { method: 'DELETE', path };
}

export const WAYS_IN = {
    async import(state, { label, series, first }) {
        const session = sessionAt(state, label);
        const body = await zipOfSlices(state, session, series, first);
        return { way: wayOf(state, 'import'), method: 'POST', path: importUrl(state, session), body };
    },
    stow(state, { label, series, first }) {
        const session = sessionAt(state, label);
        // Past the numbers of an import, whose files have other names.
        const files = threeFrom(10 + first).map((number) => addSlice(state, session, { series, number }));
        const path = `/dicomweb/projects/${state.project}/studies?${labelsOf(session)}`;
        const headers = { 'Content-Type': 'multipart/related; type="application/dicom"; boundary=edge' };
        return { way: wayOf(state, 'STOW-RS'), method: 'POST', path, headers, body: multipartOf(files, 'edge') };
    },
    cStore(state, { label, number }) {
        // The label is in the file, so after a rename the same instance would have other bytes.
        const slice = { series: SERIES.scanned, number: LABELS.indexOf(label) * 10 + number };
        const body = addSlice(state, sessionAt(state, label), slice, { isScanner: true });
        return { way: wayOf(state, 'C-STORE'), sender: state.project, body };
    },
    uploadSlice(state, { label, number }) {
        const session = labelled(state, label);
        if (!session) return WAYS_IN.import(state, { ...FIRST_IMPORT, label });
        const [slice, name] = [{ series: SERIES.uploaded, number }, `${number}.dcm`];
        const body = sliceFor(state, session, slice);
        const stored = state.isCleaning ? cleaned(state, session, slice, 'S') : { [`S/${name}`]: md5(body) };
        Object.assign(session.files, stored);
        const path = `${urlOf(state, session)}/resources/S/files/${name}`;
        return { way: wayOf(state, 'PUT'), method: 'PUT', path, body };
    },
    /** Files that wait under another subject are cleaned once more when they are archived. */
    async hold(state, { label, isMislabelled }) {
        if (!state.entry) {
            const key = labelled(state, label)?.key ?? state.sessionsMade++;
            state.entry = { key, label: `held${key}`, subject: isMislabelled ? 'other' : 'sub', files: {}, slices: [] };
        }
        const { entry, project } = state;
        const path = `/data/services/import?dest=/prearchive/projects/${project}&${labelsOf(entry, entry.subject)}`;
        const body = await zipOfSlices(state, entry, SERIES.held, state.lastNumber + 1);
        return { way: wayOf(state, 'prearchive'), method: 'POST', path, body };
    },
    async archive(state, step, client) {
        const { entry } = state;
        const home = state.sessions.find(({ key }) => key === entry?.key);
        if (!entry) return WAYS_IN.hold(state, step);
        if (home?.isTrashed) return undefined;
        const session = home ?? addSession(state, entry.label, entry.key);
        Object.assign(session.files, entry.files);
        session.slices.push(...entry.slices);
        delete state.entry;
        const [{ url }] = await client.rows(`/data/prearchive/projects/${state.project}`);
        const path = `/data/services/archive?src=${url}&${labelsOf(session)}&overwrite=append`;
        return { way: wayOf(state, 'archiving'), method: 'POST', path };
    },
};

/** These need the spare project. */
export const INTO_SPARE = {
    copy(state, { session: at }) {
        const source = nth(
            live(state).filter(({ slices }) => slices.length > 0),
            at,
        );
        if (!source) return WAYS_IN.import(state, FIRST_IMPORT);
        if (state.copy && state.copy.key !== source.key) return clearSpare(state, 'copy');
        state.copy ??= { key: source.key, label: 'copy', files: {} };
        for (const slice of source.slices) Object.assign(state.copy.files, cleaned(state, source, slice));
        const body = JSON.stringify({ from: urlOf(state, source), subject: 'sub', session: state.copy.label });
        const path = `/fornix/projects/${spareOf(state.project)}/copies`;
        return { way: 'copy, de-identified', method: 'POST', path, body };
    },
    /** Each dataset adds two scans to the same session. */
    async bids(state) {
        if (state.dataset?.count === MOST_DATASETS) return clearSpare(state, 'dataset');
        const dataset = (state.dataset ??= { label: 'bids_V1', files: {}, count: 0, runs: 0 });
        const entries = [['dataset_description.json', JSON.stringify({ Name: state.project, BIDSVersion: '1.9.0' })]];
        state.spareFiles = { [`BIDS/${entries[0][0]}`]: md5(entries[0][1]) };
        dataset.count++;
        for (const name of ['T1w', 'T2w'].map((suffix) => `run-${dataset.count}_${suffix}`)) {
            const seed = `${state.project} ${name} ${++state.lastNumber}`;
            const files = { nii: volumeOf(seed), json: JSON.stringify({ ProtocolName: seed }) };
            for (const [extension, bytes] of Object.entries(files)) {
                const path = `sub-bids/anat/sub-bids_${name}.${extension}`;
                entries.push([path, bytes]);
                dataset.files[`anat_${name}/BIDS/${path}`] = md5(bytes);
            }
        }
        const path = `/fornix/projects/${spareOf(state.project)}/bids`;
        return { way: 'BIDS import', method: 'POST', path, body: await quickZipOf(entries) };
    },
    run(state, { content }) {
        const { dataset, project } = state;
        if (!dataset) return INTO_SPARE.bids(state);
        const folder = `run ${++dataset.runs}`;
        for (const [key, digest] of Object.entries(dataset.files)) {
            const [, scan, path] = /^(anat_[^/]+_T1w)\/(.+)/.exec(key) ?? [];
            if (scan) dataset.files[`${folder}/INPUTS/scans/${scan}/resources/${path}`] = digest;
        }
        const entries = Object.entries({
            'OUT/result.bin': bytesOf(content),
            'OUT/size.csv': `size\n${content}\n`,
            'LOG/log.txt': folder,
        });
        for (const [path, bytes] of entries) dataset.files[`${folder}/${path}`] = md5(bytes);
        const job = { pipeline: 'size', version: dataset.runs, scanType: 'T1w' };
        return resultOfRun(spareOf(project), dataset.label, job, entries);
    },
};

/** A queue for each sender, of single files for one stored series. Nothing if no series is stored. */
export function appends(state, { scan, senders }) {
    const scans = live(state).flatMap(({ label, slices }) =>
        [...new Set(slices.map(({ series }) => series))].map((series) => ({ label, series })),
    );
    if (scans.length === 0) return undefined;
    const { label, series } = nth(scans, scan);
    function append(offset, isScanner) {
        // A scanner's file has other bytes than an import's, so the two never share a number.
        const slice = { series, number: state.lastNumber + 2 * offset + (isScanner ? 1 : 2) };
        const add = (to) => addSlice(to, labelled(to, label), slice, { isScanner });
        const request = isScanner
            ? { way: wayOf(state, 'C-STORE to a stored series'), sender: state.project }
            : { way: wayOf(state, 'import to a stored series'), method: 'POST', path: importUrl(state, { label }) };
        function change(before) {
            const after = structuredClone(before);
            add(after);
            return after;
        }
        return { request: { ...request, body: add(structuredClone(state)) }, change };
    }
    return senders.map(({ isScanner, numbers }) => numbers.map((offset) => append(offset, isScanner)));
}
