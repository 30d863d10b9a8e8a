import type { Request, Response } from 'express';
import { z } from 'zod';
import type { Archive } from '../../archive/archive.js';
import { ingest } from '../../archive/ingest/ingest.js';
import { refuseWithoutRoom } from '../../archive/ingest/resources/room.js';
import type { ResourceDelivery } from '../../archive/ingest/types.js';
import { deleteFiles } from '../../catalog/editing/change-files.js';
import { FileFinder, type FileInResource, type Followed } from '../../catalog/files/file-at.js';
import { findFiles } from '../../catalog/files/files.js';
import type { Resource, Side } from '../../catalog/files/resources.js';
import { locate, notFound } from '../../catalog/records/locate.js';
import { isProblem, Problem } from '../../common/errors.js';
import { parseFilePath } from '../../common/file-path.js';
import { checkFolderName } from '../../common/folder-name.js';
import { flag, text } from '../../contract/query.js';
import { anyJson, texts } from '../../contract/values.js';
import { download } from '../http/download.js';
import { IMAGE_FORMAT, IMAGE_HEADERS } from '../http/image-answers.js';
import { actorOf } from '../http/login.js';
import { isMultipart, receiveUpload } from '../http/multipart.js';
import { type Parameters, pathParameter, queryOf, requiredPathParameter } from '../http/parameters.js';
import { addressOf, below } from '../http/record-paths.js';
import { type Call, route, UPLOAD } from '../http/route.js';
import { offerShortcut } from '../http/shortcut.js';
import { sendStoredFile } from '../http/stored-files.js';
import { archiveFormatOf, ARCHIVES, wantsZip } from './file-archive.js';
import { FILE_LISTING_QUERY, FILE_QUERY, sendFileListing } from './file-listing.js';
import { imageSuffixesOf, sendFileImage } from './image-routes.js';
import { linkFiles } from './link-files.js';
import { DESCRIPTORS, descriptorsOf, OWNER_PATHS, readableResourcesOf, resourceAddressOf } from './owners.js';
import { TABLE } from './table.js';

function refuseReference(parameters: Parameters): void {
    if (parameters.get('reference') !== undefined) {
        throw new Problem(
            'invalid',
            "reference= is not supported: files are uploaded, never read from the server's disk.",
        );
    }
}

async function upload(archive: Archive, req: Request, res: Response, side: Side | undefined): Promise<void> {
    const address = await resourceAddressOf(archive.db, req, side, 'write');
    const [query, path] = [queryOf(req), pathParameter(req, 'path') ?? ''];
    // What can be refused before the body is, so that nobody sends gigabytes in vain.
    refuseReference(query);
    checkFolderName(address.name, 'resource label');
    if (path !== '') parseFilePath(path);
    if (query.get('from') !== undefined) return linkFiles(archive.db, req, res, address);
    if (!isMultipart(req)) {
        const target = { address, path, extract: query.flag('extract'), overwrite: query.flag('overwrite') };
        await refuseWithoutRoom(archive, target, Number(req.headers['content-length'] ?? 0));
    }

    const outcomes = await ingest(archive, actorOf(req), async (inbox): Promise<ResourceDelivery> => {
        const options = { keepsArchives: !query.flag('extract') };
        const { parts, fields } = await receiveUpload(req, res, (bytes) => inbox.receive(bytes, options), archive);
        const parameters = query.over(fields);
        refuseReference(parameters);
        if (!isMultipart(req) && parts[0]?.blob.byteCount === 0 && !parameters.flag('inbody')) {
            throw new Problem('invalid', 'The request has no file. To store an empty one, add inbody=true.');
        }
        const [extract, overwrite] = [parameters.flag('extract'), parameters.flag('overwrite')];
        const descriptors = descriptorsOf(parameters);
        return { sources: parts, target: { area: 'resource', address, path, extract, overwrite, descriptors } };
    });
    const duplicates = outcomes.flatMap((each) => (each.state === 'duplicate' ? each.path : []));
    const skipped = outcomes.flatMap((each) =>
        each.state === 'skipped' ? { name: each.name, reason: each.reason } : [],
    );
    const renamed = outcomes.flatMap((each) =>
        each.state !== 'skipped' && each.askedPath ? { from: each.askedPath, to: each.path } : [],
    );
    const report = Object.entries({ duplicates, skipped, renamed }).filter(([, list]) => list.length > 0);
    if (report.length > 0) res.json(Object.fromEntries(report));
    else res.end();
}

/** Inputs are mostly copies of acquired data, so a zip has them only if the path asks for them. */
async function resourcesToRead({ db }: Archive, req: Request, side: Side | undefined): Promise<Resource[]> {
    const resources = await readableResourcesOf(db, req, side);
    const leavesInputsOut = archiveFormatOf(req) && side === undefined && pathParameter(req, 'resource') === undefined;
    return leavesInputsOut ? resources.filter((each) => each.side !== 'in') : resources;
}

const finders = new WeakMap<Archive, FileFinder>();

function finderOf(archive: Archive): FileFinder {
    const finder = finders.get(archive) ?? new FileFinder(archive.db);
    finders.set(archive, finder);
    return finder;
}

function offerNeighbours(archive: Archive, req: Request, res: Response, followed: Followed, path: string): void {
    const folder = path.slice(0, path.lastIndexOf('/') + 1);
    offerShortcut(req, res, followed.seenAt, async (nextReq, nextRes, name) => {
        const file = await finderOf(archive).findBeside(followed, folder + name);
        if (file) await sendStoredFile(archive, nextReq, nextRes, { owner: followed.resource.owner, file });
        return file !== undefined;
    });
}

async function findFile(
    archive: Archive,
    req: Request,
    side: Side | undefined,
    paths: string[],
): Promise<FileInResource | undefined> {
    const name = pathParameter(req, 'resource');
    const address = name === undefined ? undefined : { record: addressOf(req), side, resource: name };
    const named = address && (await finderOf(archive).find(actorOf(req), address, paths));
    if (named) return named;
    // The path may name several owners or resources, or one that is missing.
    for (const resource of await resourcesToRead(archive, req, side)) {
        const [file] = await findFiles(archive.db, resource, paths);
        if (file) return { resource, file };
    }
    return undefined;
}

/** Answers with a file, with what a suffix derives from one, or with the contents of a folder. */
async function read(archive: Archive, req: Request, res: Response, side: Side | undefined): Promise<void> {
    const given = requiredPathParameter(req, 'path');
    const suffixes = imageSuffixesOf(given);
    const path = suffixes[0] ? given.split('/').filter(Boolean).join('/') : parseFilePath(given);
    const isFolder = given.endsWith('/');
    const isZip = wantsZip(req);
    // A file and a folder cannot share a name, so at most one of these paths is a file.
    const paths = [path, ...suffixes.map((suffix) => suffix.path)];
    const found = isZip || (isFolder && suffixes.length === 0) ? undefined : await findFile(archive, req, side, paths);
    if (found) {
        const suffix = suffixes.find((each) => each.path === found.file.path);
        if (suffix) return sendFileImage(archive, req, res, found, suffix);
        if (found.followed && given === path) offerNeighbours(archive, req, res, found.followed, path);
        return sendStoredFile(archive, req, res, { owner: found.resource.owner, file: found.file });
    }
    if (!isFolder && !archiveFormatOf(req)) throw notFound('file', path);
    const resources = await resourcesToRead(archive, req, side);
    return sendFileListing(archive, req, res, resources, isFolder ? { folder: path } : { path });
}

/** With `accept-not-found`, a script that asks each session for the same files gets 204 from those that have none. */
async function acceptingNotFound({ db, actor, req, res }: Call, answer: () => Promise<void>): Promise<void> {
    try {
        await answer();
    } catch (error) {
        if (!isProblem(error, 'notFound') || res.headersSent || !queryOf(req).flag('accept-not-found')) throw error;
        const { project, subject, experiment } = addressOf(req);
        await locate(db, actor, { project, subject, experiment }, 'read');
        res.status(204).end();
    }
}

const NOTHING_THERE = { 204: 'There are no such files, and accept-not-found was given.' };

const UPLOADING = {
    notes: 'All of a request is stored, or none. Missing resources are made. The answer is empty if there is nothing to report.',
    query: DESCRIPTORS.extend({
        extract: flag('Unpack a zip, tar or tar.gz.'),
        overwrite: flag('Replace files of the same names. The old ones go to the trash.'),
        byLabel: flag("Take the resource's name for a label, even if another resource has it as its ID."),
        inbody: flag('Needed only to store an empty body as a file.'),
        from: text("The URI of a stored file or resource to add to an assessor's inputs, in place of a body."),
    }),
    body: UPLOAD,
    isBodyOptional: true,
    answer: { 'application/json': z.object({ duplicates: texts.optional(), skipped: z.array(anyJson).optional() }) },
    otherAnswers: {
        409: 'A name is taken.',
        413: 'It is larger than FORNIX_MAX_UPLOAD.',
        507: "The disk, or the project's quota, is full.",
    },
};

export const fileRoutes = OWNER_PATHS.flatMap(({ paths, side }) => {
    const folders = below(paths, '{/resources/:resource}/files');
    const files = below(paths, '/resources/:resource/files/*path');
    return [
        route('get', folders, 'List files, or pack them as a zip or tar', {
            query: FILE_LISTING_QUERY,
            answer: { ...TABLE, ...ARCHIVES },
            otherAnswers: NOTHING_THERE,
            handle(call) {
                const { archive, req, res } = call;
                return acceptingNotFound(call, async () =>
                    sendFileListing(archive, req, res, await resourcesToRead(archive, req, side)),
                );
            },
        }),
        route('get', below(folders, '/*path'), 'Download a file', {
            notes: 'A path that ends in a slash lists a folder, with recursive=false its own files only.',
            query: FILE_QUERY,
            ...download({ '*/*': null }),
            within: [
                {
                    ...IMAGE_HEADERS,
                    method: 'get',
                    path: below(files, '/headers{/:name}'),
                    summary: 'Read the headers of a file',
                },
                { ...IMAGE_FORMAT, method: 'get', path: below(files, '/format/:format'), summary: 'Convert a file' },
            ],
            handle: (call) => acceptingNotFound(call, () => read(call.archive, call.req, call.res, side)),
        }),
        ...(['put', 'post'] as const).map((method) =>
            route(method, below(paths, '/resources/:resource/files{/*path}'), 'Upload files', {
                ...UPLOADING,
                handle: ({ archive, req, res }) => upload(archive, req, res, side),
            }),
        ),
        route('delete', files, 'Move a file or a folder to the trash', {
            find: ({ db, req }) => resourceAddressOf(db, req, side, 'own'),
            async handle({ actor, param, transaction }, address) {
                const path = parseFilePath(param('path'));
                await transaction((tx) => deleteFiles(tx, actor, address, path));
            },
        }),
    ];
});
