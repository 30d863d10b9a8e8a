import type { Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { Request, Response } from 'express';
import multer from 'multer';
import pLimit from 'p-limit';
import type { Archive } from '../../archive/archive.js';
import { errorCode, errorMessage, Problem } from '../../common/errors.js';
import { MAX_ARCHIVE_ENTRIES } from '../../common/limits.js';
import { readOnce } from '../../common/spent-buffers.js';
import { decodeText } from '../../common/text/decode.js';
import { DIGEST_TYPE } from '../../common/uploads.js';
import { bodyChunks, type BodyLimit, DOCUMENT_LIMIT, readBody, uploadLimit } from './body.js';
import { Parameters } from './parameters.js';
import { asTransfer } from './transfers.js';
import { checkedAgainstField, heldBytesReader, resumedBodyOf } from './upload-sources.js';

const PARTS_AT_ONCE = 8;
/** Of a body that is read into memory. No route takes more than a form's three files. */
const MAX_DOCUMENT_FILES = 16;
const FIELD_LIMITS = { fields: 256, fieldSize: 64 * 1024, fieldNestingDepth: 0 };
/** Multer drops a file that has no name, so such a file is given this one, which no header can hold. */
const NAMELESS = '\0';
/** The types in which clients send parameters. */
const TYPES_OF_FIELDS = ['text/plain', 'application/json', 'application/x-www-form-urlencoded'];

interface MultipartLimit extends BodyLimit {
    files: number;
}

type PartHead = Record<'name' | 'type' | 'field', string>;

export interface Multipart<Content> {
    /** A name is empty if its part had none. */
    files: { name: string; content: Content }[];
    fields: Parameters;
}

export function isMultipart(req: Request): boolean {
    return /^multipart\/form-data\b/i.test(req.headers['content-type'] ?? '');
}

function explain(error: unknown, limit: MultipartLimit): Error {
    if (error instanceof Problem || (error instanceof Error && 'syscall' in error)) return error;
    const passed: Partial<Record<string, string>> = {
        LIMIT_FILE_COUNT: `${limit.files} files`,
        LIMIT_FIELD_COUNT: `${FIELD_LIMITS.fields} fields`,
        LIMIT_FIELD_VALUE: `${FIELD_LIMITS.fieldSize} bytes in a field`,
    };
    const amount = passed[errorCode(error) ?? ''];
    if (amount) return new Problem('tooLarge', `The multipart body has more than the limit of ${amount}.`);
    return new Problem('invalid', `The multipart body cannot be read: ${errorMessage(error)}.`);
}

function fieldsOf(req: Request): Parameters {
    const entries = Object.entries(req.body as Record<string, string | string[]>);
    const pairs = entries.flatMap(([name, values]) => [values].flat().map((value): [string, string] => [name, value]));
    return Parameters.parse(new URLSearchParams(pairs).toString());
}

/**
 * The parser takes a part with no file name for a text field, unless its type is application/octet-stream. A file's
 * bytes do not survive that. So a field that is evidently a file is refused, where it would be ignored.
 */
function refuseFilesSentAsFields(parser: Writable, fail: (problem: Problem) => void): void {
    const [namesOfFiles, namesOfFields] = [new Set(['file', 'files']), new Set<string>()];
    const refuse = (name: string, fault = 'has no file name'): void =>
        fail(new Problem('invalid', `The part '${name}' ${fault}. Give it one, or the type application/octet-stream.`));
    parser.on('file', (name: string) => (namesOfFields.has(name) ? refuse(name) : namesOfFiles.add(name)));
    parser.prependListener('field', (name: string, value: string, { mimeType }: { mimeType: string }) => {
        if (value === '') return;
        namesOfFields.add(name);
        if (namesOfFiles.has(name) || !TYPES_OF_FIELDS.includes(mimeType)) refuse(name);
        else if (value.includes('\0')) refuse(name, 'holds NUL, which no field may, and has no file name');
    });
}

/** Hands each file of a multipart body to `consume` as it arrives. */
async function readMultipart<Content>(
    req: Request,
    res: Response,
    limit: MultipartLimit,
    consume: (stream: Readable, part: PartHead) => Promise<Content>,
    watch?: typeof refuseFilesSentAsFields,
    body: AsyncIterable<Buffer> = bodyChunks(req, limit),
): Promise<Multipart<Content>> {
    const inTurn = pLimit(PARTS_AT_ONCE);
    const files: Promise<Multipart<Content>['files']>[] = [];

    // The parser holds small parts in memory without pushing back, so it is fed no faster than they are consumed.
    async function* paced(): AsyncGenerator<Buffer> {
        for await (const chunk of body) {
            yield chunk;
            if (inTurn.pendingCount > 0) await inTurn(() => undefined);
        }
    }

    // Multer reports a failure only after the whole body has arrived. Rejecting from within makes the refusal prompt.
    await new Promise<void>((resolve, reject) => {
        const fail = (error: unknown): void => reject(explain(error, limit));
        const storage: multer.StorageEngine = {
            _handleFile(_req, { originalname: name, mimetype: type, fieldname: field, stream }, done) {
                const file = inTurn(async () => {
                    const content = await consume(stream, { name, type, field });
                    if (name !== NAMELESS) return [{ name, content }];
                    // A browser sends an empty part for a file input that was left empty.
                    return stream.readableDidRead ? [{ name: '', content }] : [];
                });
                files.push(file);
                file.then(
                    () => done(null, {}),
                    (error: unknown) => {
                        fail(error);
                        done(error);
                    },
                );
            },
            // The workspace removes whatever was not published.
            _removeFile: (_req, _file, done) => done(null),
        };
        const streamHandler = (_req: Request, parser: Writable): void => {
            parser.prependListener(
                'file',
                (_name, _stream, info: { filename?: string }) => (info.filename ??= NAMELESS),
            );
            watch?.(parser, fail);
            pipeline(paced(), parser).catch(fail);
        };
        const limits = { ...FIELD_LIMITS, files: limit.files };
        const options = { storage, streamHandler, limits, preservePath: true, defParamCharset: 'utf8' };
        void multer(options).any()(req, res, (error: unknown) => (error ? fail(error) : resolve()));
    });
    return { files: (await Promise.all(files)).flat(), fields: req.body ? fieldsOf(req) : new Parameters([]) };
}

/** Runs `receive` once the upload has its place and its room on the disk. `resumed` is a body that came earlier, by tus. */
export async function admitUpload<T>(
    req: Request,
    res: Response,
    archive: Archive,
    receive: (limit: MultipartLimit, resumed?: AsyncIterable<Buffer>) => Promise<T>,
): Promise<T> {
    // `curl -C` sends only the rest of a file, which would be stored as if it were all of it.
    if (req.headers['content-range'] !== undefined) {
        throw new Problem(
            'invalid',
            'An upload cannot be resumed with Content-Range. Send the whole file, or use tus.',
        );
    }
    const limit = { ...uploadLimit(archive.settings), files: MAX_ARCHIVE_ENTRIES };
    const resumed = await resumedBodyOf(archive, req, res);
    // So that nobody sends gigabytes in vain. A body that is past the limit is refused for that as it is read.
    const statedBytes = resumed?.byteCount ?? Number(req.headers['content-length'] ?? Infinity);
    if (statedBytes <= limit.bytes) await archive.disk.requireRoom(statedBytes);
    return asTransfer(req, 'upload', statedBytes, () => receive(limit, resumed?.chunks));
}

/** Streams an upload to scratch space: each file of a multipart body, or else the body itself, whatever its type. */
export async function receiveUpload<Staged>(
    req: Request,
    res: Response,
    stage: (source: AsyncIterable<Uint8Array>) => Promise<Staged>,
    archive: Archive,
): Promise<{ parts: { name?: string; blob: Staged }[]; fields: Parameters }> {
    if (!isMultipart(req)) {
        const blob = await admitUpload(req, res, archive, (limit, resumed) =>
            stage(resumed ?? readOnce(bodyChunks(req, limit))),
        );
        return { parts: [{ blob }], fields: new Parameters([]) };
    }
    const readHeld = heldBytesReader(archive, req);
    const stagePart = async (part: Readable, { name, type, field }: PartHead): Promise<Staged> =>
        stage(type === DIGEST_TYPE ? await readHeld(part) : checkedAgainstField(part, field, name));
    const { files, fields } = await admitUpload(req, res, archive, (limit, resumed) =>
        readMultipart(req, res, limit, stagePart, refuseFilesSentAsFields, resumed),
    );
    if (files.length === 0) throw new Problem('invalid', 'The multipart body has no part with a file name.');
    return { parts: files.map(({ name, content }) => ({ name: name || undefined, blob: content })), fields };
}

/** A multipart body that is small enough to be held in memory. */
export function readSmallMultipart(req: Request, res: Response, limit = DOCUMENT_LIMIT): Promise<Multipart<Buffer>> {
    return readMultipart(req, res, { ...limit, files: MAX_DOCUMENT_FILES }, (part) => buffer(part));
}

/** The fields of a small form, multipart or URL-encoded. */
export async function readForm(req: Request, res: Response, limit = DOCUMENT_LIMIT): Promise<Parameters> {
    if (isMultipart(req)) return (await readSmallMultipart(req, res, limit)).fields;
    return Parameters.parse(decodeText(await readBody(req, limit)));
}
