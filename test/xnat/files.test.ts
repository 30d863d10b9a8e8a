import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rm, stat, truncate } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import sharp from 'sharp';
import { describe, expect, it } from 'vitest';
import { encodeDicom } from '../../src/imaging/dicom/write.js';
import { tarOf } from '../archive/archive-builders.js';
import { image } from '../imaging/dicom/files.js';
import { useArchive } from '../support/archive.js';
import { sha256, unzip, zipOf } from '../support/bytes.js';
import { beginPut, blobOf, filesIn } from '../support/files.js';

const MAX_UPLOAD = 12_000_000;
const fornix = useArchive({ FORNIX_MAX_UPLOAD: String(MAX_UPLOAD) });
const PATIENT = { timeout: 30_000 };

const namesIn = async (path) => (await fornix.admin.rows(path)).map(({ Name }) => Name);
const bytesAt = async (path) => (await fornix.admin.download(path).expect(200)).body;
const zipAt = async (path, query = '') => unzip(await bytesAt(`${path}?format=zip${query}`));
const scratchFiles = () => filesIn(fornix.dataFolder, 'scratch');

/** A study, with the URL of an assessor's resource that does not exist yet. */
async function study() {
    const made = await fornix.study();
    return { ...made, R: `${made.A}/out/resources/R` };
}

describe('resources', () => {
    it('creates, lists, fills, zips and deletes one at every level', async () => {
        const { admin } = fornix;
        const { project, P, S, E, scan, A, subjectId, sessionId, assessorId } = await study();
        const session = `/data/experiments/${sessionId}`;
        for (const [owner, uri, category, folder] of [
            [P, P, 'resources', project],
            [S, `/data/subjects/${subjectId}`, 'resources', 'sub1'],
            [E, session, 'resources', 'ses1'],
            [scan, `${session}/scans/1`, 'scans', 'ses1/scans/1-T1'],
            [A, `${session}/assessors/${assessorId}/out`, 'assessors', 'proc1/out'],
        ]) {
            const R = `${owner}/resources/DOC`;
            await admin.put(`${R}?format=TXT&content=notes&tags=a,b`).expect(200, '');
            await admin.put(`${R}?format=other`).expect(409);
            await admin.upload(`${R}/files/sub/x.txt?content=note`, 'abc').expect(200, '');

            const [resource, ...others] = await admin.rows(`${owner}/resources`);
            const id = resource.xnat_abstractresource_id;
            expect(others).toEqual([]);
            expect(resource).toMatchObject({ label: 'DOC', category, file_count: '1', file_size: '3', tags: 'a,b' });
            expect(resource).toMatchObject({ element_name: 'xnat:resourceCatalog', format: 'TXT', content: 'notes' });
            expect(await admin.rows(`${owner}/resources/${id}/files`)).toEqual([
                {
                    Name: 'x.txt',
                    Size: '3',
                    URI: `${uri}/resources/${id}/files/sub/x.txt`,
                    collection: 'DOC',
                    file_tags: '',
                    file_format: '',
                    file_content: 'note',
                    cat_ID: id,
                    digest: '900150983cd24fb0d6963f7d28e17f72',
                },
            ]);
            expect(await zipAt(`${owner}/files`)).toEqual({ [`${folder}/resources/DOC/files/sub/x.txt`]: 'abc' });

            await admin.delete(R).expect(200, '');
            await admin.delete(R).expect(200, '');
            await admin.get(`${R}/files/sub/x.txt`).expect(404);
        }
    });

    it('describes a resource in the exact words by which xnatpy knows one', async () => {
        const { A, R } = await study();
        await fornix.admin.upload(`${R}/files/a/b&c.txt`, 'abc').expect(200);
        const { text } = await fornix.admin.get(`${R}?format=json`).expect(200);

        expect(text).toMatch(/^<\?xml version="1.0" encoding="UTF-8"\?>\n<cat:Catalog /);
        expect(text).toContain('URI="a/b&amp;c.txt"');
        expect((await fornix.admin.get(`${A}/resources`)).body.ResultSet).toMatchObject({
            title: 'Resources',
            totalRecords: '1',
        });
        expect((await fornix.admin.get(`${A}/files`)).body.ResultSet).toMatchObject({
            title: 'Files',
            Columns: [{ key: 'URI', serverRoot: '' }],
        });
    });

    it('sorts resources and files, and lists them in each format', async () => {
        const { admin } = fornix;
        const { A } = await study();
        await admin.upload(`${A}/resources/B/files/large`, '0123456789').expect(200);
        await admin.upload(`${A}/resources/A/files/small`, '01').expect(200);

        expect(await admin.rows(`${A}/resources?sortBy=category,label`)).toMatchObject([
            { label: 'A' },
            { label: 'B' },
        ]);
        expect(await namesIn(`${A}/files?sortBy=Size`)).toEqual(['small', 'large']);
        await admin.get(`${A}/files?format=csv`).expect(200, /^Name,Size,URI,collection,.*\r\nlarge,10,/);
        await admin.get(`${A}/in/resources?format=csv`).expect(200, /^xnat_abstractresource_id,label,.*,format\r\n$/);
        await admin.get(`${A}/files?format=xml`).expect(200, /<row><cell>large<\/cell><cell>10<\/cell>/);
        await admin.get(`${A}/resources?format=html`).expect(200, /<table.*<td>B<\/td>/s);
    });

    it('keeps in and out apart, and without a side prefers out', async () => {
        const { admin } = fornix;
        const { E, A, assessorId } = await study();
        await admin.upload(`${A}/in/resources/R/files/x.txt`, 'input').expect(200);
        await admin.put(`${A}/resources/R`).expect(409);
        await admin.get(`${A}/out/resources/R/files/x.txt`).expect(404);
        await admin.upload(`/data/experiments/${assessorId}/out/resources/R/files/x.txt`, 'output').expect(200);

        const rows = await admin.rows(`${A}/files`);
        expect(rows.map(({ URI }) => /\/(in|out)\//.exec(URI)[1])).toEqual(['out', 'in']);
        expect(await admin.rows(`${A}/in/files`)).toEqual([rows[1]]);
        await admin.get(`${A}/resources/R/files/x.txt`).expect(200, 'output');
        await admin.get(`${A}/resources/${rows[1].cat_ID}/files/x.txt`).expect(200, 'input');
        await admin.delete(`${A}/out/resources/R`).expect(200);
        await admin.get(`${A}/resources/R/files/x.txt`).expect(200, 'input');
        await admin.put(`${E}/in/resources/R`).expect(404);
    });

    it("refuses a file that is sent to the resource's own URL, but reads a form there", async () => {
        const { A, R } = await study();
        await fornix.admin.upload(R, 'a result').expect(400, /files\/NAME/);
        await fornix.admin.put(R).attach('file', Buffer.from('a result'), 'x.txt').expect(400);
        await fornix.admin.put(R).type('form').send({ format: 'CSV' }).expect(200);
        expect(await fornix.admin.rows(`${A}/resources`)).toMatchObject([{ format: 'CSV', file_count: '0' }]);
    });

    it('deletes a file or a folder, and keeps the empty resource', async () => {
        const { admin } = fornix;
        const { A, R } = await study();
        for (const path of ['a/1', 'a/b/2', 'a.txt', 'a0']) await admin.upload(`${R}/files/${path}`, path).expect(200);
        expect(await namesIn(`${R}/files/a/`)).toEqual(['1', '2']);
        await admin.delete(`${R}/files/a`).expect(200, '');
        await admin.delete(`${R}/files/a`).expect(404);
        expect(await namesIn(`${R}/files`)).toEqual(['a.txt', 'a0']);
        for (const path of ['a.txt', 'a0']) await admin.delete(`${R}/files/${path}`).expect(200);
        expect(await admin.rows(`${A}/resources`)).toMatchObject([{ file_count: '0', file_size: '0' }]);
    });
});

describe('uploads', () => {
    it('takes a body that is not multipart for the file, whatever its type', async () => {
        const { R } = await study();
        const body = 'a=1&b={"c"';
        await fornix.admin.post(`${R}/files/form?inbody=true`).type('form').send(body).expect(200, '');
        await fornix.admin.put(`${R}/files/json`).type('json').send(body).expect(200, '');
        const untyped = beginPut(fornix.url, `${R}/files/untyped?inbody=true&overwrite=false`);
        untyped.request.end(body);
        expect((await untyped.answer).status).toBe(200);
        for (const name of ['form', 'json', 'untyped']) expect(String(await bytesAt(`${R}/files/${name}`))).toBe(body);

        await fornix.admin.put(`${R}/files/empty`).expect(400, /inbody/);
        await fornix.admin.put(`${R}/files/empty?inbody=true`).expect(200);
        expect(await bytesAt(`${R}/files/empty`)).toHaveLength(0);
    });

    it('names a part after the URL, or else after itself', async () => {
        const { R } = await study();
        const two = (url) =>
            fornix.admin.post(url).attach('a', Buffer.from('1'), 'one').attach('b', Buffer.from('2'), 'two');
        await fornix.admin.put(`${R}/files/given`).attach('any', Buffer.from('0'), 'own').expect(200);
        await two(`${R}/files`).field('content', 'pair').expect(200);
        await two(`${R}/files/single`).expect(400);

        expect(await namesIn(`${R}/files`)).toEqual(['given', 'one', 'two']);
        expect(await namesIn(`${R}/files?file_content=pair`)).toEqual(['one', 'two']);
    });

    it('keeps an existing file unless overwrite is set, and says so', async () => {
        const file = `${(await study()).R}/files/x.txt`;
        await fornix.admin.upload(file, 'first').expect(200, '');
        await fornix.admin.upload(`${file}?overwrite=False`, 'second').expect(200, { duplicates: ['x.txt'] });
        await fornix.admin.get(file).expect(200, 'first');
        expect(await blobOf(fornix.dataFolder, 'second')).toBeUndefined();
        await fornix.admin.post(`${file}?overwrite=TRUE`).attach('file', Buffer.from('third'), 'y').expect(200, '');
        await fornix.admin.get(file).expect(200, 'third');
    });

    it('gives back awkward names unchanged, in listings and zips, from a URL or a part', async () => {
        const { A, R } = await study();
        const names = ['Exam#4896-6.pdf', '[BR-DY] a b.nii', 'a+b.txt', '100%.txt', 'a%20b.txt', 'é脳.txt', 'what?'];
        for (const name of names) {
            await fornix.admin.upload(`${R}/files/${encodeURIComponent(name)}`, name).expect(200);
            await fornix.admin.post(`${A}/resources/PARTS/files`).attach('file', Buffer.from(name), name).expect(200);
        }
        const rows = await fornix.admin.rows(`${A}/files`);

        expect(rows.map(({ Name }) => Name)).toEqual([...names.toSorted(), ...names.toSorted()]);
        for (const { Name, URI } of rows) expect(String(await bytesAt(new URL(URI, fornix.url).pathname))).toBe(Name);
        expect(await zipAt(`${R}/files`, '&structure=simplified')).toEqual(
            Object.fromEntries(names.map((name) => [`proc1/out/R/${name}`, name])),
        );
    });

    it('serves any path at the URI that it lists, even one made of words of the API', async () => {
        const { R } = await study();
        const word = fc.constantFrom('files', 'resources', 'headers', 'format', 'raw', 'out', 'ALL', ' #%2F?;é+ .');
        const paths = fc.sample(fc.array(word, { minLength: 1, maxLength: 4 }), { seed: 2, numRuns: 15 });
        for (const [index, segments] of paths.entries()) {
            await fornix.admin
                .upload(`${R}${index}/files/${segments.map(encodeURIComponent).join('/')}`, `${index}`)
                .expect(200);
            const [{ URI }] = await fornix.admin.rows(`${R}${index}/files`);
            expect(String(await bytesAt(new URL(URI, fornix.url).pathname))).toBe(`${index}`);
        }
    });

    it('tells files of one base name apart by their folders', async () => {
        const { R } = await study();
        for (const folder of 'ab') await fornix.admin.upload(`${R}/files/${folder}/x.txt`, folder).expect(200);
        const rows = await fornix.admin.rows(`${R}/files`);

        expect(await Promise.all(rows.map(async ({ URI }) => String(await bytesAt(URI))))).toEqual(['a', 'b']);
        await fornix.admin.get(`${R}/files/x.txt`).expect(404);
        await fornix.admin.upload(`${R}/files/a`, 'x').expect(409, /file and a folder/);
        await fornix.admin.upload(`${R}/files/a/x.txt/headers`, 'x').expect(409);
    });

    it('unpacks zips and tars at the root, and stores other files as they are', async () => {
        const { R } = await study();
        const tar = await tarOf([
            ['mri/a', 'A'],
            ['mri/b', '', { type: 'symlink', linkname: 'a' }],
            ['far', '', { type: 'symlink', linkname: '../far' }],
        ]);
        const zip = await zipOf([
            ['stats/', ''],
            ['stats/c', 'C'],
        ]);
        const answer = await fornix.admin.upload(`${R}/files/deep/x.tar.gz?extract=true`, gzipSync(tar)).expect(200);
        await fornix.admin.post(`${R}/files?extract=true`).attach('file', zip, 'x.zip').expect(200, '');
        await fornix.admin.upload(`${R}/files/x.xlsx?extract=true`, zip).expect(200);

        expect(answer.body.skipped).toMatchObject([{ name: 'far' }]);
        expect(await namesIn(`${R}/files`)).toEqual(['a', 'b', 'c', 'x.xlsx']);
        expect(String(await bytesAt(`${R}/files/mri/b`))).toBe('A');
    });

    it('stores nothing of a zip with one bad entry, and all of a sound one', async () => {
        const { A, R } = await study();
        const sound = await zipOf(
            Array.from({ length: 300 }, (_, i) => [`f${i + 1}`, `entry ${i + 1}.`, { compress: false }]),
        );
        const damaged = Buffer.from(sound);
        damaged[damaged.indexOf('entry 299.')] ^= 1;

        const refusal = await fornix.admin.upload(`${R}/files/x.zip?extract=true`, damaged);
        expect([refusal.clientError, refusal.text]).toEqual([true, expect.stringContaining('f299')]);
        expect(await fornix.admin.rows(`${A}/resources`)).toEqual([]);
        expect(await blobOf(fornix.dataFolder, 'entry 1.')).toBeUndefined();

        await fornix.admin.upload(`${R}/files/x.zip?extract=true`, sound).expect(200);
        expect(await namesIn(`${R}/files`)).toHaveLength(300);
    });

    it('refuses bad paths and bodies by their cause, and stores nothing', async () => {
        const { admin } = fornix;
        const { E, A, R } = await study();
        const climbing = beginPut(fornix.url, `${R}/files/a/../../x`);
        climbing.request.end('x');
        expect(await climbing.answer).toMatchObject({ status: 400, text: expect.stringContaining('..') });
        await admin.upload(`${R}/files/a%0Ab`, 'x').expect(400, /control/);
        await admin.upload(`${R}/files/${'x'.repeat(1025)}`, 'x').expect(400, /1024/);
        await admin.upload(`${R}/files`, 'x').expect(400, /no name/);
        await admin.upload(`${R}/files/x?reference=x`, 'x').expect(400, /reference/);
        await admin
            .upload(`${R}/files/x`, 'rest')
            .set('Content-Range', 'bytes 4-7/8')
            .expect(400, /resumed/);
        await admin.upload(`${A}/resources/ALL/files/x`, 'x').expect(400);
        await admin.upload(`${E}/assessors/none/resources/R/files/x`, 'x').expect(404);
        await admin
            .upload(
                `${R}/files/x.tar?extract=true`,
                await tarOf([
                    ['ok', 'x'],
                    ['../x', 'x'],
                ]),
            )
            .expect(400);
        const part = (name) => `--b\r\nContent-Disposition: form-data; name="f"; filename="${name}"\r\n\r\nbytes\r\n`;
        await admin
            .post(`${R}/files`)
            .type('multipart/form-data; boundary=b')
            .send(part('a') + part('cut'))
            .expect(400);
        await admin.post(`${R}/files`).type('multipart/form-data').send(part('a')).expect(400);
        await admin.post(`${R}/files/x`).field('file', 'text').expect(400);

        expect(await admin.rows(`${A}/resources`)).toEqual([]);
        expect(await scratchFiles()).toEqual([]);
        expect(fornix.logged).toEqual([]);
    });

    it('names the limit as soon as an upload is known to pass it', async () => {
        const { R } = await study();
        const declared = beginPut(fornix.url, `${R}/files/x`, { 'Content-Length': MAX_UPLOAD + 1 });
        const chunked = beginPut(fornix.url, `${R}/files/x`, { Connection: 'keep-alive' });
        chunked.request.write(Buffer.alloc(MAX_UPLOAD + 1));
        for (const { request, answer } of [declared, chunked]) {
            expect(await answer).toMatchObject({ status: 413, text: expect.stringContaining(`${MAX_UPLOAD}`) });
            request.destroy();
        }
        await fornix.admin
            .upload(`${R}/files/x.zip?extract=true`, await zipOf([['x', Buffer.alloc(MAX_UPLOAD + 1)]]))
            .expect(413);
    });

    it('leaves no trace of an upload whose connection is cut', async () => {
        const { A, R } = await study();
        for (const [type, start] of [
            ['application/octet-stream', ''],
            [
                'multipart/form-data; boundary=b',
                '--b\r\nContent-Disposition: form-data; name="f"; filename="x"\r\n\r\n',
            ],
        ]) {
            const { request } = beginPut(fornix.url, `${R}/files/x`, { 'Content-Type': type, 'Content-Length': 9e6 });
            request.write(start + 'x'.repeat(3e6));
            await expect.poll(scratchFiles, PATIENT).toHaveLength(1);
            request.destroy();
            await expect.poll(scratchFiles, PATIENT).toEqual([]);
        }
        expect(await fornix.admin.rows(`${A}/resources`)).toEqual([]);
        await fornix.admin.get(`${A}/files?format=zip`).expect(404);
        expect(fornix.logged).toEqual([]);
    });

    it('refuses an upload whose sender lost the right while it was arriving', async () => {
        const { project, P, A, R } = await study();
        const { login } = await fornix.user(project);
        const { request, answer } = beginPut(fornix.url, `${R}/files/x`, { Expect: '100-continue' }, login);
        await once(request, 'continue');
        await fornix.admin.put(`${P}/users/Collaborators/${login}`).expect(200);
        request.end('too late');

        expect((await answer).status).toBe(403);
        expect(await namesIn(`${A}/files`)).toEqual([]);
    });

    it('makes one resource with every file when twenty uploads reach a new one at once', async () => {
        const { A, R } = await study();
        await Promise.all(
            Array.from({ length: 20 }, (_, i) => fornix.admin.upload(`${R}/files/${i}`, `${i % 3}`).expect(200)),
        );
        expect(await fornix.admin.rows(`${A}/resources`)).toMatchObject([{ file_count: '20', file_size: '20' }]);
    });

    it('stores equal bytes once, and keeps them while any copy is left', async () => {
        const { E, scan, A } = await study();
        const [bytes, before] = [randomBytes(10e6), await filesIn(fornix.dataFolder, 'blobs')];
        for (const owner of [E, scan, A]) await fornix.admin.upload(`${owner}/resources/R/files/x`, bytes).expect(200);
        expect(await filesIn(fornix.dataFolder, 'blobs')).toHaveLength(before.length + 1);
        expect((await stat(await blobOf(fornix.dataFolder, bytes))).size).toBe(10e6);

        await fornix.admin.delete(`${scan}?removeFiles=true`).expect(200);
        await expect.poll(() => fornix.sql('SELECT FROM blob_release'), PATIENT).toEqual([]);
        for (const owner of [E, A]) expect(sha256(await bytesAt(`${owner}/resources/R/files/x`))).toBe(sha256(bytes));
    });
});

describe('downloads', () => {
    it('honours ranges and validators', async () => {
        const file = `${(await study()).R}/files/x.txt`;
        await fornix.admin.upload(file, '0123456789').expect(200);
        const { headers } = await fornix.admin.head(file).expect(200).expect('Content-Length', '10');
        const get = (fields) => fornix.admin.get(file).set(fields);

        expect(headers).toMatchObject({ etag: expect.stringMatching(/^"\w+"$/), 'accept-ranges': 'bytes' });
        expect(Date.parse(headers['last-modified'])).toBeGreaterThan(0);
        await get({ Range: 'bytes=2-4' }).expect(206, '234').expect('Content-Range', 'bytes 2-4/10');
        await get({ Range: 'bytes=8-99' }).expect(206, '89');
        await get({ Range: 'bytes=-3' }).expect(206, '789');
        await get({ Range: 'bytes=-30' }).expect(206, '0123456789');
        await get({ Range: 'bytes=10-' }).expect(416).expect('Content-Range', 'bytes */10');
        await get({ Range: 'bytes=x' }).expect(200, '0123456789');
        await get({ Range: 'bytes=7-', 'If-Range': headers.etag }).expect(206, '789');
        await get({ 'If-None-Match': `"other", ${headers.etag}` }).expect(304);

        await fornix.admin.upload(`${file}?overwrite=true`, 'abcdefghij').expect(200);
        await get({ Range: 'bytes=7-', 'If-Range': headers.etag }).expect(200, 'abcdefghij');
        await get({ 'If-None-Match': headers.etag }).expect(200, 'abcdefghij');
    });

    it('sandboxes an uploaded report', async () => {
        const file = `${(await study()).R}/files/report.html`;
        await fornix.admin.upload(file, '<html></html>').expect(200);
        await fornix.admin
            .get(file)
            .expect('Content-Type', 'text/html')
            .expect('X-Content-Type-Options', 'nosniff')
            .expect('Content-Security-Policy', /^sandbox;/);
    });

    it('leaves inputs out of a zip unless its path asks for them', async () => {
        const { E, A } = await study();
        await fornix.admin.upload(`${A}/in/resources/I/files/sub/x`, 'input').expect(200);
        await fornix.admin.get(`${A}/files?format=zip`).expect(404);
        await fornix.admin.upload(`${A}/out/resources/O/files/sub/x`, 'output').expect(200);

        for (const path of [`${A}/files`, `${A}/files/sub/`, `${A}/out/files`, `${E}/assessors/ALL/files`]) {
            expect(await zipAt(path)).toEqual({ 'proc1/out/resources/O/files/sub/x': 'output' });
        }
        for (const path of [`${A}/in/files`, `${A}/resources/I/files`]) {
            expect(await zipAt(path)).toEqual({ 'proc1/in/resources/I/files/sub/x': 'input' });
        }
    });

    it('zips scans chosen by ALL, by a list or by type', async () => {
        const { E } = await study();
        await fornix.admin.put(`${E}/scans/2?xsiType=xnat:mrScanData&type=T2 FLAIR/x`).expect(200);
        await fornix.admin.put(`${E}/scans/3?xsiType=xnat:mrScanData`).expect(200);
        for (const id of '123') await fornix.admin.upload(`${E}/scans/${id}/resources/N/files/x`, id).expect(200);

        const all = {
            'ses1/scans/1-T1/resources/N/files/x': '1',
            'ses1/scans/2-T2_FLAIR_x/resources/N/files/x': '2',
            'ses1/scans/3/resources/N/files/x': '3',
        };
        expect(await zipAt(`${E}/scans/ALL/files`)).toEqual(all);
        expect(await zipAt(`${E}/scans/ALL/resources/N/files/x`)).toEqual(all);
        expect(Object.values(await zipAt(`${E}/scans/1,3/resources/N/files`))).toEqual(['1', '3']);
        expect(await zipAt(`${E}/scans/T1/files`, '&structure=simplified')).toEqual({ 'ses1/scans/1/N/x': '1' });
    });

    it('gives each of many requests at once its own file, or its own refusal', async () => {
        const { project, R } = await study();
        const [reader, stranger] = [await fornix.user(project), await fornix.user()];
        const names = ['a', 'b', 'deep/a', '{"c"}', 'NULL', 'd,e'];
        for (const name of names) await fornix.admin.upload(`${R}/files/${encodeURI(name)}`, name).expect(200);
        const outcome = async (client, name) => {
            const { status, body } = await client.download(`${R}/files/${encodeURI(name)}`);
            return status === 200 ? String(body) : status;
        };
        const asked = [...names, 'missing', ...names];
        const outcomes = await Promise.all(asked.flatMap((name) => [outcome(reader, name), outcome(stranger, name)]));
        expect(outcomes).toEqual(asked.flatMap((name) => [name === 'missing' ? 404 : name, 404]));
    });

    it('sees every change between two reads, also one that another server made', async () => {
        const { project, E, R } = await study();
        const reader = await fornix.user(project);
        const file = `${R}/files/a`;
        const read = () => reader.download(file).then(({ status, body }) => (status === 200 ? String(body) : status));
        const readThrice = async () => [await read(), await read(), await read()];
        const expectAfter = async (change, outcome) => {
            await change;
            expect(await readThrice()).toEqual([outcome, outcome, outcome]);
        };
        await expectAfter(fornix.admin.upload(file, 'first').expect(200), 'first');
        await expectAfter(fornix.admin.upload(`${file}?overwrite=true`, 'second').expect(200), 'second');
        await expectAfter(fornix.admin.put(`${E}?label=other`).expect(200), 404);
        await expectAfter(fornix.admin.put(`${E.replace('ses1', 'other')}?label=ses1`).expect(200), 'second');

        // This one begins before a read, and ends after a later transaction has.
        const other = await fornix.archive.db.pool.connect();
        await other.query('BEGIN');
        await other.query(
            'DELETE FROM project_account_rel WHERE project_id = (SELECT project_id FROM project WHERE xnat_id = $1)',
            [project],
        );
        await expectAfter(fornix.sql('SELECT pg_current_xact_id()'), 'second').finally(() => other.query('COMMIT'));
        other.release();
        expect(await read()).toBe(404);
    });

    it('notices damage to a file that was read a moment ago', async () => {
        const { R } = await study();
        for (const [name, harm] of Object.entries({ cut: (path) => truncate(path, 5), lost: rm })) {
            const bytes = randomBytes(1000);
            await fornix.admin.upload(`${R}/files/${name}`, bytes).expect(200);
            for (let reads = 0; reads < 3; reads++) expect(await bytesAt(`${R}/files/${name}`)).toEqual(bytes);
            await harm(await blobOf(fornix.dataFolder, bytes));
            await fornix.admin.get(`${R}/files/${name}`).expect(500);
        }
    });

    it('reports a lost or shortened blob as a fault, until the same bytes mend it', async () => {
        const { R } = await study();
        await fornix.admin.upload(`${R}/files/a`, 'sound').expect(200);
        await fornix.admin.upload(`${R}/files/b`, 'fragile').expect(200);
        for (const damage of [rm, (path) => truncate(path, 3)]) {
            await damage(await blobOf(fornix.dataFolder, 'fragile'));
            await fornix.admin.get(`${R}/files/b`).expect(500);
            await expect(zipAt(`${R}/files`)).rejects.toThrow(/aborted|hang up|500/);
            await fornix.admin.upload(`${R}/files/b`, 'fragile').expect(200);
            expect(String(await bytesAt(`${R}/files/b`))).toBe('fragile');
        }
    });
});

describe('images', () => {
    const slice = (z) => encodeDicom(image({ SeriesDescription: 'T1 axial', ImagePositionPatient: [0, 0, z] }));

    it('answers the suffixes after a file, whatever its name', async () => {
        const { admin } = fornix;
        const { project, R, assessorId } = await study();
        const file = `${R}/files/sub/headers`;
        await admin.upload(file, slice(0)).expect(200);

        const { body } = await admin.get(`${file}/headers`).expect(200);
        expect(body.Meta).toMatchObject({ Project: project, Assessor: assessorId, File: 'sub/headers' });
        expect(body.Dimensions.XSpace).toEqual({ Length: '3', StepSize: '1' });
        expect((await admin.get(`${file}/headers/full`)).body.Headers.PixelSpacing).toBe('2\\1');
        for (const name of ['SeriesDescription', '0008103e']) {
            expect((await admin.get(`${file}/headers/${name}`)).body.Value).toBe('T1 axial');
        }
        expect([...(await bytesAt(`${file}/format/raw`))]).toEqual([0, 51, 102, 153, 204, 255]);
        expect((await admin.get(`${file}/format/brainbrowser`)).body.xspace).toMatchObject({
            space_length: expect.anything(),
        });
        const thumbnail = await admin.download(`${file}/format/thumbnail?size=64`).expect('Content-Type', 'image/jpeg');
        expect(await sharp(thumbnail.body).metadata()).toMatchObject({ format: 'jpeg', height: 64 });
        await admin.get(`${file}/format/thumbnail?size=64`).set('If-None-Match', thumbnail.headers.etag).expect(304);
        expect([...(await admin.download(`${file}/format/raw`).set('Range', 'bytes=4-').expect(206)).body]).toEqual([
            204, 255,
        ]);
    });

    it("treats a scan's files as one volume, and follows changes to them", async () => {
        const { scan } = await study();
        await fornix.admin.get(`${scan}/headers`).expect(415);
        for (const count of [1, 2, 3]) {
            await fornix.admin.upload(`${scan}/resources/DICOM/files/${count}`, slice(count * 3)).expect(200);
            expect(await bytesAt(`${scan}/format/raw`)).toHaveLength(6 * count);
        }
        expect((await fornix.admin.get(`${scan}/headers`)).body.Dimensions.ZSpace).toEqual({
            Length: '3',
            StepSize: '3',
        });
    });

    it('gives 415 for what is no image, 422 for a damaged one and 404 for none', async () => {
        const { admin } = fornix;
        const { R } = await study();
        await admin.upload(`${R}/files/text.dcm`, 'no image').expect(200);
        await admin.upload(`${R}/files/cut.dcm`, slice(0).subarray(0, -5)).expect(200);
        await admin.upload(`${R}/files/whole.dcm`, slice(0)).expect(200);

        await admin.get(`${R}/files/text.dcm/headers`).expect(415);
        await admin.get(`${R}/files/cut.dcm/format/raw`).expect(422);
        await admin.get(`${R}/files/none.dcm/headers`).expect(404);
        await admin.get(`${R}/files/whole.dcm/format/tiff`).expect(415);
        for (const query of ['size=big', 'size=0', 'size=99999', 'volume=0']) {
            await admin.get(`${R}/files/whole.dcm/format/thumbnail?${query}`).expect(400);
        }
    });
});
