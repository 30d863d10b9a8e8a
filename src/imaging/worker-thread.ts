/** The entry point of each imaging thread. */
import { closeSync, ftruncateSync, openSync, renameSync, writeFileSync, writeSync } from 'node:fs';
import { getHeapStatistics } from 'node:v8';
import { errorCode, isOutOfFiles, isOutOfRoom, Problem } from '../common/errors.js';
import { lowerThreadPriority } from '../common/concurrency/priority.js';
import type { ByteSource } from './byte-source.js';
import type { OpenedImage, Volume } from './image.js';
import { withImage } from './open-image.js';
import { brainBrowserHeaderOf, describeImage } from './output/headers.js';
import { writeNifti } from './output/nifti.js';
import { type Write, writeRaw } from './output/raw.js';
import type {
    ImageOutput,
    InstanceReading,
    Refusal,
    SeriesIndex,
    SlicePlace,
    TaskName,
    TaskReply,
    TaskRequest,
    Tasks,
} from './tasks.js';
import { slicePositions } from './voxels.js';

lowerThreadPriority();

function requireVolume({ volume, volumeFault }: OpenedImage): Volume {
    if (!volume) throw volumeFault ?? new Problem('unsupported', 'The file has headers, but holds no image.');
    return volume;
}

function writeFromStart(descriptor: number): Write {
    ftruncateSync(descriptor);
    let position = 0;
    return (bytes) => {
        for (let done = 0; done < bytes.length;) {
            done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
        }
        position += bytes.length;
    };
}

async function render(image: OpenedImage, output: ImageOutput, outputPath: string): Promise<void> {
    const volume = requireVolume(image);
    if (output.kind !== 'raw' && output.kind !== 'nifti') {
        // Loading sharp takes longer than most conversions, so only pictures do it.
        const { renderPicture } = await import('./output/pictures.js');
        return writeFileSync(outputPath, await renderPicture(volume, image.format, output));
    }
    const descriptor = openSync(outputPath, 'w');
    try {
        const begin = (): Write => writeFromStart(descriptor);
        await (output.kind === 'raw' ? writeRaw(volume, begin()) : writeNifti(volume, begin));
    } finally {
        closeSync(descriptor);
    }
}

function indexSeries(image: OpenedImage): SeriesIndex {
    const volume = requireVolume(image);
    const { size, time, colour, affine, oriented, irregularity } = volume;
    const places = [...slicePositions(volume)].map((position): SlicePlace => {
        const place = volume.placeOf?.(...position);
        const file = place && image.fileNumbers?.get(place.path);
        if (!place || file === undefined) throw new Error('A slice of a series lies in none of its files.');
        return [file, place.plane];
    });
    return { geometry: { size, time, colour, affine, oriented, irregularity }, places };
}

async function inflate(image: OpenedImage, content: ByteSource | undefined, outputPath: string): Promise<void> {
    if (!content?.gzipped) throw new Problem('unsupported', 'The file is not gzipped.');
    const volume = requireVolume(image);
    await volume.readSlice(volume.size[2] - 1, (volume.time?.length ?? 1) - 1);
    renameSync(content.path, outputPath);
}

/** A file that is at fault gives a refusal in place of its result. */
async function eachFile<File, Result>(
    files: File[],
    read: (file: File) => Promise<Result>,
): Promise<(Result | Refusal)[]> {
    const results: (Result | Refusal)[] = [];
    for (const file of files) {
        try {
            results.push(await read(file));
        } catch (error) {
            const { kind, message } = problemOf(error);
            // A failing disk says nothing about the file, so it must not be reported as one to skip.
            if (kind !== 'unsupported' && kind !== 'unprocessable') throw error;
            results.push({ kind, reason: message });
        }
    }
    return results;
}

async function readDicomInstances(paths: string[]): Promise<InstanceReading[]> {
    const { readDicomInstance } = await import('./dicom/instance.js');
    return eachFile(paths, async (path) => ({ instance: await readDicomInstance(path) }));
}

const HANDLERS: { [Name in TaskName]: (input: Tasks[Name]['input']) => Promise<Tasks[Name]['result']> } = {
    indexSeries: (source) => withImage(source, indexSeries),
    inflate: ({ source, outputPath }) => withImage(source, (image, content) => inflate(image, content, outputPath)),
    readDicomInstances,
    cleanDicom: async (tasks) => eachFile(tasks, (await import('./deidentify/clean-file.js')).cleanFile),
    extractDocument: async ({ path, outputPath }) =>
        (await import('./dicom/document.js')).extractDocument(path, outputPath),
    writeInstancePart: async (task) => (await import('./dicomweb/parts.js')).writeInstancePart(task),
    decodeFrame: async (frame) => (await import('./dicomweb/frames.js')).decodeFrame(frame),
    dumpDicom: async (path) => (await import('./dicom/dump.js')).dumpDicom(path),
    describe: (source) => withImage(source, describeImage),
    brainBrowserHeader: (source) => withImage(source, (image) => brainBrowserHeaderOf(requireVolume(image))),
    render: ({ source, output, outputPath }) => withImage(source, (image) => render(image, output, outputPath)),
};

function problemOf(error: unknown): Problem {
    if (error instanceof Problem) return error;
    const code = errorCode(error);
    if (isOutOfRoom(error)) return new Problem('diskFull', 'The disk has no room to convert the image.');
    if (error instanceof Error && 'syscall' in error) {
        return new Problem('damaged', `A file of the image could not be read or written (${code}).`);
    }
    return new Problem('unprocessable', 'The image cannot be read: its content is not what its format requires.');
}

/** Where an unforeseen error arose. Its message is left out, because a library may quote the file in it. */
function traceOf(error: unknown): string | undefined {
    if (error instanceof Problem || !(error instanceof Error)) return undefined;
    return [error.name, ...(error.stack?.match(/^ +at .*$/gm) ?? [])].join('\n');
}

function heldBytes(): number {
    const heap = getHeapStatistics();
    return heap.total_heap_size + heap.external_memory;
}

export default async function runTask<Name extends TaskName>(request: TaskRequest<Name>): Promise<TaskReply<Name>> {
    try {
        return { result: await HANDLERS[request.name](request.input), heldBytes: heldBytes() };
    } catch (error) {
        // Throwing ends this thread. Node would never load a reader again that has just failed to.
        if (isOutOfFiles(error)) throw error;
        const { kind, message } = problemOf(error);
        return { problem: { kind, message, trace: traceOf(error) }, heldBytes: heldBytes() };
    }
}
