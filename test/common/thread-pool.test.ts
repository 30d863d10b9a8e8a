import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { ThreadPool } from '../../src/common/concurrency/thread-pool.js';
import { temporaryFolder } from '../support/folders.js';

const SOON = { timeout: 30_000 };

/** A pool of one thread, unless told otherwise, whose module can refer to the path of a file as `mark`. */
async function poolOf(source: string, options = {}) {
    const folder = await temporaryFolder();
    const [entry, mark] = [join(folder, 'thread.mjs'), join(folder, 'mark')];
    const opening = `import fs from 'node:fs'; import { threadId } from 'node:worker_threads';`;
    await writeFile(entry, `${opening} const mark = ${JSON.stringify(mark)}; ${source}`);
    const pool = new ThreadPool(entry, { maxThreads: 1, ...options });
    onTestFinished(() => pool.close());
    return pool;
}

/** The IDs of the threads that have ended. */
function watchEnds() {
    const ended = [];
    const noteEnd = (worker) => {
        const { threadId } = worker;
        worker.once('exit', () => ended.push(threadId));
    };
    process.on('worker', noteEnd);
    onTestFinished(() => void process.off('worker', noteEnd));
    return ended;
}

it('outlives a thread that fails between tasks, and starts another', async () => {
    const ended = watchEnds();
    const pool = await poolOf(`
        export default function (fails) {
            if (fails) setTimeout(() => { throw new Error('late'); }, 20);
            return threadId;
        }`);
    const first = await pool.run(true);
    await expect.poll(() => ended, SOON).toContain(first);
    expect(await pool.run(false)).toBeGreaterThan(first);
});

it('fails the task of a thread that cannot start, and serves the one behind it', async () => {
    const pool = await poolOf(`
        if (!fs.existsSync(mark)) { fs.writeFileSync(mark, ''); throw new Error('early'); }
        export default (text) => text;`);
    expect(await Promise.allSettled([pool.run('a'), pool.run('b')])).toMatchObject([
        { reason: { kind: 'unavailable' } },
        { value: 'b' },
    ]);
});

it('keeps a thread until one of its tasks throws', async () => {
    const pool = await poolOf(`export default (fails) => (fails ? Promise.reject(new Error('no')) : threadId);`);
    const first = await pool.run(false);
    expect(await pool.run(false)).toBe(first);
    await expect(pool.run(true)).rejects.toThrow('no');
    expect(await pool.run(false)).toBeGreaterThan(first);
});

it('gives lone tasks to its oldest thread, and ends each when it has been idle for its time', async () => {
    const ended = watchEnds();
    let oldestMilliseconds = 600_000;
    const idleMillisecondsAfter = (_result, isOldest) => (isOldest ? oldestMilliseconds : 50);
    const pool = await poolOf('export default () => threadId;', { maxThreads: 2, idleMillisecondsAfter });
    const [oldest, other] = await Promise.all([pool.run(), pool.run()]);
    expect(await pool.run()).toBe(oldest);
    await expect.poll(() => ended, SOON).toContain(other);
    oldestMilliseconds = 1;
    expect(await pool.run()).toBe(oldest);
    await expect.poll(() => ended, SOON).toContain(oldest);
});
