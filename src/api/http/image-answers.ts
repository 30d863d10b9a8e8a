import type { Request, Response } from 'express';
import { z } from 'zod';
import type { Archive } from '../../archive/archive.js';
import { brainBrowserHeaderOf, describeImage, imageOutputTag, type StoredImage } from '../../archive/images.js';
import { openOutputOrSlice } from '../../archive/slices.js';
import type { CatalogRecord } from '../../catalog/record.js';
import { Problem } from '../../common/errors.js';
import type { ImageLayout } from '../../contract/files.js';
import { count } from '../../contract/query.js';
import { anyJson } from '../../contract/values.js';
import { type Description, headerValue, type ImageOutput } from '../../imaging/workers.js';
import { departureOf } from './departure.js';
import { download, sendDerivedFile } from './download.js';
import { type Parameters, queryOf, readQuery } from './parameters.js';
import { BYTES } from './route.js';
import { noteDownload } from './stored-files.js';

const DEFAULT_PICTURE_SIZE = 256;

const CONTENT_TYPES: Record<ImageOutput['kind'], string> = {
    raw: 'application/x.raw',
    nifti: 'application/octet-stream',
    thumbnail: 'image/jpeg',
    slice: 'image/jpeg',
    frame: 'application/octet-stream',
    snapshot: 'image/gif',
};

const textsBy = z.record(z.string(), z.string());
const VOLUME = z.object({ volume: count('volume', "Which of a series' volumes, from 1.") });
const REFUSALS = {
    415: 'This is no image, or there is no such format.',
    422: 'The image is damaged, or fits no grid.',
};

const headersSchema = z
    .union([
        z.object({
            Meta: textsBy,
            Physical: textsBy.describe('TE, TR and TI in seconds, and SliceThickness.'),
            Description: textsBy,
            Dimensions: z.record(z.string(), z.object({ Length: z.string(), StepSize: z.string() })),
            ScannerInfo: textsBy,
            Volumes: z.int().optional(),
        }),
        z.object({ Meta: textsBy, Headers: textsBy }),
        z.object({ Meta: textsBy, Value: z.string() }),
    ])
    .meta({ title: 'ImageHeaders' });

/** What the API reference says of a route that answers through `sendImageHeaders`. */
export const IMAGE_HEADERS = {
    notes: 'Without a name the answer is a summary.',
    params: { name: z.string().describe('A header, a DICOM tag as eight hex digits, or full for all.') },
    query: VOLUME,
    answer: { 'application/json': headersSchema },
    otherAnswers: REFUSALS,
};

/** And of one that answers through `sendImageFormat`. */
export const IMAGE_FORMAT = {
    params: { format: z.enum(['thumbnail', 'slice', 'frame', 'layout', 'raw', 'brainbrowser', 'nifti']) },
    query: VOLUME.extend({
        size: count('size', `A picture's longer side, ${DEFAULT_PICTURE_SIZE} by default.`),
        index: count('index', 'Of a slice or a frame, from 0.'),
    }),
    ...download({ 'image/jpeg': null, 'application/x.raw': null, ...BYTES, 'application/json': anyJson }, REFUSALS),
};

/** An image that the caller may read, with the `Meta` by which the API at hand names it. */
export interface ImageRequest extends Omit<StoredImage, 'volume'> {
    owner: CatalogRecord;
    meta: Record<string, string>;
    /** The key of the file that `meta.File` names. */
    fileId?: number;
}

function noteView(archive: Archive, req: Request, { owner, meta, fileId }: ImageRequest, format: string): void {
    noteDownload(archive, req, owner, { file: meta.File, fileId, format });
}

function volumeOf(req: Request, res: Response, { blobs, series }: ImageRequest): StoredImage {
    const { volume = 1 } = readQuery(req, VOLUME);
    if (volume === 0) throw new Problem('invalid', 'volume counts from 1.');
    return { blobs, series, volume, signal: departureOf(res) };
}

function outputOf(format: string, query: Parameters): ImageOutput {
    if (format === 'raw' || format === 'nifti') return { kind: format };
    if (format === 'frame') return { kind: format, index: query.wholeNumber('index') ?? 0 };
    const size = query.wholeNumber('size') ?? DEFAULT_PICTURE_SIZE;
    if (format === 'thumbnail') return { kind: format, size };
    if (format === 'slice') return { kind: format, size, index: query.wholeNumber('index') ?? 0 };
    throw new Problem(
        'unsupported',
        `The formats are thumbnail, slice, frame, layout, raw, brainbrowser and nifti, not '${format}'.`,
    );
}

/** Answers `/headers` if there is no name, `/headers/full`, or `/headers/NAME`. */
export async function sendImageHeaders(
    archive: Archive,
    req: Request,
    res: Response,
    image: ImageRequest,
    name?: string,
): Promise<void> {
    const description = await describeImage(archive, volumeOf(req, res, image));
    const { meta } = image;
    // The summary holds nothing about the patient. The rest may.
    if (name !== undefined) noteView(archive, req, image, 'headers');
    if (name === undefined) res.json({ Meta: meta, ...description.summary });
    else if (name === 'full') res.json({ Meta: meta, Headers: description.headers });
    else res.json({ Meta: { ...meta, Header: name }, Value: headerValue(description, name) });
}

export async function sendImageOutput(
    archive: Archive,
    req: Request,
    res: Response,
    image: ImageRequest,
    output: ImageOutput,
): Promise<void> {
    const stored = volumeOf(req, res, image);
    noteView(archive, req, image, output.kind);
    const identity = { tag: imageOutputTag(stored, output), contentType: CONTENT_TYPES[output.kind] };
    await sendDerivedFile(req, res, identity, () => openOutputOrSlice(archive, stored, output));
}

function layoutOf(description: Description): ImageLayout {
    const { format, summary, headers, volumeCount, sliceCount, irregularity, isOriented, window } = description;
    const { XSpace, YSpace, ZSpace, TimeDimension } = summary.Dimensions;
    const axes = [XSpace, YSpace, ZSpace].filter((axis) => axis !== undefined);
    return {
        format,
        volumeCount,
        sliceCount,
        size: axes.map(({ Length }) => Number(Length)),
        spacing: axes.map(({ StepSize }) => Math.abs(Number(StepSize))),
        timePointCount: Number(TimeDimension?.Length ?? 1),
        irregularity: irregularity ?? null,
        isOriented,
        modality: headers.Modality ?? null,
        window: window ?? null,
    };
}

/** Answers `/format/FORMAT`. */
export async function sendImageFormat(
    archive: Archive,
    req: Request,
    res: Response,
    image: ImageRequest,
    format: string,
): Promise<void> {
    if (format === 'brainbrowser') res.json(await brainBrowserHeaderOf(archive, volumeOf(req, res, image)));
    else if (format === 'layout') res.json(layoutOf(await describeImage(archive, volumeOf(req, res, image))));
    else await sendImageOutput(archive, req, res, image, outputOf(format, queryOf(req)));
}
