import { createRequire } from 'node:module';
import { Piscina } from 'piscina';

/**
 * Threads that start when needed and end when idle. They keep no process alive, so the pool needs no closing.
 * A thread cannot load TypeScript, so even under the tests `entry` names a built file, as in `#built/…`.
 */
export function createThreadPool(entry: string, maxThreads: number, heapMegabytes?: number): Piscina {
    const pool = new Piscina({
        filename: createRequire(import.meta.url).resolve(entry),
        minThreads: 0,
        maxThreads,
        idleTimeout: 10_000,
        atomics: 'disabled',
        resourceLimits: { maxOldGenerationSizeMb: heapMegabytes },
    });
    // Only a thread that fails between tasks is reported here, and with no listener that would end the process.
    return pool.on('error', () => undefined);
}
