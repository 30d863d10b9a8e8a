import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readParts } from '../../src/api/dicomweb/read-parts.js';
import { makeUid } from '../../src/imaging/dicom/write.js';
import { filesByScan, newProject, slice } from '../import/studies.js';
import { useArchive } from '../support/archive.js';
import { multipartOf } from '../support/bytes.js';
import { tablesWith } from '../support/markers.js';
import { bytesAt, found, pathOf, projectWith, stow } from './client.js';

const fornix = useArchive();
const [FAILED, STORED, OTHER_FAILURES, URL, UID, REASON] = [
    '00081198',
    '00081199',
    '0008119A',
    '00081190',
    '00081155',
    '00081197',
];
const column = (sequence, tag) => sequence?.Value.map((item) => item[tag].Value?.[0]);

it('reports what it stored, and a segmentation joins its session', async () => {
    const { admin } = fornix;
    const { project, root } = await projectWith(admin, [slice(1)]);
    const member = await fornix.user(project);
    const segmentation = slice(1, {
        series: 'seg',
        SeriesNumber: 99,
        Modality: 'SEG',
        SOPClassUID: '1.2.840.10008.5.1.4.1.1.66.4',
    });
    const { body } = await stow(member, project, [segmentation, slice(1)], pathOf('study')).expect(200);
    expect(Object.keys(body).sort()).toEqual([URL, STORED]);
    expect(body[URL].Value).toEqual([fornix.url + root + pathOf('study')]);
    expect(column(body[STORED], '00081150')).toEqual(['1.2.840.10008.5.1.4.1.1.66.4', '1.2.840.10008.5.1.4.1.1.4']);
    expect(column(body[STORED], URL)[0]).toBe(fornix.url + root + pathOf('study', 'seg', 1));
    const [session, ...others] = await admin.rows(`/data/projects/${project}/experiments`);
    expect([Object.keys(await filesByScan(admin, session.URI)), others]).toEqual([['3', '99'], []]);
    await stow(await fornix.user(project, 'Collaborators'), project, [slice(2)]).expect(403);
});

it('adds to a session that was made by hand, if its scans hold the study', async () => {
    const { admin } = fornix;
    const { project, E, scan } = await fornix.study();
    await admin.upload(`${scan}/resources/DICOM/files/1.dcm`, slice(1)).expect(200);
    await stow(admin, project, [slice(1, { series: 'seg', SeriesNumber: 99, Modality: 'SEG' })]).expect(200);
    expect(await admin.rows(`/data/projects/${project}/experiments`)).toHaveLength(1);
    expect((await filesByScan(admin, E))[99]).toHaveLength(1);
});

it('stores what it can, and says why it refused the rest', async () => {
    const { admin } = fornix;
    const { project, root } = await projectWith(admin, [slice(1)]);
    const refused = [
        slice(1, { EchoTime: 9 }),
        slice(1, { study: 'other' }),
        slice(4).subarray(0, -3),
        Buffer.from('no DICOM'),
    ];
    const { body } = await stow(admin, project, [slice(2), ...refused, slice(3)], pathOf('study')).expect(202);
    expect(column(body[STORED], UID)).toEqual([makeUid('study series 2'), makeUid('study series 3')]);
    const reasons = column(body[FAILED], REASON);
    expect(Object.fromEntries(column(body[FAILED], UID).map((uid, at) => [uid, reasons[at]]))).toEqual({
        [makeUid('study series 1')]: 0x0111,
        [makeUid('other series 1')]: 0xa900,
        [makeUid('study series 4')]: 0xc000,
    });
    expect(column(body[OTHER_FAILURES], REASON)).toEqual([0xc000]);
    expect((await stow(admin, project, refused, pathOf('study')).expect(409)).body[STORED]).toBeUndefined();
    expect(await bytesAt(admin, root + pathOf('study'))).toEqual([slice(1), slice(2), slice(3)]);
    expect(await found(admin, `${root}/studies`)).toEqual([makeUid('study')]);
});

it('stores nothing of a body that is cut short or of another type', async () => {
    const project = await newProject(fornix.admin);
    const whole = multipartOf([slice(1), slice(2)]);
    const post = (type, body = whole) =>
        fornix.admin.post(`/dicomweb/projects/${project}/studies`).type(type).send(body);
    const related = 'multipart/related; type=application/dicom';
    await post(`${related}; boundary=edge`, whole.subarray(0, -20)).expect(400, /closing boundary/);
    await post(`${related}; boundary=edge`, multipartOf([])).expect(400, /no part/);
    await post(related).expect(400, /boundary/);
    await post('application/zip').expect(415);
    await post('multipart/related; type="application/dicom+xml"; boundary=edge').expect(415);
    await post(`${related}; boundary=edge`).set('Accept', 'application/dicom+xml').expect(406);
    await fornix.admin.post('/dicomweb/studies').expect(405, /into a project/);
    expect(await found(fornix.admin, `/dicomweb/projects/${project}/studies`)).toEqual([]);
    await post('Multipart/Related;boundary="edge"').expect(200);
});

it('de-identifies, and holds a screenshot for an owner', async () => {
    const { admin } = fornix;
    const project = await newProject(admin);
    await admin
        .patch(`/fornix/projects/${project}/settings`)
        .send({ deidentify: { profile: 'research', dates: 'shift' } })
        .expect(200);
    const named = {
        study: 'private',
        PatientName: 'Markerson^Mo',
        PatientID: 'Markerson',
        ReferringPhysicianName: 'Markerson',
    };
    const screenshot = slice(1, { ...named, series: 'shot', SOPClassUID: '1.2.840.10008.5.1.4.1.1.7' });
    const { body, headers } = await stow(admin, project, [slice(1, named), screenshot], pathOf('private')).expect(202);
    expect(headers.warning).toMatch(/prearchive/);
    const [url, ...others] = column(body[STORED], URL).filter(Boolean);
    const [file] = await bytesAt(admin, url.replace(fornix.url, ''));
    expect([others, file.includes('Markerson'), file.includes(makeUid('private'))]).toEqual([[], false, false]);
    expect(await tablesWith(fornix, 'Markerson')).toEqual([]);

    // A viewer copies the study and the patient from what it was served.
    const [header] = (await admin.get(`${url.replace(fornix.url, '')}/metadata`)).body;
    const [StudyInstanceUID, PatientID, StudyDate] = ['0020000D', '00100020', '00080020'].map(
        (tag) => header[tag].Value[0],
    );
    const drawn = { series: 'seg', SeriesNumber: 99, Modality: 'SEG', SOPClassUID: '1.2.840.10008.5.1.4.1.1.66.4' };
    const copied = { StudyInstanceUID, StudyDate, PatientID, PatientName: PatientID };
    await stow(admin, project, [slice(1, { ...drawn, ...copied })]).expect(200);
    const [session, ...further] = await admin.rows(`/data/projects/${project}/experiments`);
    expect([Object.keys(await filesByScan(admin, session.URI)), further]).toEqual([['3', '99'], []]);
    const dates = await found(admin, `/dicomweb/projects/${project}/instances?includefield=StudyDate`, '00080020');
    expect(dates).toEqual([StudyDate, StudyDate]);
});

it('reads the same parts however the body is cut into chunks', async () => {
    const nearMisses = fc.constantFrom(
        '\r',
        '\n',
        '\r\n',
        '-',
        '--',
        'x',
        '\r\n--edg',
        '\r\n--edgex',
        '--edge!',
        '\r\n\r\n',
    );
    const contents = fc.array(
        fc.array(nearMisses, { maxLength: 12 }).map((pieces) => pieces.join('')),
        { maxLength: 4 },
    );
    const property = fc.asyncProperty(
        contents,
        fc.integer({ min: 1, max: 40 }),
        fc.boolean(),
        async (texts, size, isWrapped) => {
            const parts = multipartOf(texts.map((text) => Buffer.from(text))).toString();
            const body = Buffer.from(isWrapped ? `preamble\r\n${parts}\r\nepilogue` : parts);
            const chunks = Array.from({ length: Math.ceil(body.length / size) }, (_, at) =>
                body.subarray(at * size, (at + 1) * size),
            );
            const read = [];
            for await (const { contentType, bytes } of readParts(Readable.from(chunks), 'edge'))
                read.push([contentType, String(await buffer(bytes))]);
            expect(read).toEqual(texts.map((text) => ['application/dicom', text]));
        },
    );
    await fc.assert(property, { seed: 1, numRuns: 300 });
});
