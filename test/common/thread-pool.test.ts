import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { createThreadPool } from '../../src/common/thread-pool.js';
import { temporaryFolder } from '../support/folders.js';

it('outlives a thread that fails between tasks, and starts another', async () => {
    const entry = join(await temporaryFolder(), 'thread.mjs');
    const source = `
        import { threadId } from 'node:worker_threads';
        export default function (fails) {
            if (fails) setTimeout(() => { throw new Error('late'); }, 20);
            return threadId;
        }`;
    await writeFile(entry, source);
    const pool = createThreadPool(entry, 1);
    onTestFinished(() => pool.destroy());

    const first = await pool.run(true);
    await expect.poll(() => pool.threads.length, { timeout: 30_000 }).toBe(0);
    expect(await pool.run(false)).toBeGreaterThan(first);
});
