import { expect, it } from 'vitest';
import { send, slice } from '../import/studies.js';
import { useArchive } from '../support/archive.js';
import { unzip } from '../support/bytes.js';

const fornix = useArchive();

it('zips selected files, scans and sessions, and refuses a selection that is not all there or not readable', async () => {
    const { admin } = fornix;
    const { project, S, E } = await fornix.study();
    await admin.put(`${E}/scans/1,2?xsiType=xnat:mrScanData`).expect(200);
    await admin.put(`${S}/experiments/ses2?xsiType=xnat:mrSessionData`).expect(201);
    await admin.put(`${S}/experiments/ses2/scans/1?xsiType=xnat:mrScanData`).expect(200);
    await admin.put(`${S}/experiments/empty?xsiType=xnat:mrSessionData`).expect(201);
    for (const [scan, name] of [
        ['ses1/scans/1', 'a,b'],
        ['ses1/scans/1', 'c'],
        ['ses1/scans/1,2', 'd'],
        ['ses2/scans/1', 'e'],
    ]) {
        await admin.upload(`${S}/experiments/${scan}/resources/R/files/${name}`, name).expect(200);
    }
    const P = `/fornix/projects/${project}`;
    const R = `/fornix/resources/${(await admin.get(`${P}/sessions/ses1`)).body.scans[0].resources[0].id}`;
    const selections = {
        [`${R}/zip?path=a,b&path=a,b`]: ['a,b'],
        [`${P}/sessions/ses1/zip?scan=1,2`]: ['d'],
        [`${P}/zip?session=ses2&session=empty&session=ses1`]: ['a,b', 'c', 'd', 'e'],
    };
    const [reader, outsider] = [await fornix.user(project, 'Collaborators'), await fornix.user()];
    for (const [url, contents] of Object.entries(selections)) {
        expect(Object.values(await unzip((await reader.download(url).expect(200)).body)).sort()).toEqual(contents);
        await outsider.get(url).expect(404);
        await admin.get(`${url}&path=none&scan=none&session=none`).expect(404);
        await admin.get(url.replace(/\?.*/, '')).expect(400);
    }
    await admin.get(`${P}/zip?session=empty`).expect(404);
});

it('shows and ends only the caller’s own tokens, and lists users only for administrators', async () => {
    const user = await fornix.user();
    const { alias } = (await user.get('/data/services/tokens/issue').expect(200)).body;
    expect((await fornix.admin.get('/fornix/tokens')).body).toEqual({ tokens: [] });
    await fornix.admin.delete(`/fornix/tokens/${alias}`).expect(404);
    expect((await user.get('/fornix/tokens')).body.tokens).toEqual([
        { alias, createdAt: expect.any(String), expiresAt: expect.any(String) },
    ]);
    await user.get('/fornix/users').expect(403);
    expect((await fornix.admin.get(`/fornix/users?search=${user.login}@`)).body).toMatchObject({
        total: 1,
        rows: [{ login: user.login, isAdmin: false, isEnabled: true, sites: ['Main'] }],
    });
});

it('lists the prearchive for members, with what each may do', async () => {
    const { project } = await fornix.study();
    const [sender, member] = [await fornix.user(project), await fornix.user(project)];
    const reader = await fornix.user(project, 'Collaborators');
    const bytes = slice(1);
    await send(sender, `project=${project}&dest=/prearchive`, bytes).expect(200);
    const rowsOf = async (client) => (await client.get(`/fornix/prearchive?project=${project}`).expect(200)).body.rows;
    expect(await rowsOf(sender)).toMatchObject([
        { project, date: '2021-03-04', createdBy: sender.login, rank: 4, scanCount: 1, byteCount: bytes.length },
    ]);
    expect(await rowsOf(member)).toMatchObject([{ rank: 3 }]);
    expect(await rowsOf(reader)).toEqual([]);
});
