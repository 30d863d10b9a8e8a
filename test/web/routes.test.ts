import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { shellWord } from '../../src/web/client/curl.js';
import { putAtSite, siteReader } from '../study/support.js';
import { useArchive } from '../support/archive.js';

const fornix = useArchive();

describe('serving the app', () => {
    it('answers / and every view with the page, without a login or a redirect', async () => {
        for (const path of ['/', '/ui/login', '/ui/projects/a/sessions/b/view?image=scans/1']) {
            const page = await fornix.anonymous().get(path).expect(200).expect('Content-Type', /html/);
            expect(page.headers['content-security-policy']).toMatch(/^default-src 'none'/);
            expect(page.headers['content-security-policy']).not.toMatch(/unsafe|https?:|\*/);
        }
    });

    it('leaves other paths their 404', async () => {
        const paths = ['/app/template/Login.vm', '/schemas/xnat/xnat.xsd', '/login', '/uix', '/ui/assets/gone.js'];
        for (const path of [...paths, '/ui/assets/..%2Findex.html']) await fornix.anonymous().get(path).expect(404);
    });

    it('lets its script be cached for good, and gives the same one gzipped or plain', async () => {
        const [script] = /\/ui\/assets\/[^"]+\.js/.exec((await fornix.anonymous().get('/')).text);
        const get = (encoding) => fornix.anonymous().get(script).set('Accept-Encoding', encoding).buffer().expect(200);
        const gzipped = await get('gzip')
            .expect('Content-Encoding', 'gzip')
            .expect('Cache-Control', /immutable/);
        const plain = await get('identity').expect('Content-Type', /javascript/);
        expect(plain.headers['content-encoding']).toBeUndefined();
        expect(gzipped.text).toBe(plain.text);
    });
});

describe('browsing', () => {
    const P = '/fornix/projects/walk';
    const labels = async (query, client = fornix.admin, project = P) =>
        (await client.get(`${project}/sessions?${query}`).expect(200)).body.rows.map(({ label }) => label);

    beforeAll(async () => {
        const { admin } = fornix;
        await admin.post('/fornix/projects').send({ id: 'walk', name: 'A walk' }).expect(201);
        for (const [subject, label, fields] of [
            ['ann', 'a1', 'xsiType=xnat:mrSessionData&visit_id=V1&date=2020-01-31&scanner=Prisma'],
            ['ann', 'a2', 'xsiType=xnat:ctSessionData&visit_id=V2&date=2021-06-01'],
            ['bob', 'b1', 'xsiType=xnat:mrSessionData&visit_id=V1'],
        ]) {
            const session = `/data/projects/walk/subjects/${subject}/experiments/${label}`;
            await admin.put(`${session}?${fields}`).expect(201);
            await admin.put(`${session}/scans/1?xsiType=xnat:mrScanData`).expect(200);
        }
        await admin.put(`${P}/experiments/a1/qc`).send({ verdict: 'Pass' }).expect(200);
        await admin.put(`${P}/experiments/a2/scans/1/qc`).send({ verdict: 'Fail' }).expect(200);
        await admin.upload('/data/projects/walk/experiments/a1/scans/1/resources/R/files/x.txt', 'abc').expect(200);
    });

    it.each([
        ['search=PRISMA+ann', ['a1']],
        ['search=%25', []],
        ['subject=ann', ['a1', 'a2']],
        ['visit=V1', ['a1', 'b1']],
        ['from=2020-02-01', ['a2']],
        ['to=2020-01-31', ['a1']],
        ['modality=CT', ['a2']],
        ['qc=pass', ['a1']],
        ['qc=none', ['a2', 'b1']],
        ['qc=failedScan', ['a2']],
        ['qc=unjudgedScan', ['a1', 'b1']],
        ['sort=date&order=desc', ['a2', 'a1', 'b1']],
        ['sort=date&only=rows', ['a1', 'a2', 'b1']],
        ['sort=subject&order=desc', ['b1', 'a2', 'a1']],
        ['sort=visit&limit=2&offset=1', ['b1', 'a2']],
        ['sort=visit&order=desc', ['a2', 'b1', 'a1']],
        ['sort=modality', ['a2', 'a1', 'b1']],
        ['search=FORNIX&sort=date&order=desc&limit=2', ['a2', 'a1']],
        ['search=FORNIX&sort=date&offset=1', ['a2', 'b1']],
        ['search=FORNIX&sort=subject&order=desc&limit=1', ['b1']],
    ])('finds sessions by %s', async (query, expected) => {
        expect(await labels(query)).toEqual(expected);
    });

    it('gives the total of all pages, and names a parameter that it cannot read', async () => {
        expect((await fornix.admin.get(`${P}/sessions?offset=9`)).body).toEqual({ total: 3, rows: [] });
        expect((await fornix.admin.get(`${P}/sessions?visit=V1&only=total`)).body).toEqual({ total: 2 });
        expect((await fornix.admin.get(`${P}/sessions?offset=9&only=rows`)).body).toEqual({ rows: [] });
        for (const query of ['sort=size', 'from=2021-02-29', 'limit=0', 'offset=1e30', 'qc=good']) {
            const { body } = await fornix.admin.get(`${P}/sessions?${query}`).expect(400);
            expect(body.error).toContain(query.split('=')[0]);
        }
    });

    it('never changes a project whose ID is given again', async () => {
        await fornix.admin.post('/fornix/projects').send({ id: 'walk', name: 'Another' }).expect(409);
        const { rows } = (await fornix.admin.get('/fornix/projects?search=walk')).body;
        expect(rows).toMatchObject([{ name: 'A walk', role: 'owner', subjectCount: 2, sessionCount: 3 }]);
    });

    it('shows a stranger nothing, and the reader of a share only what was shared, under its label there', async () => {
        await fornix.admin.put('/data/projects/other').expect(200);
        const reader = await fornix.user('other', 'Collaborators');
        const [{ id }] = (await fornix.admin.get(`${P}/sessions/a1`)).body.scans[0].resources;
        const paths = ['', '/sessions', '/sessions/a1', '/session-choices', '/subjects', '/subjects/ann', '/resources'];
        for (const path of [...paths.map((each) => P + each), `/fornix/resources/${id}/files`]) {
            await fornix.admin.get(path).expect(200);
            await reader.get(path).expect(404);
        }

        await fornix.admin.put('/data/projects/walk/subjects/ann/projects/other?label=x').expect(200);
        await fornix.admin.put('/data/projects/walk/subjects/ann/experiments/a1/projects/other?label=x1').expect(200);
        expect(await labels('', reader, '/fornix/projects/other')).toEqual(['x1']);
        expect((await reader.get('/fornix/projects/other/subjects')).body.rows).toMatchObject([
            { label: 'x', project: 'walk', sessionCount: 1, lastSessionDate: '2020-01-31' },
        ]);
        expect((await reader.get(`/fornix/resources/${id}/files`)).body.rows).toMatchObject([
            { path: 'x.txt', byteCount: 3 },
        ]);
    });
});

it("counts and sorts just the sessions that a reader's sites and shares allow", async () => {
    const { admin } = fornix;
    for (const project of ['host', 'lender', 'strict', 'third'])
        await admin.put(`/data/projects/${project}`).expect(200);
    const local = await siteReader(fornix, 'host', 'North', 'NOR');
    await admin.patch('/fornix/projects/strict/settings').send({ limitToSites: true }).expect(200);
    const owner = await fornix.user('host', 'Owners');
    await admin
        .patch(`/fornix/users/${owner.login}`)
        .send({ sites: ['North'] })
        .expect(200);
    for (const { login } of [local, owner])
        await admin.put(`/data/projects/third/users/Collaborators/${login}`).expect(200);
    // Each has a subject and a visit of its own label. Those that are not in the North are at the default site.
    for (const [label, project, ...shares] of [
        ['a_north', 'host'],
        ['b', 'host'],
        ['c', 'host', 'third'],
        ['d', 'lender', 'host', 'third'],
        ['e', 'lender', 'host'],
        ['f', 'lender', 'host', 'third'],
        ['g_north', 'lender', 'host'],
        ['h', 'strict', 'host'],
        ['i_north', 'strict', 'host'],
    ]) {
        const subject = `/data/projects/${project}/subjects/${label}`;
        await admin.put(`${subject}/experiments/${label}?xsiType=xnat:mrSessionData`).expect(201);
        if (label.endsWith('north')) await putAtSite(fornix, subject, 'North', [label]);
        for (const record of [subject, `${subject}/experiments/${label}`])
            for (const share of shares) await admin.put(`${record}/projects/${share}`).expect(200);
    }

    for (const [reader, expected] of [
        [local, ['a_north', 'd', 'f', 'g_north', 'i_north']],
        [owner, ['a_north', 'b', 'c', 'd', 'e', 'f', 'g_north', 'i_north']],
    ] as const) {
        for (const query of ['sort=label', 'sort=visit', 'sort=modality', 'search=FORNIX&sort=date']) {
            const { body } = await reader.get(`/fornix/projects/host/sessions?${query}`).expect(200);
            expect(body).toMatchObject({ total: expected.length, rows: expected.map((label) => ({ label })) });
        }
        expect((await reader.get('/fornix/projects/host/session-choices')).body.visits).toEqual(expected);
    }
});

it('quotes any text so that a shell reads it back as one word', () => {
    const unit = fc.constantFrom(...`a'"\\$\`!*?~#=&;|<>(){}[] \n\té脳-%`);
    const words = fc.sample(fc.string({ unit }), { seed: 7, numRuns: 500 });
    const printed = execFileSync('sh', ['-c', `printf '%s\\0' ${words.map(shellWord).join(' ')}`], {
        encoding: 'utf8',
    });
    expect(printed.split('\0').slice(0, -1)).toEqual(words);
});

it('finds a session by its manufacturer, though its scanner has a name of its own', async () => {
    const { project, E } = await fornix.study();
    await fornix.admin.put(`${E}?scanner=MRC35&xnat:mrSessionData/scanner/manufacturer=Acme`).expect(200);
    const { rows } = (await fornix.admin.get(`/fornix/projects/${project}/sessions?search=acme`).expect(200)).body;
    expect(rows).toMatchObject([{ label: 'ses1', scanner: 'MRC35' }]);
});
