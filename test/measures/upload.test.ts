import { describe, expect, it } from 'vitest';
import { removeUnusedLayouts } from '../../src/catalog/measures/save.js';
import { useArchive } from '../support/archive.js';
import { zipOf } from '../support/bytes.js';

const fornix = useArchive();

const put = (A, path, text, query = '') =>
    fornix.admin.upload(`${A}/out/resources/R/files/${path}?inbody=true${query}`, text);
const listing = async (id, query = '') =>
    (await fornix.admin.get(`/fornix/assessors/${id}/measures${query}`).expect(200)).body;
const valuesOf = async (id) =>
    (await listing(id)).files.flatMap(({ values }) => values.map(({ code, value }) => [code, value]));

describe('measures of an upload', () => {
    it('lists the values of result files, exactly, with labels and units', async () => {
        const { A, assessorId } = await fornix.study();
        await put(A, 'qc.csv', 'snr,rating,gap\n0.30000000000000004,good,NA\n').expect(200);
        await put(A, 'stats/brainvol.stats', '# Measure Mask, MaskVol, Mask Volume, 1500.25, mm^3\n').expect(200);
        await put(A, 'notes.txt', 'a\n1\n').expect(200);
        expect(await valuesOf(assessorId)).toEqual([
            ['csv.qc.snr', 0.30000000000000004],
            ['csv.qc.rating', 'good'],
            ['csv.qc.gap', null],
            ['fs.brainvol.MaskVol', 1500.25],
        ]);
        expect((await listing(assessorId)).files[1]).toEqual({
            resource: 'R',
            path: 'stats/brainvol.stats',
            reason: null,
            values: [{ code: 'fs.brainvol.MaskVol', label: 'Mask Volume', units: 'mm^3', value: 1500.25 }],
        });
    });

    it.each([
        ['an ambiguous number', 'a,b\n"1,234",7\n', /1,234/],
        ['two data lines', 'a,b\n1,2\n3,4\n', /more than one data line/],
        ['no text', Buffer.from([1, 0, 0, 0, 0, 2, 255]), /./],
        ['too many bytes', `a,b\n1,${'2'.repeat(1024 ** 2)}\n`, /1 MiB/],
        ['a long stray cell of emoji', `a,b\n1,2,x${'🧠'.repeat(99)}\n`, /no name/],
    ])('stores a file with %s, and gives a reason instead of values', async (_, content, reason) => {
        const { A, assessorId } = await fornix.study();
        await put(A, 'qc.csv', content).expect(200);
        const { body } = await fornix.admin.download(`${A}/out/resources/R/files/qc.csv`).expect(200);
        expect(body.equals(Buffer.from(content))).toBe(true);
        expect((await listing(assessorId)).files).toMatchObject([
            { reason: expect.stringMatching(reason), values: [] },
        ]);
    });

    it('passes over inputs and the files of other records', async () => {
        const { A, E, assessorId } = await fornix.study();
        for (const resource of [`${A}/in/resources/R`, `${E}/resources/R`]) {
            await fornix.admin.upload(`${resource}/files/qc.csv?inbody=true`, 'a\n1\n').expect(200);
        }
        await fornix.admin.upload(`${A}/resources/plain/files/out.csv?inbody=true`, 'a\n2\n').expect(200);
        await fornix.admin.put(`${A}/in/resources/linked/files?from=${A}/out/resources/plain`).expect(200);
        expect(await valuesOf(assessorId)).toEqual([['csv.out.a', 2]]);
    });

    it('follows overwrites, deletes and restores, and ignores a refused duplicate', async () => {
        const { A, assessorId, project } = await fornix.study();
        await put(A, 'qc.csv', 'a\n1\n').expect(200);
        await put(A, 'qc.csv', 'a\n2\n');
        expect(await valuesOf(assessorId)).toEqual([['csv.qc.a', 1]]);
        await put(A, 'qc.csv', 'b\n3\n', '&overwrite=true').expect(200);
        expect(await valuesOf(assessorId)).toEqual([['csv.qc.b', 3]]);
        await fornix.admin.delete(`${A}/out/resources/R/files/qc.csv`).expect(200);
        expect(await valuesOf(assessorId)).toEqual([]);
        const { entries } = (await fornix.admin.get(`/fornix/trash?project=${project}`)).body;
        const overwritten = entries.find(({ kind }) => kind === 'overwrittenFiles');
        await fornix.admin.post(`/fornix/trash/${overwritten.id}/restore`).expect(204);
        expect(await valuesOf(assessorId)).toEqual([['csv.qc.a', 1]]);
    });

    it('reads every file of a large archive, and lists them by the page', async () => {
        const { A, assessorId } = await fornix.study();
        const files = Array.from({ length: 510 }, (_, i) => [`${1000 + i}/qc.csv`, `n,pad\n${i},${'x'.repeat(80)}\n`]);
        await put(A, 'all.zip', await zipOf(files), '&extract=true').expect(200);
        const last = await listing(assessorId, '?offset=498');
        expect(last.files.map(({ values }) => values[0].value)).toEqual(files.slice(498).map((_, i) => 498 + i));
        expect([last.more, (await listing(assessorId)).more]).toEqual([false, true]);
    });

    it('takes twenty first uploads of one layout at once', async () => {
        const studies = await Promise.all(Array.from({ length: 4 }, () => fornix.study()));
        const sends = studies.flatMap(({ A }) => [0, 1, 2, 3, 4].map((i) => put(A, `${i}/new.csv`, `v\n${i}\n`)));
        await Promise.all([removeUnusedLayouts(fornix.archive.db), ...sends.map((send) => send.expect(200))]);
        for (const { assessorId } of studies) expect(await valuesOf(assessorId)).toHaveLength(5);
    });

    it('shows nothing to a stranger, and forgets the names in destroyed files', async () => {
        const { A, assessorId, sessionId } = await fornix.study();
        await put(A, 'gone.csv', 'secret\n1\n').expect(200);
        await (await fornix.user()).get(`/fornix/assessors/${assessorId}/measures`).expect(404);
        await fornix.admin.get(`/fornix/assessors/${sessionId}/measures`).expect(404);
        await fornix.admin.delete(`${A}?removeFiles=true`).expect(200);
        await removeUnusedLayouts(fornix.archive.db);
        expect(await fornix.sql("SELECT code FROM measure_column WHERE code = 'csv.gone.secret'")).toEqual([]);
    });
});
