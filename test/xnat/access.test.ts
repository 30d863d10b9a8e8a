import { describe, expect, it } from 'vitest';
import { encodeDicom } from '../../src/imaging/dicom/write.js';
import { image } from '../imaging/dicom/files.js';
import { clientOf, PASSWORD, uniqueName, useArchive } from '../support/archive.js';

const VIEWER = 'https://viewer.example.org';
const fornix = useArchive({ FORNIX_ALLOWED_ORIGINS: VIEWER });

const cookieOf = async (client) => `JSESSIONID=${(await client.post('/data/JSESSION').expect(200)).text}`;
const whoHas = (cookie) => fornix.anonymous().get('/data/auth').set('Cookie', cookie);

async function tokenOf(client, path = '') {
    const { body } = await client.get(`/data/services/tokens/issue${path}`).expect(200);
    return { ...body, client: clientOf(fornix.url, body.alias, body.secret) };
}

describe('logins', () => {
    it('answers 401 in one line to no login, a wrong password and an expired cookie', async () => {
        const user = await fornix.user();
        const cookie = await cookieOf(user);
        await fornix.sql("UPDATE login_session SET expires_at = now() - interval '1 second'");
        for (const path of ['/data/projects', '/REST/projects/none', '/xapi/users', '/data/JSESSION']) {
            await fornix
                .anonymous()
                .get(path)
                .expect(401, 'Log in first.')
                .expect('WWW-Authenticate', /^Basic /);
            await fornix
                .anonymous()
                .get(path)
                .set('Cookie', cookie)
                .expect(401, /session has ended/);
        }
        await clientOf(fornix.url, user.login, 'wrong')
            .get('/data/projects')
            .expect(401)
            .expect('Content-Type', /^text\/plain/);
        await fornix.anonymous().get('/fornix/trash').expect(401, { error: 'Log in first.' });
        await fornix.anonymous().get('/healthz').expect(200);
        await fornix.anonymous().get('/').expect(200);
    });

    it('opens, keeps, counts and ends a cookie session', async () => {
        const user = await fornix.user();
        const opened = await fornix
            .anonymous()
            .put('/data/services/auth')
            .type('form')
            .send({ username: user.login, password: PASSWORD })
            .expect(200);
        const cookie = `JSESSIONID=${opened.text}`;

        expect(opened.headers['set-cookie'][0]).toMatch(new RegExp(`^${cookie}; Path=/; HttpOnly`));
        await whoHas(cookie).expect(200, `User '${user.login}' is logged in`);
        await fornix.anonymous().get('/data/JSESSION').set('Cookie', cookie).expect(200, opened.text);
        await user.get(`/data/user/${user.login}/sessions`).expect(200, { [user.login]: 1 });
        await user.get('/data/user/admin/sessions').expect(403);
        await fornix.anonymous().delete('/data/JSESSION').set('Cookie', cookie).expect(200);
        await fornix.anonymous().delete('/data/JSESSION').expect(200);
        await whoHas(cookie).expect(401);
        await fornix
            .anonymous()
            .post('/data/services/auth')
            .type('form')
            .send({ username: user.login, password: 'no' })
            .expect(401);
    });

    it('lets Basic decide over a cookie', async () => {
        await fornix.admin.get('/data/version').set('Cookie', 'JSESSIONID=stale').expect(200, '1.8.10');
        await clientOf(fornix.url, 'admin', 'wrong')
            .get('/data/auth')
            .set('Cookie', await cookieOf(fornix.admin))
            .expect(401);
    });

    it('takes a password with a colon and an accent, as curl and as Python send it', async () => {
        const [username, password] = [uniqueName('accent'), 'tê:te'];
        await fornix.admin.post('/xapi/users').send({ username, password }).expect(201);
        for (const encoding of ['utf8', 'latin1'] as const) {
            const pair = Buffer.from(`${username}:${password}`, encoding).toString('base64');
            await fornix.anonymous().get('/data/auth').set('Authorization', `Basic ${pair}`).expect(200);
        }
    });

    it('gives 429 after twenty failures for one name, until the minute is over', async () => {
        const user = await fornix.user();
        await Promise.all(Array.from({ length: 25 }, () => user.get('/data/auth').expect(200)));
        const forgetful = clientOf(fornix.url, user.login, 'old password');
        await Promise.all(Array.from({ length: 20 }, () => forgetful.get('/data/auth').expect(401)));

        await forgetful.get('/data/auth').expect(429, /20/).expect('Retry-After', '60');
        await user.get('/data/auth').expect(429);
        await fornix.admin.get('/data/auth').expect(200);
        await fornix.sql('UPDATE login_failure SET expires_at = now()');
        await user.get('/data/auth').expect(200);
    });

    it('lets an alias token stand for its holder until it is invalidated or expires', async () => {
        const user = await fornix.user();
        const { alias, secret, client, ...token } = await tokenOf(user);
        const cookie = await cookieOf(client);

        expect(alias).toMatch(/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/);
        expect(token.xdatUserId).toBe(user.login);
        expect(token.estimatedExpirationTime).toBeGreaterThan(Date.now());
        await user.get(`/data/services/tokens/validate/${alias}/${secret}`).expect(200, { valid: user.login });
        await user.get(`/data/services/tokens/validate/${alias}/wrong`).expect(200, {});
        await user.get(`/data/services/tokens/invalidate/${alias}/${secret}`).expect(200, { result: 'OK' });
        await client.get('/data/auth').expect(401);
        await whoHas(cookie).expect(401);

        await user.get('/data/services/tokens/issue/user/admin').expect(403);
        const issued = await tokenOf(fornix.admin, `/user/${user.login}`);
        await issued.client.get('/data/auth').expect(200, `User '${user.login}' is logged in`);
        await fornix.sql('UPDATE alias_token SET expires_at = now()');
        await issued.client.get('/data/auth').expect(401);
    });

    it.each([{ password: 'new' }, { enabled: false }])('ends every kind of login on %j', async (change) => {
        const user = await fornix.user();
        const [cookie, token] = [await cookieOf(user), await tokenOf(user)];
        await fornix.admin.put(`/xapi/users/${user.login}`).send(change).expect(200);

        await whoHas(cookie).expect(401);
        for (const client of [user, token.client]) await client.get('/data/auth').expect(401);
    });
});

describe('users', () => {
    it('lets only administrators make users and see their email addresses', async () => {
        const user = await fornix.user();
        const made = { username: uniqueName('Made'), password: PASSWORD, email: 'made@example.org', firstName: 'F' };
        await user.post('/xapi/users').send(made).expect(403);
        await fornix.admin.post('/xapi/users').send(made).expect(201);
        await fornix.admin
            .post('/xapi/users')
            .send({ ...made, username: made.username.toLowerCase() })
            .expect(409);
        await fornix.admin
            .post('/xapi/users')
            .send({ ...made, username: 'a:b' })
            .expect(400);
        await fornix.admin
            .post('/xapi/users')
            .send({ username: 'x' })
            .expect(400, /password/);

        const rowFor = async (client) =>
            (await client.rows('/data/users')).find(({ login }) => login === made.username);
        expect(await rowFor(fornix.admin)).toMatchObject({ firstname: 'F', email: made.email });
        expect(await rowFor(user)).toMatchObject({ firstname: 'F', email: '' });
        expect((await user.get(`/xapi/users/${made.username}`)).body.email).toBe('');
    });

    it('lets users change their own password by giving the current one, and not their powers', async () => {
        const user = await fornix.user();
        const self = `/xapi/users/${user.login}`;
        for (const change of [{ admin: true }, { password: 'new' }, { password: 'new', currentPassword: 'no' }]) {
            await user.put(self).send(change).expect(403);
        }
        await user.put('/xapi/users/admin').send({ email: 'x' }).expect(403);
        await user.put(self).send({ password: 'new', currentPassword: PASSWORD }).expect(200);
        await clientOf(fornix.url, user.login, 'new').get('/data/auth').expect(200);
    });

    it("checks an administrator's current password only if it is sent", async () => {
        const user = await fornix.user();
        const self = `/xapi/users/${user.login}`;
        await fornix.admin.put(self).send({ admin: true }).expect(200);
        await user.put(self).send({ password: 'new', currentPassword: 'no' }).expect(403);
        await user.put(self).send({ password: 'new', admin: false }).expect(200);
        await clientOf(fornix.url, user.login, 'new').get('/data/auth').expect(200);
    });

    it('keeps the last administrator', async () => {
        await fornix.admin.put('/xapi/users/admin/enabled/false').expect(409);
        await fornix.admin.put('/xapi/users/admin').send({ admin: false }).expect(409);
    });
});

describe('roles', () => {
    it.each([
        ['an outsider', undefined, [404, 404, 404]],
        ['a collaborator', 'Collaborators', [200, 403, 403]],
        ['a member', 'Members', [200, 200, 403]],
        ['an owner', 'Owners', [200, 200, 200]],
    ])('gives %s one answer for all reads, one for writes and one for deletes', async (_who, group, statuses) => {
        const { project, P, S, E, scan, A, sessionId } = await fornix.study();
        const [R, user] = [`${scan}/resources/DICOM`, await fornix.user(group && project, group)];
        await fornix.admin.upload(`${R}/files/1`, encodeDicom(image())).expect(200);
        const suffixes = ['', '/headers', '/format/thumbnail', '/format/raw'];
        const reads = [
            P,
            `${P}/users`,
            `${P}/experiments`,
            `/data/experiments/${sessionId}`,
            `${E}/projects`,
            R,
            `${scan}/files?format=zip`,
            ...suffixes.flatMap((suffix) => [`${R}/files/1${suffix}`, scan + suffix]),
        ];
        const writes = [S, `${E}?note=x`, scan, A, `${A}/in/resources/N`, `${R}/files/2?inbody=true`];
        const deletes = [`${R}/files/1`, R, scan, A, E, S, P];

        for (const [index, [method, paths]] of Object.entries({ get: reads, put: writes, delete: deletes }).entries()) {
            for (const path of paths)
                expect([path, (await user[method](path)).status]).toEqual([path, statuses[index]]);
        }
    });

    it('gives, replaces and takes a role, with effect on the next request', async () => {
        const [owner, user] = [await fornix.user(), await fornix.user()];
        const { project, P, S } = await fornix.study(owner);
        await owner.put(`${P}/users/${project}_collaborator/${user.login}`).expect(200);
        await user.put(`${S}/experiments/e?xsiType=xnat:mrSessionData`).expect(403);
        await owner.put(`${P}/users/Members/${user.login}`).expect(200);
        await user.put(`${S}/experiments/e?xsiType=xnat:mrSessionData`).expect(201);
        for (const path of [`users/Owners/${user.login}`, 'accessibility/public', 'prearchive_code/0', '?name=x']) {
            await user.put(`${P}/${path}`).expect(403);
        }
        expect(await user.rows(`${P}/users`)).toMatchObject([
            { GROUP_ID: `${project}_owner`, displayname: 'Owners', login: owner.login, email: '' },
            { GROUP_ID: `${project}_member`, displayname: 'Members', login: user.login },
        ]);

        await owner.delete(`${P}/users/Owners/${owner.login}`).expect(409);
        await owner.delete(`${P}/users/Collaborators/${user.login}`).expect(409);
        await owner.put(`${P}/users/Members/nobody`).expect(404);
        await owner.delete(`${P}/users/Members/${user.login}`).expect(200);
        await user.get(S).expect(404);
    });

    it('shows outsiders the description of a protected project and the contents of a public one', async () => {
        const [{ P, E }, user] = [await fornix.study(), await fornix.user()];
        await fornix.admin.get(`${P}/accessibility`).expect(200, 'private');
        await user.put(P).expect(403);
        await fornix.admin.put(`${P}/accessibility/secret`).expect(400);
        await fornix.admin.put(`${P}/accessibility/protected`).expect(200);
        await user.get(P).expect(200);
        for (const path of [E, `${P}/files`, `${P}/users`]) await user.get(path).expect(403);

        await fornix.admin.put(`${P}/accessibility/public`).expect(200);
        await user.get(E).expect(200);
        await user.put(`${E}?note=x`).expect(403);
        await fornix.anonymous().get(E).expect(401);
    });

    it('hides other sites from the members of a project that is limited to sites, but not from its owners', async () => {
        const { project, P, S, A } = await fornix.study();
        const [member, owner] = [await fornix.user(project), await fornix.user(project, 'Owners')];
        const leaveSites =
            'DELETE FROM account_site_rel WHERE account_id IN (SELECT account_id FROM account WHERE login = ANY($1))';
        await fornix.sql(leaveSites, [[member.login, owner.login]]);
        await member.get(A).expect(200);
        await owner.patch(`/fornix/projects/${project}/settings`).send({ limitToSites: true }).expect(200);

        for (const path of [S, A, `${A}/files`]) await member.get(path).expect(404);
        expect(await member.rows(`${P}/experiments`)).toEqual([]);
        await member.put(`${P}/subjects/new`).expect(403);
        await owner.get(A).expect(200);
    });

    it("keeps a project's prearchive code", async () => {
        const { P } = await fornix.study();
        await fornix.admin.get(`${P}/prearchive_code`).expect(200, '4');
        await fornix.admin.put(`${P}/prearchive_code/0`).expect(200);
        await fornix.admin.put(`${P}/prearchive_code/7`).expect(400);
        await fornix.admin.get(`${P}/prearchive_code`).expect(200, '0');
    });
});

describe('other origins', () => {
    it("refuses a write that another page makes with the browser's login", async () => {
        const [{ S }, Cookie] = [await fornix.study(), await cookieOf(fornix.admin)];
        const put = (headers) =>
            fornix
                .anonymous()
                .put(S)
                .set({ Cookie, ...headers });
        for (const Origin of ['https://other.example.org', 'null', VIEWER]) await put({ Origin }).expect(403);
        await fornix.admin.put(S).set({ Origin: 'https://other.example.org', 'User-Agent': 'Mozilla/5.0' }).expect(403);

        await put({}).expect(200);
        await put({ Origin: fornix.url }).expect(200);
        await put({ Origin: 'https://proxy.example.org', 'Sec-Fetch-Site': 'same-origin' }).expect(200);
    });

    it('lets a listed viewer in with a token', async () => {
        const [{ S }, { client }] = [await fornix.study(), await tokenOf(fornix.admin)];
        const preflight = (Origin) =>
            fornix.anonymous().options(S).set({ Origin, 'Access-Control-Request-Method': 'PUT' });
        await preflight(VIEWER).expect('Access-Control-Allow-Origin', VIEWER);
        expect((await preflight('https://other.example.org')).headers).not.toHaveProperty(
            'access-control-allow-origin',
        );
        await client.put(S).set({ Origin: VIEWER, 'User-Agent': 'Mozilla/5.0' }).expect(200);
    });
});
