import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { temporaryFolder } from '../support/folders.js';

// In a process of its own, which has no hashing thread yet. Node throws like this at a container's limit of tasks.
it('stages files again after a time in which no thread could be started', async () => {
    const built = pathToFileURL(createRequire(import.meta.url).resolve('#built/store/workspace.js'));
    const script = `
        import { syncBuiltinESMExports } from 'node:module';
        import { Readable } from 'node:stream';
        import threads from 'node:worker_threads';
        import { ScratchWorkspace } from ${JSON.stringify(built)};
        const workspace = new ScratchWorkspace(${JSON.stringify(join(await temporaryFolder(), 'file'))});
        const stage = () => workspace.stage(Readable.from([Buffer.alloc(100_000)]));
        const { Worker } = threads;
        threads.Worker = function () { throw new Error('EAGAIN'); };
        syncBuiltinESMExports();
        const failures = new Set();
        for (let count = 0; count < 40; count++) failures.add(await stage().catch((error) => error.message));
        threads.Worker = Worker;
        syncBuiltinESMExports();
        console.log(...failures, String((await stage()).byteCount));`;
    const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' });
    expect(output).toBe('EAGAIN 100000\n');
});
