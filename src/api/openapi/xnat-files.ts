import { z } from 'zod';
import { below, EXPERIMENT, SCAN } from '../http/record-paths.js';
import { OWNER_PATHS } from '../xnat/owners.js';
import { imageRoutes } from './images.js';
import { anyJson, BYTES, count, does, download, flag, gives, type Section, TEXT, text, texts } from './operation.js';
import { listing, LISTING_QUERY, OR_ZIP, queryOrForm, TABLE, TABLE_QUERY, ZIP } from './xnat-tables.js';

const OWNERS = OWNER_PATHS.flatMap(({ paths }) => paths);
const FORMATS = ['thumbnail', 'slice', 'layout', 'raw', 'brainbrowser', 'nifti'];

const DESCRIPTORS = z.object({
    format: text('A word for the format, such as NIFTI.'),
    content: text('A word for the content, such as T1.'),
    tags: text('Separated by commas.'),
});

const ZIP_QUERY = z.object({
    format: z.literal('zip').optional(),
    structure: z.literal('simplified').optional().describe('Shorter paths within a zip.'),
});

export const UPLOAD = { ...BYTES, 'multipart/form-data': null };

const upload = gives('Upload files', z.object({ duplicates: texts.optional(), skipped: z.array(anyJson).optional() }), {
    notes: 'All of a request is stored, or none. Missing resources are made. The answer is empty if there is nothing to report.',
    query: DESCRIPTORS.extend({
        extract: flag('Unpack a zip, tar or tar.gz.'),
        overwrite: flag('Replace files of the same names. The old ones go to the trash.'),
        inbody: flag('Needed only to store an empty body as a file.'),
        from: text("The URI of a stored file or resource to add to an assessor's inputs, in place of a body."),
    }),
    body: UPLOAD,
    isBodyOptional: true,
    answers: { 409: 'A name is taken.', 413: 'It is larger than FORNIX_MAX_UPLOAD.', 507: 'The disk is full.' },
});

export const XNAT_FILES: Section[] = [
    {
        tag: 'XNAT: files',
        mount: '/data',
        failure: TEXT,
        routes: [
            { path: below(OWNERS, '/resources'), get: listing('List resources') },
            {
                path: below(OWNERS, '/resources/:resource'),
                get: gives("Read a resource's catalog, or zip it", { 'text/xml': null, ...ZIP }, { query: ZIP_QUERY }),
                put: does('Create a resource', 200, queryOrForm(DESCRIPTORS)),
                delete: does('Move a resource to the trash', 200),
            },
            {
                path: below(OWNERS, '{/resources/:resource}/files'),
                get: gives(
                    'List files, or zip them',
                    { ...TABLE, ...ZIP },
                    {
                        query: LISTING_QUERY.extend({
                            ...ZIP_QUERY.shape,
                            ...OR_ZIP,
                            file_format: text('Only files of these formats.'),
                            all: flag("With the files of a session's scans and assessors."),
                            index: count('Send the file at this place in the listing, from 0.'),
                            file_content: text('Only files with these contents.'),
                        }),
                    },
                ),
            },
            {
                path: below(OWNERS, '{/resources/:resource}/files/*path'),
                get: download(
                    'Download a file',
                    { '*/*': null },
                    {
                        notes: 'A path that ends in a slash lists a folder, with recursive=false its own files only.',
                        query: ZIP_QUERY,
                    },
                ),
            },
            { path: below(OWNERS, '/resources/:resource/files{/*path}'), put: upload, post: upload },
            {
                path: below(OWNERS, '/resources/:resource/files/*path'),
                delete: does('Move a file or a folder to the trash', 200),
            },
            {
                path: '/services/refresh/catalog',
                post: does('Refresh a catalog', 200, {
                    notes: 'Listings are never out of date, so this does nothing.',
                }),
            },
        ],
    },
    {
        tag: 'XNAT: images',
        mount: '/data',
        failure: TEXT,
        routes: [
            ...imageRoutes(below(OWNERS, '/resources/:resource/files/*path'), 'a file', FORMATS),
            ...imageRoutes([SCAN], "a scan's series", FORMATS),
            {
                path: '/services/dicomdump',
                get: gives('List the elements of a DICOM file', TABLE, {
                    query: TABLE_QUERY.extend({
                        src: z.string().describe('The path of a session, scan or file, under /archive or /prearchive.'),
                        field: texts.optional().describe('Only these keywords or tags.'),
                    }),
                }),
            },
        ],
    },
    {
        tag: 'XNAT: images',
        mount: '/xapi',
        failure: TEXT,
        routes: ['snapshot', 'thumbnail'].map((name) => ({
            path: `${EXPERIMENT}/scan/:scan/${name}{/:grid}`,
            parameters: { grid: z.string().describe('Rows by columns, such as 3X3.') },
            get: download(
                `Draw a scan's ${name}`,
                { 'image/gif': null },
                {
                    query: z.object({ size: count('The longer side, in pixels.') }),
                },
            ),
        })),
    },
];
