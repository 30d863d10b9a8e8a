/** dcm2niix, as its makers' WebAssembly build or as a program of this machine. */
import { execFile } from 'node:child_process';
import { mkdir, readdir, symlink } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { ThreadPool } from '../../common/concurrency/thread-pool.js';
import { Problem } from '../../common/errors.js';
import { MAX_CONVERSION_MINUTES, MAX_WASM_SERIES_BYTES } from '../../common/limits.js';
import type { Exit, Job } from './wasm-thread.js';

export interface Series {
    paths: readonly string[];
    byteCount: number;
    /** Whether the files are the time points of one run, each in a series of its own. */
    isSplit: boolean;
}

/** The files of one image in the output folder, by extension. */
export interface OutputImage {
    stem: string;
    paths: Map<string, string>;
}

export interface Output {
    images: OutputImage[];
    /** Doubts that leave the voxels and their places right. */
    warnings: string[];
}

const { version } = createRequire(import.meta.url)('@niivue/dcm2niix/package.json') as { version: string };

/** Only the end of its thread gives back the memory that a large series took. */
const threads = new ThreadPool<Job, Exit>('#built/bids/convert/wasm-thread.js', {
    maxThreads: 1,
    idleMillisecondsAfter: () => 2000,
});

const MISSING_SLICES = 'Slices are missing, or are not evenly spaced.';
const UNKNOWN_ORIENTATION = 'The headers do not tell for certain which way the image faces.';

/** After these messages dcm2niix still writes an image and reports success, but the image is a guess. */
const GUESSES: [RegExp, string][] = [
    [/Guessing this is a mosaic/, 'It is a mosaic whose header no longer says how many slices it has.'],
    [/Interslice distance varies|not equidistant|Missing images|not divisible by/, MISSING_SLICES],
    [
        /Unable to determine (slice direction|spatial orientation)|Bogus spatial matrix|All images appear to be a single slice/,
        UNKNOWN_ORIENTATION,
    ],
    [/stacked despite coil variation/, 'It holds the images of single coils, which would be mixed.'],
];
const WARNINGS = [
    { pattern: /missing DICOM/i, text: 'It has fewer slices than its headers announce.' },
    { pattern: /Bogus slice timing|Slice timing appears corrupted/, text: 'Its slice times may be wrong.' },
    {
        pattern: /VALIDATE SLICETIMING AND BVECS/,
        text: 'Its slices are numbered in reverse: check slice times and directions.',
    },
    { pattern: /Seconds between volumes varies|with Variable Delays/, text: 'The time between its volumes varies.' },
    { pattern: /Unable to determine DTI gradients/, text: 'Its diffusion directions may be wrong.' },
    { pattern: /Guessing temporal order/, text: 'Its headers do not tell for certain the order of its volumes.' },
];

/** Tells converters apart, so that a series that one could not convert is tried with the next. */
export function converterKey(program: string | undefined): string {
    return program ?? `@niivue/dcm2niix ${version}`;
}

async function runProgram(program: string, job: Job, inputFolder: string, signal: AbortSignal): Promise<Exit> {
    await mkdir(inputFolder);
    for (const [index, path] of job.inputs.entries()) await symlink(resolve(path), join(inputFolder, `${index}.dcm`));
    // `-g i` ignores the defaults that the account may have saved.
    const args = ['-g', 'i', ...job.options, '-o', job.outputFolder, inputFolder];
    return new Promise((done, fail) => {
        execFile(program, args, { signal, maxBuffer: 64 * 1024 ** 2 }, (error, out, err) => {
            if (typeof error?.code !== 'string')
                return done({ status: error ? (error.code ?? 1) : 0, output: out + err });
            fail(new Problem('unavailable', `Cannot run the program in FORNIX_DCM2NIIX (${error.code}).`));
        });
    });
}

/** Its own messages are never passed on, since they quote header values and paths of this machine. */
function judge({ status, output, systemFault }: Exit): string[] {
    if (systemFault) throw Object.assign(new Error(`dcm2niix met ${systemFault}.`), { code: systemFault });
    const guess = GUESSES.find(([pattern]) => pattern.test(output));
    if (guess) throw new Problem('unprocessable', guess[1]);
    if (status === 0 && !/^Error:/m.test(output)) {
        return WARNINGS.flatMap(({ pattern, text }) => (pattern.test(output) ? text : []));
    }
    const cause = /Unsupported transfer syntax/.test(output)
        ? 'it does not read its transfer syntax'
        : /memory|alloc/i.test(output)
          ? 'it ran out of memory. Set FORNIX_DCM2NIIX to a native one'
          : `it ended with status ${status} and an error. Its files may be damaged or incomplete`;
    throw new Problem('unprocessable', `dcm2niix cannot convert it: ${cause}.`);
}

async function listOutput(folder: string): Promise<OutputImage[]> {
    const names = (await readdir(folder)).sort();
    return names
        .filter((name) => name.endsWith('.nii'))
        .map((name) => {
            const stem = name.slice(0, -'.nii'.length);
            const extensions = ['.nii', '.json', '.bval', '.bvec'].filter((each) => names.includes(stem + each));
            return { stem, paths: new Map(extensions.map((each) => [each, join(folder, stem + each)])) };
        });
}

/** Converts into a new folder. A series that cannot be converted for certain is an `unprocessable` problem. */
export async function runDcm2niix(
    program: string | undefined,
    { paths, byteCount, isSplit }: Series,
    folder: string,
    stopping: AbortSignal,
): Promise<Output> {
    if (program === undefined && byteCount > MAX_WASM_SERIES_BYTES) {
        const limit = `${MAX_WASM_SERIES_BYTES / 1024 ** 3} GiB`;
        throw new Problem('unprocessable', `It is over ${limit}, which takes a native dcm2niix. Set FORNIX_DCM2NIIX.`);
    }
    const outputFolder = join(folder, 'out');
    await mkdir(outputFolder, { recursive: true });
    // Merging joins the series of a split run, but it also stacks coils as if they were time points.
    const options = ['-b', 'y', '-ba', 'y', '-z', 'n', '-f', 'series%s', ...(isSplit ? [] : ['-m', 'o'])];
    const job = { options, inputs: paths, outputFolder };
    const timeLimit = AbortSignal.timeout(MAX_CONVERSION_MINUTES * 60_000);
    const signal = AbortSignal.any([stopping, timeLimit]);
    const running =
        program === undefined ? threads.run(job, signal) : runProgram(program, job, join(folder, 'in'), signal);
    const exit = await running.catch((error: unknown) => {
        if (!timeLimit.aborted) throw error;
        throw new Problem('unprocessable', `dcm2niix did not finish within ${MAX_CONVERSION_MINUTES} minutes.`);
    });
    return { warnings: judge(exit), images: await listOutput(outputFolder) };
}
