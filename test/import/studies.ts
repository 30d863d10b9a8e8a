/** Generated DICOM studies, and the means to send them. */
import { encodeDicom, makeUid } from '../../src/imaging/dicom/write.js';
import { image } from '../imaging/dicom/files.js';
import { uniqueName } from '../support/archive.js';

const PATIENT = { PatientID: 'P001', PatientName: 'Secret^Name' };

/** Slice `number` of a series. The same arguments give the same bytes. */
export function slice(number, { study = 'study', series = 'series', ...changes }: Record<string, unknown> = {}) {
    return encodeDicom(
        image({
            ...PATIENT,
            StudyInstanceUID: makeUid(`${study}`),
            SeriesInstanceUID: makeUid(`${study} ${series}`),
            SOPInstanceUID: makeUid(`${study} ${series} ${number}`),
            StudyDate: '20210304',
            StudyTime: '101500',
            SeriesNumber: 3,
            SeriesDescription: 'T1 MPRAGE',
            InstanceNumber: number,
            ImagePositionPatient: [0, 0, 3 * number],
            ...changes,
        }),
    );
}

/** Slices `from` to `to`, as the entries of an archive. */
export function slices(from, to, changes = {}, folder = ''): [string, Buffer][] {
    return Array.from({ length: to - from + 1 }, (_, at) => [`${folder}${from + at}.dcm`, slice(from + at, changes)]);
}

export async function newProject(client) {
    const project = uniqueName('import');
    await client.put(`/data/projects/${project}`).expect(200);
    return project;
}

export function send(client, query, bytes) {
    return client.post(`/data/services/import?format=json&${query}`).type('application/octet-stream').send(bytes);
}

/** The names of a session's files, by scan. */
export async function filesByScan(client, session) {
    const found = {};
    for (const { ID } of await client.rows(`${session}/scans`)) {
        found[ID] = (await client.rows(`${session}/scans/${ID}/resources/DICOM/files`)).map(({ Name }) => Name);
    }
    return found;
}
