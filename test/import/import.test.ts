import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import sharp from 'sharp';
import { beforeEach, describe, expect, it } from 'vitest';
import { makeUid } from '../../src/imaging/dicom/write.js';
import { tarOf } from '../archive/archive-builders.js';
import { hex } from '../imaging/dicom/files.js';
import { useArchive } from '../support/archive.js';
import { sha256, zipOf } from '../support/bytes.js';
import { filesByScan, newProject, send, slice, slices } from './studies.js';

const fornix = useArchive();
const OTHER_PIXELS = { PixelData: Uint16Array.of(9, 9, 9, 9, 9, 9) };
const OTHER_PERSON = { study: 'other', PatientID: 'P002', PatientName: 'Other^Person' };
let admin, project, P;

beforeEach(async () => {
    admin = fornix.admin;
    project = await newProject(admin);
    P = `/data/projects/${project}`;
});

const post = (bytes, query = '') => send(admin, `project=${project}&${query}`, bytes);
const report = async (bytes, query = '') => (await post(bytes, query).expect(200)).body;
const labels = ({ sessions }) => sessions.map(({ URI }) => URI.replace(/.*subjects\/(.*)\/experiments/, '$1'));
const fieldsOf = async (path) => (await admin.get(`${path}?format=json`).expect(200)).body.items[0].data_fields;

describe('what is sent', () => {
    it('may be a zip, a tar or a tar.gz, as the body or a part, whatever it is called', async () => {
        const items = slices(1, 3, {}, 'a/b/');
        const tar = await tarOf(items);
        for (const [at, bytes] of [await zipOf(items), tar, gzipSync(tar)].entries()) {
            expect(await report(bytes, `session=body${at}`)).toMatchObject({ stored: 3, skipped: [] });
            const { text } = await admin
                .post('/data/services/import')
                .attach('file', bytes, 'upload.bin')
                .field({ PROJECT_ID: project, SUBJECT_ID: 'S', EXPT_LABEL: `part${at}`, 'import-handler': 'DICOM-zip' })
                .expect(200);
            expect(text).toBe(`/data/archive/projects/${project}/subjects/S/experiments/part${at}\r\n`);
            expect(await filesByScan(admin, text.trim())).toEqual({ 3: ['1.dcm', '2.dcm', '3.dcm'] });
        }
    });

    it('comes back byte for byte, gzipped or not, under its own name or its UID', async () => {
        const [bare, zipped, named] = [slice(1), gzipSync(slice(2)), slice(3)];
        const { sessions } = await report(bare);
        await report(zipped, 'overwrite=append');
        await admin
            .post(`/data/services/import?project=${project}&overwrite=append`)
            .attach('f', named, 'é #3')
            .expect(200);

        const rows = await admin.rows(`${sessions[0].URI}/scans/3/files`);
        const stored = {};
        for (const { Name, URI } of rows)
            stored[Name] = (await admin.download(encodeURI(decodeURI(URI)).replace('%25', '%'))).body;
        expect(stored).toEqual({
            [`${makeUid('study series 1')}.dcm`]: bare,
            [`${makeUid('study series 2')}.dcm.gz`]: zipped,
            'é #3': named,
        });
        await admin.get(`${sessions[0].URI}/scans/3/format/nifti`).expect(200);
    });

    it('is sorted alike whether its header is short, long or made of many elements', async () => {
        const headers = [
            {},
            { '00091001': { vr: 'OB', value: new Uint8Array(400_000) } },
            { ReferencedImageSequence: Array.from({ length: 20_000 }, () => ({ ReferencedFrameNumber: 1 })) },
        ];
        for (const [at, header] of headers.entries()) {
            const answer = await report(slice(at + 1, header), 'overwrite=append');
            expect(answer).toMatchObject({ stored: 1, sessions: [{ label: 'P001_20210304', scans: ['3'] }] });
        }
    });

    it('is accounted for when a Mac adds files of its own, or a file is cut', async () => {
        const zip = await zipOf([
            ...slices(1, 3),
            ['copy/1.dcm', slice(1)],
            ['.DS_Store', hex('00000001 42756431')],
            ['__MACOSX/._1.dcm', hex('00051607 00020000')],
            ['cut.dcm', slice(4).subarray(0, -4)],
            ['no-uid.dcm', slice(5, { SeriesInstanceUID: undefined })],
            ['more.zip', await zipOf(slices(6, 6))],
        ]);
        const plainly = (bytes) => admin.post(`/data/services/import?project=${project}`).type('zip').send(bytes);
        await plainly(zip).expect(422, /Nothing was stored.*cut\.dcm.* \(and 2 more\).*format=json/);
        const { body, headers } = await post(zip).expect(200);
        expect(body).toMatchObject({
            stored: 3,
            alreadyStored: 1,
            sessions: [{ label: 'P001_20210304', scans: ['3'] }],
        });
        expect(body.skipped).toEqual([
            { name: '.DS_Store', reason: 'The file is not DICOM.' },
            { name: '__MACOSX/._1.dcm', reason: 'The file is not DICOM.' },
            { name: 'cut.dcm', reason: expect.stringMatching(/cut short|truncated/) },
            { name: 'no-uid.dcm', reason: expect.stringContaining('SeriesInstanceUID') },
            { name: 'more.zip', reason: expect.stringContaining('archive') },
        ]);
        expect(headers['fornix-skipped']).toBe('5');
        await plainly(await zipOf([...slices(1, 3), ['.DS_Store', 'x']])).expect(200);
    });

    it('fills the fields of the session and the scan', async () => {
        const header = { Manufacturer: 'Acme', StationName: 'MR1', MagneticFieldStrength: 3, EchoTime: 2.98 };
        const [{ URI }] = (await report(await zipOf(slices(1, 2, header)))).sessions;
        expect(await fieldsOf(URI)).toMatchObject({
            UID: makeUid('study'),
            date: '2021-03-04',
            time: '10:15:00',
            modality: 'MR',
            scanner: 'MR1',
            'scanner/manufacturer': 'Acme',
            dcmPatientId: 'P001',
        });
        const scan = await fieldsOf(`${URI}/scans/3`);
        expect(scan).toMatchObject({
            type: 'T1 MPRAGE',
            series_description: 'T1 MPRAGE',
            UID: makeUid('study series'),
        });
        expect([scan.frames, scan['parameters/te'], scan.fieldStrength].map(Number)).toEqual([2, 2.98, 3]);
    });

    it('gives the session the type of its images, though its report came first', async () => {
        await report(slice(1, { series: 'report', SeriesNumber: 99, Modality: 'SR', PixelData: undefined }));
        await report(slice(1, { Modality: 'PT' }), 'overwrite=append');
        expect(await admin.rows(`${P}/experiments`)).toMatchObject([{ xsiType: 'xnat:petSessionData' }]);
    });

    it('keeps names in other character sets readable', async () => {
        // The example of PS3.5, annex H.3.2.
        const japanese = hex('d4cfc0de 5e c0dbb3 3d 1b2442 3b334544 1b284a 5e 1b2442 42404f3a 1b284a');
        const cases = [
            [['ISO 2022 IR 13', 'ISO 2022 IR 87'], japanese, 'ﾔﾏﾀﾞ^ﾀﾛｳ=山田^太郎'],
            ['ISO_IR 100', Buffer.from('Tête', 'latin1'), 'Tête'],
        ];
        for (const [SpecificCharacterSet, PatientName, text] of cases) {
            const [{ URI }] = (await report(slice(1, { study: text, SpecificCharacterSet, PatientName }))).sessions;
            expect((await fieldsOf(URI)).dcmPatientName).toBe(text);
            expect((await admin.get(`${URI}/scans/3/headers/PatientName`)).body.Value).toBe(text);
        }
    });
});

describe('sorting', () => {
    it('keeps apart two series with one number and the same file names, under lasting IDs', async () => {
        const [early, late] = ['090000', '093000'].map((SeriesTime) =>
            slices(1, 2, { series: SeriesTime, SeriesTime }, `${SeriesTime}/`),
        );
        const [{ URI, scans }] = (await report(await zipOf([...late, ...early]))).sessions;
        expect(scans).toEqual(['3', '3_2']);
        expect((await report(await zipOf(late))).sessions[0].scans).toEqual(['3_2']);
        expect((await admin.download(`${URI}/scans/3_2/resources/DICOM/files/1.dcm`)).body).toEqual(late[0][1]);
    });

    it('keeps both of two instances with one file name', async () => {
        const [{ URI }] = (
            await report(
                await zipOf([
                    ['a/IM1', slice(1)],
                    ['b/IM1', slice(2)],
                ]),
            )
        ).sessions;
        await report(await zipOf([['IM1', slice(3)]]), 'overwrite=append');
        expect((await filesByScan(admin, URI))[3]).toHaveLength(3);
    });

    it.each([
        ['', ['P001/P001_20210304', 'P001/P001_20210304_2']],
        ['subject=S&session=E', ['S/E', 'S/E_2']],
    ])('gives a second study a lasting label of its own (%s)', async (query, expected) => {
        const second = slices(1, 2, { study: 'second', StudyTime: '150000' }, 'second/');
        const first = await report(await zipOf([...second, ...slices(1, 3)]), query);
        expect([labels(first), first.stored]).toEqual([expected, 5]);
        const again = await report(await zipOf(second), query);
        expect([labels(again), again.alreadyStored]).toEqual([[expected[1]], 2]);
    });

    it('finds a study again after its session was renamed', async () => {
        const [{ URI }] = (await report(slice(1))).sessions;
        await admin.put(`${URI}?label=baseline`).expect(200);
        expect(labels(await report(slice(2), 'overwrite=append'))).toEqual(['P001/baseline']);
    });

    it('makes valid labels, and never one subject of two patients whose IDs come to the same label', async () => {
        const ids = ['a b', 'a.b', 'a_b', '山田', '佐藤', 'Zoë', undefined];
        const subjects = [];
        for (const PatientID of [...ids, 'a.b']) {
            const sent = slice(1, { study: subjects.length, PatientID, PatientName: undefined });
            subjects.push(labels(await report(sent))[0].split('/')[0]);
        }
        expect(subjects).toEqual(['a_b', 'a_b_2', 'a_b_3', 'unknown', 'unknown_2', 'Zoe', 'unknown_3', 'a_b_2']);
    });

    it("follows XNAT's habit if the project says so", async () => {
        await admin.patch(`/fornix/projects/${project}/settings`).send({ importLabels: 'xnat' }).expect(200);
        expect(labels(await report(slice(1)))).toEqual(['Secret_Name/P001']);
    });

    it('fills a session and a scan that were made by hand, and knows the DICOM that was uploaded to them', async () => {
        const { project, E, scan } = await fornix.study();
        await admin.upload(`${scan}/resources/DICOM/files/by-hand.gz`, gzipSync(slice(1))).expect(200);
        await admin.upload(`${scan}/resources/DICOM/files/2.dcm/note`, 'text').expect(200);
        const zip = await zipOf([['1.gz', gzipSync(slice(1))], ...slices(2, 2)]);
        const query = `dest=/archive/projects/${project}/subjects/sub1/experiments/ses1`;
        await send(admin, query, zip).expect(409);
        const { body } = await send(admin, `${query}&overwrite=append`, zip).expect(200);
        expect(body).toMatchObject({ stored: 1, alreadyStored: 1, sessions: [{ label: 'ses1', scans: ['1'] }] });
        expect((await filesByScan(admin, E))[1].toSorted()).toEqual([
            `${makeUid('study series 2')}.dcm`,
            'by-hand.gz',
            'note',
        ]);

        await admin.put(`${P}/subjects/S/experiments/E?xsiType=xnat:mrSessionData&date=2020-01-01`).expect(201);
        await admin.put(`${P}/experiments/E/scans/3?xsiType=xnat:mrScanData&type=chosen`).expect(200);
        expect(labels(await report(slice(1), 'session=E&overwrite=append'))).toEqual(['S/E']);
        expect(await fieldsOf(`${P}/experiments/E`)).toMatchObject({ date: '2020-01-01', UID: makeUid('study') });
        expect(await admin.rows(`${P}/experiments/E/scans`)).toMatchObject([
            { type: 'chosen', series_description: 'T1 MPRAGE' },
        ]);
    });
});

describe('sending again', () => {
    it('adds what is new with overwrite=append, and then changes nothing', async () => {
        const [first, second] = [await zipOf(slices(1, 6)), await zipOf(slices(4, 10))];
        const [{ URI }] = (await report(first)).sessions;
        await post(second).expect(409, /overwrite=append/);
        expect(await report(second, 'overwrite=append')).toMatchObject({ stored: 4, alreadyStored: 3 });

        const state = () =>
            fornix.sql(`SELECT (SELECT max(modified_at) FROM experiment), (SELECT max(file_id) FROM file) AS file,
                (SELECT count(*) FROM audit_event WHERE action LIKE 'session.%')`);
        const before = await state();
        expect(await report(first)).toMatchObject({ stored: 0, alreadyStored: 6 });
        expect(await report(second, 'overwrite=delete')).toMatchObject({ stored: 0, alreadyStored: 7 });
        expect(await state()).toEqual(before);
        expect((await filesByScan(admin, URI))[3]).toHaveLength(10);
    });

    it('replaces other bytes only with overwrite=delete, and keeps the old ones in the trash', async () => {
        const [{ URI }] = (await report(await zipOf(slices(1, 2)))).sessions;
        const changed = await zipOf([['new name', slice(1, OTHER_PIXELS)], ...slices(3, 3)]);
        await post(changed, 'overwrite=append').expect(409, /"new name" has the SOPInstanceUID/);
        expect(await filesByScan(admin, URI)).toEqual({ 3: ['1.dcm', '2.dcm'] });

        expect(await report(changed, 'overwrite=delete')).toMatchObject({ stored: 2, alreadyStored: 0 });
        expect(await filesByScan(admin, URI)).toEqual({ 3: ['1.dcm', '2.dcm', '3.dcm'] });
        expect((await admin.download(`${URI}/scans/3/files/1.dcm`)).body).toEqual(slice(1, OTHER_PIXELS));
        expect(await fornix.sql('SELECT path FROM file WHERE trash_id IS NOT NULL')).toEqual([{ path: '1.dcm' }]);
    });

    it('takes the later of two versions in one request only with overwrite=delete', async () => {
        const zip = await zipOf([
            ['old', slice(1)],
            ['new', slice(1, OTHER_PIXELS)],
        ]);
        await post(zip, 'overwrite=append').expect(409);
        expect(await report(zip, 'overwrite=delete')).toMatchObject({ stored: 1, skipped: [{ name: 'old' }] });
    });

    it('stores each of several versions that come at once with overwrite=delete, and keeps one', async () => {
        const versions = Array.from({ length: 8 }, (_, at) => slice(1, { PixelData: new Uint16Array(6).fill(at) }));
        const replies = await Promise.all(versions.map((bytes) => report(bytes, 'overwrite=delete')));
        expect(replies).toMatchObject(versions.map(() => ({ stored: 1, skipped: [] })));
        expect((await filesByScan(admin, replies[0].sessions[0].URI))[3]).toHaveLength(1);
    });

    it('mends a damaged stored copy', async () => {
        const bytes = slice(1, { study: 'damaged' });
        const path = join(fornix.dataFolder, 'blobs', sha256(bytes).slice(0, 2), sha256(bytes));
        await report(bytes);
        await writeFile(path, 'damage');
        expect(await report(bytes)).toMatchObject({ alreadyStored: 1 });
        expect(await readFile(path)).toEqual(bytes);
    });

    it('is safe from many connections and users at once, and a clash fails only its own request', async () => {
        const clients = [admin, await fornix.user(project), await fornix.user(project)];
        const files = Array.from({ length: 30 }, (_, at) => slice(at, { series: at % 3, SeriesNumber: 1 + (at % 2) }));
        const sendAll = (all) =>
            Promise.all(
                all.map((bytes, at) => send(clients[(at % 7) % 3], `project=${project}&overwrite=append`, bytes)),
            );
        const replies = await sendAll([...files, ...files]);
        expect(replies.map(({ status, body }) => [status, body.stored + body.alreadyStored])).toEqual(
            replies.map(() => [200, 1]),
        );
        expect(replies.filter(({ body }) => body.stored === 1)).toHaveLength(30);
        const [session, ...others] = await admin.rows(`${P}/experiments`);
        expect(others).toEqual([]);
        expect(Object.values(await filesByScan(admin, session.URI)).map((names: string[]) => names.length)).toEqual([
            10, 10, 10,
        ]);

        const mixed = await sendAll(files.slice(0, 12).with(7, slice(7, { series: 1, ...OTHER_PIXELS })));
        expect(mixed.map(({ status }) => status)).toEqual(Array(12).fill(200).with(7, 409));
    });
});

describe('a refusal', () => {
    it('keeps two people from one subject, and names the tags but never their values', async () => {
        const query = 'subject=S&overwrite=append';
        const replies = [
            await post(
                await zipOf([
                    ['a', slice(1)],
                    ['b', slice(1, OTHER_PERSON)],
                ]),
                query,
            ),
        ];
        expect(await admin.rows(`${P}/subjects`)).toEqual([]);
        await report(slice(1), `${query}&session=E`);
        replies.push(
            await post(slice(1, OTHER_PERSON), `${query}&session=E`),
            await post(slice(1, OTHER_PERSON), query),
        );
        for (const { status, text } of replies) {
            expect([status, text]).toEqual([409, expect.stringMatching(/PatientID.*PatientName/)]);
            expect(text + fornix.logged.join()).not.toMatch(/P00[12]|Secret|Other/);
        }
        await report(slice(1, { ...OTHER_PERSON, PatientID: 'P001' }), query);
    });

    it('names its cause, and leaves nothing behind', async () => {
        const sound = slice(1, { study: 'refused' });
        const zip = await zipOf([['1.dcm', sound]]);
        await post(Buffer.from('not an image')).expect(415);
        await post(await zipOf([['notes.txt', 'text']])).expect(415);
        await post(sound.subarray(0, -4)).expect(422, /cut short|truncated/);
        await post(zip.subarray(0, -30)).expect(400, /damaged/);
        await post(Buffer.alloc(0)).expect(400, /no file/);
        await post(zip, 'import-handler=inbox').expect(400, /import-handler/);
        await post(zip, 'overwrite=sometimes').expect(400, /overwrite/);
        await post(zip, 'dest=/elsewhere').expect(400, /dest/);
        await post(zip, 'dest=/archive/projects/another').expect(400, /more than one project/);
        await post(zip, 'subject=a/b').expect(417);
        await send(admin, 'dest=/archive', zip).expect(400, /project/);
        await send(await fornix.user(), `project=${project}`, zip).expect(404);
        await send(await fornix.user(project, 'Collaborators'), `project=${project}`, zip).expect(403);

        expect(await admin.rows(`${P}/subjects`)).toEqual([]);
        const left = await readdir(fornix.dataFolder, { recursive: true });
        expect(left.filter((path) => path.includes(sha256(sound)) || /^scratch\/process-[^/]+\/\d/.test(path))).toEqual(
            [],
        );
    });

    it('comes for a session of another subject', async () => {
        await report(slice(1), 'subject=S&session=E');
        await post(slice(2), 'subject=T&session=E&overwrite=append').expect(409, /another subject/);
    });

    it('is never a server error, however a file is corrupted', async () => {
        const sound = slice(1, { EchoTime: 2, Manufacturer: 'Acme' });
        const change = fc.tuple(
            fc.integer({ min: 132, max: sound.length - 1 }),
            fc.constantFrom(0, 0x2f, 0x5c, 0x65, 0xed, 0xff),
        );
        await fc.assert(
            fc.asyncProperty(fc.array(change, { minLength: 1, maxLength: 4 }), async (changes) => {
                const bytes = Buffer.from(sound);
                for (const [at, value] of changes) bytes[at] = value;
                expect([200, 415, 422]).toContain((await post(bytes, 'overwrite=delete')).status);
            }),
            { seed: 3, numRuns: 60 },
        );
    });
});

describe('looking at an import', () => {
    it('dumps the header of a session, a scan or a file', async () => {
        const items = [
            ['b #.gz', gzipSync(slice(2))],
            ['c', slice(1, { ReferencedImageSequence: [{ ReferencedFrameNumber: 4 }] })],
        ];
        const [{ URI }] = (await report(await zipOf(items as never))).sessions;
        const dump = (src, fields = '', client = admin) =>
            client.get(`/data/services/dicomdump?src=${encodeURIComponent(src)}${fields}`);
        const rows = async (src, fields) => (await dump(src, fields).expect(200)).body.ResultSet.Result;

        expect(
            await rows(`/archive/projects/${project}/experiments/P001_20210304`, '&field=Modality&field=00200013'),
        ).toEqual([
            { tag1: '(0008,0060)', tag2: '', vr: 'CS', value: 'MR', desc: 'Modality' },
            { tag1: '(0020,0013)', tag2: '', vr: 'IS', value: '1', desc: 'Instance Number' },
        ]);
        expect(await rows(`${URI}/scans/3`, '')).toContainEqual(
            expect.objectContaining({ tag1: '(0008,1140)', tag2: '(0008,1160)', value: '4' }),
        );
        expect(await rows(`${URI}/scans/3/resources/DICOM/files/b %23.gz`, '&field=InstanceNumber')).toMatchObject([
            { value: '2' },
        ]);
        await dump(`${URI}/scans/4`).expect(404);
        await dump('/etc/passwd').expect(400);
        await dump(URI, '', await fornix.user()).expect(404);
    });

    it('gives snapshots as GIFs', async () => {
        await report(await zipOf(slices(1, 4, { PixelSpacing: [3, 2] })));
        const [{ ID }] = await admin.rows(`${P}/experiments`);
        const picture = async (path) => sharp((await admin.download(`/xapi${path}`).expect(200)).body).metadata();
        expect(await picture(`/experiments/${ID}/scan/3/snapshot`)).toMatchObject({
            format: 'gif',
            width: 512,
            height: 512,
        });
        expect(
            await picture(`/projects/${project}/subjects/P001/experiments/P001_20210304/scan/3/thumbnail/1X2`),
        ).toMatchObject({
            width: 256,
            height: 128,
        });
        await admin.get(`/xapi/experiments/${ID}/scan/3/snapshot/big`).expect(400);
        await admin.get(`/xapi/experiments/${ID}/scan/3/snapshot/99X99`).expect(400);
        await (await fornix.user()).get(`/xapi/experiments/${ID}/scan/3/snapshot`).expect(404);
    });
});
