import type { Request, Response } from 'express';
import { z } from 'zod';
import type { Archive } from '../../archive/archive.js';
import { listSeriesFiles } from '../../archive/images.js';
import { recallSeries } from '../../archive/slices.js';
import type { StoredFile } from '../../catalog/files/files.js';
import type { Resource } from '../../catalog/files/resources.js';
import { type CatalogRecord, isExperiment } from '../../catalog/record.js';
import { Problem } from '../../common/errors.js';
import { count } from '../../contract/query.js';
import { download } from '../http/download.js';
import {
    IMAGE_FORMAT,
    IMAGE_HEADERS,
    type ImageRequest,
    sendImageFormat,
    sendImageHeaders,
    sendImageOutput,
} from '../http/image-answers.js';
import { pathParameter } from '../http/parameters.js';
import { EXPERIMENT, locateRequest, SCAN } from '../http/record-paths.js';
import { type Call, route } from '../http/route.js';

const SNAPSHOT_SIZES = { snapshot: 512, thumbnail: 256 };

/** One way to read a path as a file's path and an image route after it. */
interface ImageSuffix {
    path: string;
    route: 'headers' | 'format';
    name?: string;
}

export function imageSuffixesOf(fullPath: string): ImageSuffix[] {
    const segments = fullPath.split('/').filter(Boolean);
    const [route, name] = segments.slice(-2);
    const before = (count: number): string => segments.slice(0, -count).join('/');
    const suffixes: ImageSuffix[] = [];
    if (name === 'headers') suffixes.push({ path: before(1), route: name });
    if (segments.length > 2 && (route === 'headers' || route === 'format'))
        suffixes.push({ path: before(2), route, name });
    return suffixes;
}

function metaOf(record: CatalogRecord): Record<string, string> {
    const Project = record.projectXnatId;
    if (record.level === 'scan') return { ...metaOf(record.session), Scan: record.xnatId };
    if (record.level === 'subject') return { Project, Subject: record.xnatId };
    if (!isExperiment(record)) return { Project };
    if (record.sessionXnatId === null) return { Project, Experiment: record.xnatId };
    return { Project, Experiment: record.sessionXnatId, Assessor: record.xnatId };
}

export function sendFileImage(
    archive: Archive,
    req: Request,
    res: Response,
    { resource, file }: { resource: Resource; file: StoredFile },
    { route, name }: ImageSuffix,
): Promise<void> {
    const { owner, label } = resource;
    const meta = { ...metaOf(owner), Resource: label, File: file.path };
    const image = { blobs: [file], series: false, owner, meta, fileId: file.id };
    if (route === 'format' && name !== undefined) return sendImageFormat(archive, req, res, image, name);
    return sendImageHeaders(archive, req, res, image, name);
}

/** The DICOM series of the scan that the path names. */
async function seriesOf({ archive, db, req }: Call): Promise<ImageRequest> {
    const { record } = await locateRequest(db, req, 'read');
    if (record.level !== 'scan') throw new Problem('notFound', 'Only a scan has a series.');
    const isSlice = ['slice', 'frame'].includes(pathParameter(req, 'format') ?? '');
    const blobs = await (isSlice ? recallSeries(archive, record) : listSeriesFiles(db, record));
    return { blobs, series: true, owner: record, meta: metaOf(record) };
}

export const scanImageRoutes = [
    route('get', `${SCAN}/headers{/:name}`, "Read the headers of a scan's series", {
        ...IMAGE_HEADERS,
        find: seriesOf,
        handle: ({ archive, req, res }, series) =>
            sendImageHeaders(archive, req, res, series, pathParameter(req, 'name')),
    }),
    route('get', `${SCAN}/format/:format`, "Convert a scan's series", {
        ...IMAGE_FORMAT,
        find: seriesOf,
        handle: ({ archive, req, res, param }, series) => sendImageFormat(archive, req, res, series, param('format')),
    }),
];

/** Under `/xapi`, where XNAT spells `scan` in the singular. */
export const snapshotRoutes = Object.entries(SNAPSHOT_SIZES).map(([name, usualSize]) =>
    route('get', `${EXPERIMENT}/scan/:scan/${name}{/:grid}`, `Draw a scan's ${name}`, {
        params: { grid: z.string().describe('Rows by columns, such as 3X3.') },
        query: z.object({ size: count('size', 'The longer side, in pixels.') }),
        ...download({ 'image/gif': null }),
        find: seriesOf,
        async handle({ archive, req, res, query }, series) {
            const [, rows, columns] = /^(\d{1,4})x(\d{1,4})$/i.exec(pathParameter(req, 'grid') ?? '1x1') ?? [];
            if (!rows || !columns)
                throw new Problem('invalid', 'A montage is asked for as rows by columns, such as 3X3.');
            const { size = usualSize } = query();
            const output = { kind: 'snapshot', size, rows: Number(rows), columns: Number(columns) } as const;
            await sendImageOutput(archive, req, res, series, output);
        },
    }),
);
