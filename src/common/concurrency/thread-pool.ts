import { createRequire } from 'node:module';
import type { ResourceLimits } from 'node:worker_threads';
import pLimit, { type LimitFunction } from 'p-limit';
import { Piscina } from 'piscina';
import { Problem } from '../errors.js';

const IDLE_MILLISECONDS = 10_000;

export interface ThreadOptions<Result> {
    maxThreads: number;
    /** How long a thread waits for another task after this result. The oldest gets every task that it is free for. */
    idleMillisecondsAfter?: (result: Result, isOldest: boolean) => number;
    resourceLimits?: ResourceLimits;
}

/**
 * Threads that start when needed and end when idle. They keep no process alive, so the pool needs no closing.
 * Each has a Piscina to itself: one with several threads would not tell whose task a failed start has left waiting.
 */
export class ThreadPool<Task, Result> {
    private readonly whenThreadIsFree: LimitFunction;
    /** Each with the timer that ends it. */
    private readonly idle = new Map<Piscina, NodeJS.Timeout>();
    private readonly all = new Set<Piscina>();
    isClosed = false;

    /** A thread cannot load TypeScript, so even under the tests `entry` names a built file, as in `#built/…`. */
    constructor(
        private readonly entry: string,
        private readonly options: ThreadOptions<Result>,
    ) {
        this.whenThreadIsFree = pLimit(options.maxThreads);
    }

    /** A task that throws or is aborted ends its thread, which may hold a module that failed to load. */
    run(task: Task, signal?: AbortSignal): Promise<Result> {
        return this.whenThreadIsFree(async () => {
            // The oldest has the most code loaded and compiled, and lets the others reach their idle time.
            const thread = [...this.all].find((each) => this.idle.has(each)) ?? this.create();
            this.wake(thread);
            try {
                const result = await runOn<Result>(thread, task, signal);
                const [oldest] = this.all;
                const milliseconds =
                    this.options.idleMillisecondsAfter?.(result, thread === oldest) ?? IDLE_MILLISECONDS;
                this.idle.set(thread, setTimeout(() => void this.end(thread), milliseconds).unref());
                return result;
            } catch (error) {
                await this.end(thread);
                throw error;
            }
        });
    }

    /** Tasks that have not finished fail. */
    async close(): Promise<void> {
        this.isClosed = true;
        await Promise.all([...this.all].map((thread) => this.end(thread)));
    }

    private wake(thread: Piscina): void {
        clearTimeout(this.idle.get(thread));
        this.idle.delete(thread);
    }

    private async end(thread: Piscina): Promise<void> {
        this.wake(thread);
        if (this.all.delete(thread)) await thread.destroy();
    }

    private create(): Piscina {
        if (this.isClosed) throw new Error('The threads have been closed.');
        const thread = new Piscina({
            filename: createRequire(import.meta.url).resolve(this.entry),
            minThreads: 0,
            maxThreads: 1,
            idleTimeout: Infinity,
            // Waiting on atomics would stop a thread's event loop between tasks, and with it the closing of files.
            atomics: 'disabled',
            recordTiming: false,
            resourceLimits: this.options.resourceLimits,
        });
        this.all.add(thread);
        // With no listener, a thread that fails between tasks would end the process. The next task starts a new one.
        return thread.on('error', () => undefined);
    }
}

function runOn<Result>(thread: Piscina, task: unknown, signal?: AbortSignal): Promise<Result> {
    return new Promise((resolve, reject) => {
        const failedToStart = (cause: unknown): void =>
            reject(new Problem('unavailable', 'The server could not start a thread. Try again.', { cause }));
        thread.once('error', failedToStart);
        void (thread.run(task, { signal }) as Promise<Result>)
            .then(resolve, reject)
            .finally(() => thread.off('error', failedToStart));
    });
}
