// A shortcut is offered only while nothing is committed in all of PostgreSQL, so this archive has a server to itself.
import { rm } from 'node:fs/promises';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { PASSWORD, startArchive } from '../support/archive.js';
import { blobOf } from '../support/files.js';

const PATIENTLY = { timeout: 30_000, interval: 1 };
let fornix, lookups;

beforeAll(async () => {
    fornix = await startArchive({}, { hasOwnServer: true, runsJobs: false });
    lookups = vi.spyOn(fornix.archive.db.lookups, 'query');
});

afterAll(() => fornix.stop());

const basic = (login) => ({ Authorization: `Basic ${btoa(`${login}:${PASSWORD}`)}` });

/** A member with a connection, and the files `a` and `b` in a folder. */
async function viewer() {
    const study = await fornix.study();
    const [user, files] = [await fornix.user(study.project), `${study.E}/resources/R/files`];
    for (const name of ['a', 'b', 'deep/a'])
        await fornix.admin.upload(`${files}/${name}`, `${files}/${name}`).expect(200);
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    const me = { ...study, user, files, login: basic(user.login), get, settle };

    async function get(name, headers = me.login) {
        lookups.mockClear();
        const { port } = new URL(fornix.url);
        const answer = await new Promise((resolve, reject) =>
            request({ host: '127.0.0.1', port, path: `${files}/${name}`, agent, headers }, resolve)
                .on('error', reject)
                .end(),
        );
        const [body, isShort] = [await text(answer), lookups.mock.calls.length === 1];
        return { status: answer.statusCode, headers: answer.headers, body, isShort };
    }
    /** Reads until a read takes one statement. */
    function settle(name = 'a') {
        return vi.waitFor(async () => expect((await get(name)).isShort).toBe(true), PATIENTLY);
    }
    return me;
}

it('answers as the usual way does, with its headers, audit row and metrics', async () => {
    const { get, settle, files, user } = await viewer();
    const alike = ({ status, body, headers }) => ({
        status,
        body,
        headers: { ...headers, date: '', 'x-request-id': '' },
    });
    const { etag } = (await get('b')).headers;
    for (const extra of [{}, { Range: 'bytes=2-5' }, { Range: 'bytes=999-' }, { 'If-None-Match': etag }]) {
        const headers = { ...basic(user.login), ...extra };
        const usual = await get('b?', headers);
        await vi.waitFor(async () => {
            await settle();
            expect(await get('b', headers).then((answer) => [alike(answer), answer.isShort])).toEqual([
                alike(usual),
                true,
            ]);
        }, PATIENTLY);
    }

    const counts = async () => {
        await fornix.archive.activity.flush();
        const [{ count }] = await fornix.sql(
            `SELECT count(*) FROM audit_event WHERE action = 'file.download' AND login = $1`,
            [user.login],
        );
        const lines = (await fornix.admin.get('/metrics')).text.split('\n');
        const line = lines.find((each) => /^fornix_http_requests_total.*"GET".*files\/\*path",status="200"/.test(each));
        return [count, Number(line.split(' ').at(-1))];
    };
    const before = await counts();
    let readCount = 0;
    await vi.waitFor(async () => expect((readCount++, await get('b')).isShort).toBe(true), PATIENTLY);
    expect(await counts()).toEqual(before.map((count) => count + readCount));

    for (const [name, outcome] of [
        ['deep%2Fa', `${files}/deep/a`],
        ['%62', `${files}/b`],
        ['b#c', `${files}/b`],
        ['c', 404],
        ['%', 400],
        ['..', 400],
    ]) {
        await settle();
        const { status, body } = await get(name);
        expect(status === 200 ? body : status).toBe(outcome);
    }
    await settle('deep/a');
    expect((await get('deep/b')).status).toBe(404);
});

it("never lends its login to another's request on the same connection", async () => {
    const [{ get, settle, user }, stranger] = [await viewer(), await fornix.user()];
    const wrong = { Authorization: `Basic ${btoa(`${user.login}:wrong`)}` };
    for (const [headers, status] of [
        [{}, 401],
        [basic(stranger.login), 404],
        [wrong, 401],
        [{ Cookie: 'JSESSIONID=1' }, 401],
    ]) {
        await settle();
        expect((await get('a', headers)).status).toBe(status);
    }
});

it.each([
    [
        'a role is taken away',
        404,
        ({ project, user }) => fornix.admin.delete(`/fornix/projects/${project}/members/${user.login}`),
    ],
    [
        'the account is disabled',
        401,
        ({ user }) => fornix.admin.patch(`/fornix/users/${user.login}`).send({ isEnabled: false }),
    ],
    [
        'the password changes',
        401,
        ({ user }) => fornix.admin.patch(`/fornix/users/${user.login}`).send({ password: 'another long one' }),
    ],
    ['the session is renamed', 404, ({ E }) => fornix.admin.put(`${E}?label=other`)],
    ['the resource is deleted', 404, ({ E }) => fornix.admin.delete(`${E}/resources/R`)],
    ['the bytes are lost', 500, async ({ files }) => rm(await blobOf(fornix.dataFolder, Buffer.from(`${files}/b`)))],
])('refuses the next read once %s', async (_name, status, change) => {
    const me = await viewer();
    await me.settle();
    await change(me);
    expect((await me.get('b')).status).toBe(status);
});

it('sees a logout, and serves a cookie until then', async () => {
    const me = await viewer();
    me.login = { Cookie: `JSESSIONID=${(await me.user.post('/data/JSESSION').expect(200)).text}` };
    await me.settle();
    await fornix.anonymous().delete('/data/JSESSION').set(me.login).expect(200);
    expect((await me.get('b')).status).toBe(401);
});

it('is not offered for a token that is about to run out, as no commit would tell of its end', async () => {
    const me = await viewer();
    me.login = {
        Authorization: `Bearer ${(await me.user.post('/fornix/tokens').send({ name: 'viewer' }).expect(201)).body.token}`,
    };
    await me.settle();
    await fornix.sql(`UPDATE alias_token SET expires_at = now() + interval '55 seconds'`);
    for (let count = 0; count < 30; count++) expect(await me.get('a')).toMatchObject({ status: 200, isShort: false });
});

it('is not offered for a login that was checked before a change which its statement saw', async () => {
    const me = await viewer();
    await me.get('a');
    const { credentials } = fornix.archive;
    const check = credentials.check.bind(credentials);
    vi.spyOn(credentials, 'check').mockImplementationOnce(async (given) => {
        const login = await check(given);
        await fornix.sql(`UPDATE account SET password_hash = '' WHERE login = $1`, [me.user.login]);
        return login;
    });
    expect([(await me.get('a')).status, (await me.get('a')).status]).toEqual([200, 401]);
});
