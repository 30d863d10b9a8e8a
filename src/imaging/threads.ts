import { ThreadPool } from '../common/concurrency/thread-pool.js';
import type { TaskName, TaskReply, TaskRequest } from './tasks.js';

/** Only the end of a thread gives back the memory that its codecs have grown to. */
const IDLE_MILLISECONDS = 60_000;
/** One that has not grown stays for longer. A MINC 2 file takes 250 ms in a new thread, and 55 ms in that one. */
const LINGERING = { milliseconds: 30 * 60_000, mostBytes: 128 * 1024 ** 2 };

export type Threads = ThreadPool<TaskRequest<TaskName>, TaskReply<TaskName>>;

function idleMillisecondsAfter({ heldBytes }: TaskReply<TaskName>, isOldest: boolean): number {
    return isOldest && heldBytes <= LINGERING.mostBytes ? LINGERING.milliseconds : IDLE_MILLISECONDS;
}

export function createThreads(maxThreads: number, heapMegabytes: number): Threads {
    const resourceLimits = { maxOldGenerationSizeMb: heapMegabytes, maxYoungGenerationSizeMb: 6 };
    const options = { maxThreads, idleMillisecondsAfter, resourceLimits };
    return new ThreadPool('#built/imaging/worker-thread.js', options);
}
