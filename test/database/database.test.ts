import { setTimeout as sleep } from 'node:timers/promises';
import sql, { raw } from 'sql-template-tag';
import { beforeAll, expect, it } from 'vitest';
import { useArchive } from '../support/archive.js';

const fornix = useArchive();
beforeAll(() => fornix.sql('CREATE TABLE note (text text)'));
const notes = (text) => fornix.sql('SELECT FROM note WHERE text = $1', [text]);

it('commits only after the last step of a transaction, and not at all if that fails', async () => {
    const write = (text, work) =>
        fornix.archive.db.transaction(async (tx) => {
            tx.beforeCommit(work);
            await tx.query(sql`INSERT INTO note VALUES (${text})`);
        });
    let seenMeanwhile;
    await write('kept', async () => void (seenMeanwhile = await sleep(50).then(() => notes('kept'))));
    expect([seenMeanwhile.length, (await notes('kept')).length]).toEqual([0, 1]);

    for (const delay of [0, 50]) {
        const failing = () => sleep(delay).then(() => Promise.reject(new Error('No room.')));
        await expect(write('dropped', failing)).rejects.toThrow('No room.');
    }
    expect(await notes('dropped')).toEqual([]);
});

it('holds its locks until a last step that fails has ended', async () => {
    let wasLocked;
    const failing = fornix.archive.db.transaction(async (tx) => {
        await tx.query(sql`SELECT pg_advisory_xact_lock(7, 7)`);
        const probe = () => fornix.sql('SELECT pg_try_advisory_xact_lock(7, 7) AS "isFree"');
        tx.beforeCommit(async () => {
            wasLocked = !(await probe())[0].isFree;
            throw new Error('Refused.');
        });
    });
    await expect(failing).rejects.toThrow('Refused.');
    expect(wasLocked).toBe(true);
});

it('runs statements that are asked for together in their order, and none after their transaction', async () => {
    const { db } = fornix.archive;
    const add = (tx, text) => tx.query(sql`INSERT INTO note VALUES (${text})`);
    const [, seen] = await db.transaction((tx) =>
        Promise.all([add(tx, 'first'), tx.query(sql`SELECT text FROM note WHERE text = 'first'`)]),
    );
    expect(seen).toEqual([{ text: 'first' }]);

    let straggling;
    const failing = db.transaction((tx) => {
        straggling = add(tx, 'late').then(() => failing.catch(() => add(tx, 'late')));
        return Promise.all([straggling, tx.query(sql`SELECT 1 / 0`), add(tx, 'late')]);
    });
    await expect(failing).rejects.toThrow('division by zero');
    await expect(straggling).rejects.toThrow('after the end of its transaction');
    expect(await notes('late')).toEqual([]);
});

it('waits out a lock whose statement has others behind it, even if their failures arrive together', async () => {
    const { db } = fornix.archive;
    const holder = await db.pool.connect();
    await holder.query('BEGIN; SELECT pg_advisory_xact_lock(7, 8)');
    let attempts = 0;
    const written = db.transaction(async (tx) => {
        if (++attempts === 2) await holder.query('COMMIT');
        const lock = async () => void (await tx.query(sql`SELECT pg_advisory_xact_lock(7, 8)`));
        // A busy server reads both answers at once.
        if (attempts === 1) setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200));
        await Promise.all([lock(), tx.query(sql`INSERT INTO note VALUES ('patient')`)]);
    });
    await written.finally(() => holder.release(true));
    expect(await notes('patient')).toHaveLength(1);
});

it("lets a writer's connection change nothing outside a transaction", async () => {
    await expect(fornix.archive.db.writerPool.query("INSERT INTO note VALUES ('loose')")).rejects.toThrow('read-only');
});

it('keeps few plans, however many statements requests shape', async () => {
    const counts = [];
    for (let number = 0; number < 100; number++) {
        const statement = sql`SELECT count(*) AS plans, ${raw(String(number))} FROM pg_prepared_statements`;
        counts.push((await fornix.archive.db.wholeListings.query(statement))[0].plans);
    }
    expect(Math.max(...counts)).toBe(32);
});

it('plans a lookup once on a connection, and not for each of its first values', async () => {
    const { db } = fornix.archive;
    const ask = (name) => sql`
        SELECT generic_plans AS generic, custom_plans AS custom FROM pg_prepared_statements
        WHERE statement LIKE '%AS generic%' AND name <> ${name}`;
    await db.lookups.query(ask('first'));
    expect(await db.lookups.query(ask('second'))).toEqual([{ generic: 2, custom: 0 }]);
});
