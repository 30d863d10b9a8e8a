import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import type { Digests } from './digests.js';
import type { HashAnswer, HashRequest } from './hash-worker.js';

/** Two at least, so that an upload's MD5 and SHA-256 overlap. Each takes about 10 MB. */
const MAX_THREADS = Math.max(2, Math.min(4, availableParallelism()));

const threads = new Set<HashThread>();
let lastJob = 0;

/** A running hash cannot move between threads, so a pool that hands each task to any thread would not do. */
class HashThread {
    openJobs = 0;
    private failure?: Error;
    private readonly waiting: { resolve(answer: unknown): void; reject: (error: Error) => void }[] = [];
    private readonly worker = new Worker(createRequire(import.meta.url).resolve('#built/store/hash-worker.js'), {
        execArgv: [],
        resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });

    constructor() {
        this.worker.on('message', (answer: unknown) => {
            this.waiting.shift()?.resolve(answer);
            if (this.waiting.length === 0) this.worker.unref();
        });
        this.worker.on('error', (error) => this.fail(error));
        this.worker.on('exit', () => this.fail(new Error('A hashing thread has stopped.')));
        this.worker.unref();
    }

    ask<Request extends HashRequest>(request: Request): Promise<HashAnswer<Request>> {
        if (this.failure) return Promise.reject(this.failure);
        return new Promise((resolve, reject) => {
            this.waiting.push({ resolve, reject });
            this.worker.ref();
            this.worker.postMessage(request);
        });
    }

    private fail(error: Error): void {
        this.failure ??= error;
        threads.delete(this);
        for (const { reject } of this.waiting.splice(0)) reject(this.failure);
    }
}

function leastBusyThread(): HashThread {
    const [best] = [...threads].sort((a, b) => a.openJobs - b.openJobs);
    if (best && (best.openJobs === 0 || threads.size >= MAX_THREADS)) return best;
    const thread = new HashThread();
    threads.add(thread);
    return thread;
}

/**
 * The bytes must lie in shared memory, and stay as they are until this settles. It never throws, not even if no thread
 * can be started, so the caller always gets to give that memory back.
 */
export async function digestInThread(whole: Uint8Array): Promise<Digests> {
    const thread = leastBusyThread();
    thread.openJobs++;
    return thread.ask({ whole }).finally(() => thread.openJobs--);
}

/** A hash that is computed off the main thread. Always call `digest`, which frees it. */
export class ThreadedHash {
    private readonly job = ++lastJob;
    private readonly thread = leastBusyThread();

    constructor(private readonly algorithm: 'md5' | 'sha256') {
        this.thread.openJobs++;
    }

    /** The bytes must lie in shared memory, and stay as they are until this settles. */
    async update(bytes: Uint8Array): Promise<void> {
        await this.thread.ask({ job: this.job, algorithm: this.algorithm, bytes });
    }

    digest(): Promise<string> {
        this.thread.openJobs--;
        return this.thread.ask({ job: this.job, algorithm: this.algorithm });
    }
}
