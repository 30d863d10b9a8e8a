/** What passes between `ImagingWorkers` and its threads. */
import type { ProblemKind } from '../common/errors.js';
import type { BrainBrowserHeader, Description } from './description.js';
import type { DumpRow } from './dicom/dump.js';
import type { DicomInstance } from './dicom/instance.js';
import type { CompressedFrame } from './dicomweb/frames.js';
import type { Volume } from './image.js';

export interface ImageSource {
    /** One file, or with `series` the files of a scan. */
    paths: string[];
    /** The DICOM files among `paths` form the image, and the others are passed over. */
    series: boolean;
    /** Which volume of a series, from 1. */
    volume: number;
    /** An existing folder for temporary files. They are gone when the task ends. */
    scratchFolder: string;
    /** With this, `paths` holds only the files of the slices that will be read. */
    excerpt?: SeriesExcerpt;
}

export type Geometry = Pick<Volume, 'size' | 'time' | 'colour' | 'affine' | 'oriented' | 'irregularity'>;

/** `file` counts among the source's paths, and `plane` among the frames or mosaic tiles of that file. */
export type SlicePlace = [file: number, plane: number];

export interface SeriesIndex {
    geometry: Geometry;
    /** All slices of the first time point, then those of the next. */
    places: SlicePlace[];
}

/** Some slices of a series, by their index. The middle one of the first time point is always among them. */
export interface SeriesExcerpt {
    geometry: Geometry;
    places: Record<number, SlicePlace | undefined>;
}

/** `size` is the longer side of the whole picture, in pixels. A slice's `index` starts at 0. */
export type PictureOutput =
    | { kind: 'thumbnail'; size: number }
    | { kind: 'snapshot'; size: number; rows: number; columns: number }
    | { kind: 'slice'; index: number; size: number }
    /** The same slice, before it is shaded and scaled. */
    | { kind: 'frame'; index: number };

export type ImageOutput = { kind: 'raw' } | { kind: 'nifti' } | PictureOutput;

/** How DICOMweb draws a frame, which is counted from 0. */
export interface Rendering {
    frame: number;
    type: 'jpeg' | 'png' | 'gif';
    quality?: number;
    window?: { center: number; width: number; shape: 'linear' | 'linear-exact' | 'sigmoid' };
    /** The picture is scaled to fit this. */
    viewport?: [width: number, height: number];
    /** Of the frame. A negative width or height flips it. */
    region?: [left?: number, top?: number, width?: number, height?: number];
}

/** What DICOMweb derives from one instance. */
export type InstancePart =
    /** Its DICOM JSON, its `FrameTable`, and the whole file in Explicit VR Little Endian. */
    | { kind: 'metadata' | 'frames' | 'explicit' }
    /** One value, little endian and decoded. The path has by turns a tag and the index of an item. */
    | { kind: 'bulk'; path: number[] }
    | ({ kind: 'rendered' } & Rendering);

/** A file that is not DICOM is `unsupported`; one that is DICOM but cut or damaged is `unprocessable`. */
export type InstanceReading = { instance: DicomInstance } | { kind: 'unsupported' | 'unprocessable'; reason: string };

/** How one file is de-identified. */
export interface Cleaning {
    profile: 'research' | 'strict';
    /** Without it, dates and times go as the basic profile says. */
    dates?: 'shift' | 'keep';
    /** Tags, as numbers. */
    keep: readonly number[];
    remove: readonly number[];
    secret: string;
    /** The subject's. It becomes PatientName and PatientID. */
    label: string;
    shiftDays: number;
    /** For files that this project has cleaned as another subject's: the shift that they have had. */
    formerShiftDays?: number;
    /** For a file that someone will look at: its report or document stays. */
    keepsContent?: boolean;
}

export interface CleaningTask {
    path: string;
    /** A file that does not exist yet. */
    outputPath: string;
    /** The name that the sender would store it under. */
    name?: string;
    cleaning: Cleaning;
}

export interface CleanedFile {
    instance: DicomInstance;
    byteCount: number;
    /** Why cleaning its header may not be enough. */
    holdReason?: string;
    isNameIdentifying: boolean;
}

export type Refusal = Exclude<InstanceReading, { instance: DicomInstance }>;

export interface Tasks {
    cleanDicom: { input: CleaningTask[]; result: (CleanedFile | Refusal)[] };
    indexSeries: { input: ImageSource; result: SeriesIndex };
    inflate: { input: { source: ImageSource; outputPath: string }; result: void };
    readDicomInstances: { input: string[]; result: InstanceReading[] };
    extractDocument: { input: { path: string; outputPath: string }; result: void };
    writeInstancePart: { input: { source: ImageSource; part: InstancePart; outputPath: string }; result: void };
    decodeFrame: { input: CompressedFrame; result: Uint8Array };
    dumpDicom: { input: string; result: DumpRow[] };
    describe: { input: ImageSource; result: Description };
    brainBrowserHeader: { input: ImageSource; result: BrainBrowserHeader };
    render: { input: { source: ImageSource; output: ImageOutput; outputPath: string }; result: void };
}

export type TaskName = keyof Tasks;

export interface TaskRequest<Name extends TaskName> {
    name: Name;
    input: Tasks[Name]['input'];
}

/** An error loses its class on the way out of a thread, so a Problem travels as data. */
export type TaskReply<Name extends TaskName> = {
    /** What the thread holds now, in its heap and beside it. */
    heldBytes: number;
} & ({ result: Tasks[Name]['result'] } | { problem: { kind: ProblemKind; message: string; trace?: string } });
