/** The door to the imaging code. It loads no codec: those run in worker threads. */
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { errorCode, isOutOfFiles, Problem, tooManyFiles } from '../common/errors.js';
import type { BrainBrowserHeader, Description } from './description.js';
import type { DumpRow } from './dicom/dump.js';
import type {
    CleaningTask,
    ImageOutput,
    ImageSource,
    InstancePart,
    InstanceReading,
    SeriesIndex,
    TaskName,
    TaskReply,
    TaskRequest,
    Tasks,
} from './tasks.js';
import { createThreads, type Threads } from './threads.js';

export { type BrainBrowserHeader, type Description, headerValue, type Summary } from './description.js';
export type { InstanceDetails } from './dicomweb/details.js';
export type { FrameTable } from './dicomweb/frames.js';
export { isGzippedFile, sniffImageFormat } from './sniff.js';
export type {
    CleanedFile,
    Cleaning,
    CleaningTask,
    ImageOutput,
    ImageSource,
    InstancePart,
    InstanceReading,
    Rendering,
    SeriesIndex,
} from './tasks.js';

export interface WorkerLimits {
    /** How long reading headers may take before it counts as stuck. */
    headerSeconds: number;
    renderSeconds: number;
    /** Of each thread. Voxels lie outside the heap. */
    heapMegabytes: number;
}

const DEFAULT_LIMITS: WorkerLimits = { headerSeconds: 120, renderSeconds: 600, heapMegabytes: 1024 };
/** Room for the private headers of a Siemens slice. */
const INLINE_BUDGET = { reads: 32, bytes: 256 * 1024, elements: 2048, standardBytes: 16 * 1024 };
/** At least two, so that one long task never holds up all others. */
const THREADS_OF_A_LANE = Math.max(2, Math.min(4, availableParallelism()));

/** A task whose client has left may finish within this time. Ending its thread would cost the next task as much. */
const GRACE_MILLISECONDS = 500;

/** A share of the threads, with its own queue and time limit. */
class Lane {
    /** Tasks wait here, so that waiting does not count against their time. */
    private readonly whenThreadIsFree = pLimit(THREADS_OF_A_LANE);

    constructor(
        private readonly threads: Threads,
        private readonly seconds: number,
    ) {}

    async run<Name extends TaskName>(
        name: Name,
        input: Tasks[Name]['input'],
        signal?: AbortSignal,
    ): Promise<Tasks[Name]['result']> {
        const reply = await this.whenThreadIsFree(() => this.send({ name, input }, signal));
        if ('result' in reply) return reply.result;
        const { kind, message, trace } = reply.problem;
        throw new Problem(kind, message, trace === undefined ? undefined : { cause: trace });
    }

    private async send<Name extends TaskName>(
        request: TaskRequest<Name>,
        signal?: AbortSignal,
    ): Promise<TaskReply<Name>> {
        signal?.throwIfAborted();
        if (this.threads.isClosed) throw this.problemOf(undefined, false);
        const stuck = new AbortController();
        let timer = setTimeout(() => stuck.abort(), this.seconds * 1000);
        const hurry = (): void => {
            clearTimeout(timer);
            timer = setTimeout(() => stuck.abort(), GRACE_MILLISECONDS);
        };
        signal?.addEventListener('abort', hurry);
        try {
            return await this.threads.run(request, stuck.signal);
        } catch (error) {
            signal?.throwIfAborted();
            throw this.problemOf(error, stuck.signal.aborted);
        } finally {
            clearTimeout(timer);
            signal?.removeEventListener('abort', hurry);
        }
    }

    private problemOf(cause: unknown, stuck: boolean): Problem {
        if (this.threads.isClosed) return new Problem('unavailable', 'The server is stopping.');
        if (cause instanceof Problem) return cause;
        if (isOutOfFiles(cause)) return tooManyFiles(cause);
        if (stuck) return new Problem('unprocessable', `The image was not read within the limit of ${this.seconds} s.`);
        if (errorCode(cause) === 'ERR_WORKER_OUT_OF_MEMORY') {
            return new Problem('unprocessable', 'The image needs more memory than a reader may use.');
        }
        return new Problem('damaged', 'The thread that was reading the image stopped unexpectedly.', { cause });
    }
}

/** Each task gets a folder of its own, which the thread makes if it needs one. It goes even if the thread is killed. */
async function withScratch<T>(source: ImageSource, task: (source: ImageSource) => Promise<T>): Promise<T> {
    const scratchFolder = join(source.scratchFolder, `imaging-${randomUUID()}`);
    try {
        return await task({ ...source, scratchFolder });
    } finally {
        await rm(scratchFolder, { recursive: true, force: true });
    }
}

/**
 * Reads and converts images off the event loop. Threads start when needed, and end when they have no work.
 * A `signal` says that nobody wants the result any more.
 */
export class ImagingWorkers {
    private readonly threads: Threads;
    private readonly headers: Lane;
    private readonly voxels: Lane;
    /** However many batches an import sends at once, a viewer's request waits for one of them at most. */
    private readonly inTurn = pLimit(THREADS_OF_A_LANE);
    private instanceReader?: Promise<typeof import('./dicom/instance.js')>;

    constructor(limits: Partial<WorkerLimits> = {}) {
        const { headerSeconds, renderSeconds, heapMegabytes } = { ...DEFAULT_LIMITS, ...limits };
        this.threads = createThreads(2 * THREADS_OF_A_LANE, heapMegabytes);
        this.headers = new Lane(this.threads, headerSeconds);
        this.voxels = new Lane(this.threads, renderSeconds);
    }

    describe(source: ImageSource, signal?: AbortSignal): Promise<Description> {
        return withScratch(source, (own) => this.headers.run('describe', own, signal));
    }

    brainBrowserHeader(source: ImageSource, signal?: AbortSignal): Promise<BrainBrowserHeader> {
        return withScratch(source, (own) => this.headers.run('brainBrowserHeader', own, signal));
    }

    /** Where each slice of a series lies. */
    indexSeries(source: ImageSource, signal?: AbortSignal): Promise<SeriesIndex> {
        return withScratch(source, (own) => this.headers.run('indexSeries', own, signal));
    }

    /** Writes a gzipped image's content, as far as its last slice, at `outputPath`. */
    inflate(source: ImageSource, outputPath: string, signal?: AbortSignal): Promise<void> {
        return withScratch(source, (own) => this.voxels.run('inflate', { source: own, outputPath }, signal));
    }

    /** Writes the file at `outputPath`, without syncing it. After a failure there is no such file. */
    async render(source: ImageSource, output: ImageOutput, outputPath: string, signal?: AbortSignal): Promise<void> {
        try {
            await withScratch(source, (own) => this.voxels.run('render', { source: own, output, outputPath }, signal));
        } catch (error) {
            await rm(outputPath, { force: true });
            throw error;
        }
    }

    /** One reading for each path, in order. The header time limit applies to the batch, so keep it to some hundreds. */
    readDicomInstances(paths: string[]): Promise<InstanceReading[]> {
        return this.inTurn(() => this.headers.run('readDicomInstances', paths));
    }

    /**
     * For a file that has just arrived, or been written and so lies in memory. An ordinary header takes less of the
     * event loop to read than to ask a thread for. Whatever is long, packed or at fault gives nothing, and is for a
     * thread to judge.
     */
    async readInstanceInline(file: string | readonly Uint8Array[]): Promise<InstanceReading | undefined> {
        try {
            // Node never loads a module again that once failed to, as when too many files were open.
            const { readDicomInstance } = await (this.instanceReader ??= import('./dicom/instance.js'));
            const [path, pieces] = typeof file === 'string' ? [file] : ['', file];
            return { instance: await readDicomInstance(path, { budget: INLINE_BUDGET, pieces }) };
        } catch {
            return undefined;
        }
    }

    /** Writes a de-identified copy of each file, without syncing it. One result for each, in order. */
    cleanDicom(tasks: CleaningTask[]): Promise<Tasks['cleanDicom']['result']> {
        return this.inTurn(() => this.voxels.run('cleanDicom', tasks));
    }

    extractDocument(path: string, outputPath: string): Promise<void> {
        return this.inTurn(() => this.voxels.run('extractDocument', { path, outputPath }));
    }

    /** Writes the file at `outputPath`, without syncing it. */
    writeInstancePart(
        source: ImageSource,
        part: InstancePart,
        outputPath: string,
        signal?: AbortSignal,
    ): Promise<void> {
        const lane = part.kind === 'explicit' || part.kind === 'bulk' ? this.voxels : this.headers;
        return withScratch(source, (own) => lane.run('writeInstancePart', { source: own, part, outputPath }, signal));
    }

    /** A viewer waits for it, so it does not queue behind whole conversions. */
    decodeFrame(frame: Tasks['decodeFrame']['input'], signal?: AbortSignal): Promise<Uint8Array> {
        return this.headers.run('decodeFrame', frame, signal);
    }

    dumpDicom(path: string): Promise<DumpRow[]> {
        return this.headers.run('dumpDicom', path);
    }

    /** Ends all threads. Tasks that have not finished fail as `unavailable`. */
    close(): Promise<void> {
        return this.threads.close();
    }
}
