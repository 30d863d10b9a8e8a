import { basename } from 'node:path/posix';
import { z } from 'zod';
import { withScanTypes } from '../../archive/protocol-checks.js';
import type { StoredFile } from '../../catalog/files/files.js';
import {
    findCompanion,
    findVisitImage,
    type Image,
    listProjectImages,
    listVisitImages,
    type ProjectImage,
} from '../../catalog/images/images.js';
import type { CatalogRecord } from '../../catalog/record.js';
import { present } from '../../catalog/records/locate.js';
import { Problem } from '../../common/errors.js';
import { parseMoment } from '../../common/text/dates.js';
import { text } from '../../contract/query.js';
import { download } from '../http/download.js';
import {
    IMAGE_FORMAT,
    IMAGE_HEADERS,
    type ImageRequest,
    sendImageFormat,
    sendImageHeaders,
} from '../http/image-answers.js';
import { pathParameter, requiredPathParameter } from '../http/parameters.js';
import { type Call, route } from '../http/route.js';
import { sendStoredFile } from '../http/stored-files.js';
import { namedVisitOf, projectOf, visitOf } from './find.js';
import { objects, visitMeta, withMeta } from './meta.js';
import { isSince } from './versions.js';

export const IMAGE = '/candidates/:candidate/:visit/images/:image';

const FORMATS = ['raw', 'brainbrowser', 'thumbnail'];
/** The formats that are files beside the image, from v0.0.3 on. */
const COMPANIONS = new Map([
    ['nifti', { endings: ['.nii.gz', '.nii'], contentType: 'application/octet-stream' }],
    ['bval', { endings: ['.bval'], contentType: 'text/plain' }],
    ['bvec', { endings: ['.bvec'], contentType: 'text/plain' }],
    ['bidsjson', { endings: ['.json'], contentType: 'application/json' }],
]);

export interface FoundImage {
    file: Image;
    owner: CatalogRecord;
    meta: { CandID: string; Visit: string; File: string };
}

export async function imageOf(call: Call): Promise<FoundImage> {
    const visit = await visitOf(call, 'describe');
    const name = call.param('image');
    const found = present(await findVisitImage(call.db, call.actor, visit.id, name), 'image', name);
    return { ...found, meta: { ...visitMeta(visit), File: name } };
}

function requestFor({ file, owner, meta }: FoundImage): ImageRequest {
    return { blobs: [file], series: false, owner, meta, fileId: file.id };
}

function sinceOf(text: string | undefined): Date | undefined {
    const moment = text ? parseMoment(text) : undefined;
    if (text && !moment) {
        throw new Problem('invalid', 'since: give a date or a time, such as 2016-08-09 or 2016-08-09T10:00:00-05:00.');
    }
    return moment;
}

function projectImageRow(image: ProjectImage): object {
    return {
        Candidate: image.candId,
        PSCID: image.pscid,
        Visit: image.visit,
        Visit_date: image.visitDate,
        Site: image.site,
        ScanType: image.type,
        QC_status: image.verdict,
        Selected: image.selected === null ? null : String(image.selected),
        Link: `/candidates/${image.candId}/${encodeURIComponent(image.visit)}/images/${encodeURIComponent(image.name)}`,
        // Python reads a `Z` only from version 3.11 on.
        InsertTime: `${image.createdAt.toISOString().slice(0, 19)}+00:00`,
    };
}

async function sendFormat(call: Call, image: FoundImage): Promise<void> {
    const { archive, db, req, res, version } = call;
    const format = requiredPathParameter(req, 'format');
    if (FORMATS.includes(format)) return sendImageFormat(archive, req, res, requestFor(image), format);
    const hasCompanions = isSince(version, 'v0.0.3');
    const companion = hasCompanions ? COMPANIONS.get(format) : undefined;
    if (!companion) {
        const known = [...FORMATS, ...(hasCompanions ? COMPANIONS.keys() : [])].join(', ');
        throw new Problem('unsupported', `The formats are ${known}, not '${format}'.`);
    }
    const file: StoredFile | undefined =
        format === 'nifti' && image.file.isNifti ? image.file : await findCompanion(db, image.file, companion.endings);
    if (file) {
        res.attachment(basename(file.path));
        return sendStoredFile(archive, req, res, { owner: image.owner, file }, companion.contentType);
    }
    if (format !== 'nifti') throw new Problem('notFound', `No ${format} file is stored beside this image.`);
    res.attachment(`${image.file.name.replace(/\.mnc(\.gz)?$/i, '')}.nii`);
    return sendImageFormat(archive, req, res, requestFor(image), format);
}

export const imageRoutes = [
    route('get', '/projects/:project/images', "List a project's images", {
        query: z.object({ since: text('Only those added after this date or time.') }),
        answer: z.object({ Images: objects }),
        find: projectOf,
        async handle({ archive, db, actor, query }, project) {
            const images = await listProjectImages(db, actor, project.id, sinceOf(query().since));
            return { Images: (await withScanTypes(archive, db, images)).map(projectImageRow) };
        },
    }),
    route('get', '/candidates/:candidate/:visit/images', "List a visit's images", {
        answer: withMeta.extend({ Files: objects }),
        find: namedVisitOf,
        async handle({ archive, db, actor, version }, visit) {
            const images = await withScanTypes(archive, db, await listVisitImages(db, actor, visit.id));
            return {
                Meta: visitMeta(visit),
                Files: images.map(({ scanId, name, type }) => ({
                    OutputType: scanId === null ? 'processed' : 'native',
                    Filename: name,
                    AcquisitionType: type,
                    // In LORIS a phantom's images belong to a scanner. Here every image belongs to a candidate.
                    ...(isSince(version, 'v0.0.4-dev') && { IsPhantom: false }),
                })),
            };
        },
    }),
    route('get', IMAGE, 'Download an image', {
        ...download(),
        find: imageOf,
        handle: ({ archive, req, res }, image) =>
            sendStoredFile(archive, req, res.attachment(image.file.name), image, 'application/octet-stream'),
    }),
    route('get', `${IMAGE}/format/:format`, 'Convert an image', {
        ...IMAGE_FORMAT,
        params: { format: z.enum([...FORMATS, ...COMPANIONS.keys()]) },
        query: IMAGE_FORMAT.query.omit({ index: true }),
        find: imageOf,
        handle: sendFormat,
    }),
    route('get', `${IMAGE}/headers{/:name}`, 'Read the headers of an image', {
        ...IMAGE_HEADERS,
        find: imageOf,
        handle: ({ archive, req, res }, image) =>
            sendImageHeaders(archive, req, res, requestFor(image), pathParameter(req, 'name')),
    }),
];
