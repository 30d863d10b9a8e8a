// The Store transaction of PS3.18 section 10.5.
import { z } from 'zod';
import { ingest } from '../../archive/ingest/ingest.js';
import type { Inbox } from '../../archive/ingest/receive.js';
import { resolveTarget } from '../../archive/ingest/route.js';
import type { Placement, Skipped, StudyDelivery, StudySource, StudyTarget } from '../../archive/ingest/types.js';
import { Problem } from '../../common/errors.js';
import { attributeJson, dataSetJson, sequenceJson } from '../../imaging/dicomweb/json-values.js';
import { bodyChunks } from '../http/body.js';
import { admitUpload } from '../http/multipart.js';
import { pathParameter } from '../http/parameters.js';
import { type Call, route } from '../http/route.js';
import { DICOM, DICOM_JSON, jsonTypeOf, MULTIPART, OCTETS, parseMediaType } from './media-types.js';
import { rootUrlOf, UIDS, urlOf } from './paths.js';
import { readParts } from './read-parts.js';

/** PS3.18 table I.2-2, and PS3.7 annex C for a duplicate. */
const FAILURE_REASONS = {
    clash: 0x0110,
    otherBytes: 0x0111,
    withdrawn: 0x0124,
    overQuota: 0xa700,
    screened: 0xa900,
    unreadable: 0xc000,
};
/** Room for a file meta group's UIDs. */
const OPENING_BYTES = 512;

interface SopUids {
    sopClassUid?: string;
    sopInstanceUid?: string;
}

/** By the opening of each part. They name a file whose header cannot be read. */
type StatedUids = Map<StudySource['blob'], SopUids>;

function statedUidsOf(opening: string): SopUids {
    const uidOf = (element: string): string | undefined =>
        /^[\d.]{1,64}/.exec(opening.split(`\x02\0${element}\0UI`)[1]?.slice(2) ?? '')?.[0];
    return { sopClassUid: uidOf('\x02'), sopInstanceUid: uidOf('\x03') };
}

function unsupported(): Problem {
    return new Problem('unsupported', `Send DICOM files as the parts of ${MULTIPART}; type="${DICOM}".`);
}

/** Undefined for a body that is one file. */
function boundaryOf(contentType: string): string | undefined {
    const { name, parameters } = parseMediaType(contentType);
    if (name === DICOM) return undefined;
    if (name !== MULTIPART || parseMediaType(parameters.get('type') ?? DICOM).name !== DICOM) throw unsupported();
    const boundary = parameters.get('boundary');
    // RFC 2046 allows 70 characters, and Orthanc sends more.
    if (!boundary || boundary.length > 256)
        throw new Problem('invalid', 'The Content-Type needs a boundary of 1 to 256 characters.');
    return boundary;
}

async function receiveFiles({ archive, req, res }: Call, inbox: Inbox, stated: StatedUids): Promise<void> {
    const boundary = boundaryOf(req.headers['content-type'] ?? '');
    await admitUpload(req, res, archive, async (limit, resumed) => {
        const body = resumed ?? bodyChunks(req, limit);
        for await (const { contentType = DICOM, bytes } of boundary
            ? readParts(body, boundary)
            : [{ contentType: DICOM, bytes: body }]) {
            if (![DICOM, OCTETS].includes(parseMediaType(contentType).name)) throw unsupported();
            let opening = '';
            async function* watched(): AsyncGenerator<Buffer> {
                for await (const chunk of bytes) {
                    opening += chunk.toString('latin1', 0, OPENING_BYTES - opening.length);
                    yield chunk;
                }
            }
            stated.set(await inbox.receive(watched()), statedUidsOf(opening));
        }
    });
    if (stated.size === 0) throw new Problem('invalid', 'The multipart body has no part.');
}

function referenceTo({ sopClassUid, sopInstanceUid }: SopUids): [string, string][] {
    return [
        ['00081150', attributeJson('UI', sopClassUid)],
        ['00081155', attributeJson('UI', sopInstanceUid)],
    ];
}

/** PS3.18 table I.1-1. What waits in the prearchive has no URL yet. */
function reportOf(root: string, placed: readonly Placement[], skipped: readonly Skipped[], stated: StatedUids): string {
    const stored = placed.map(({ file: { instance }, session }) => {
        const url = urlOf(root, {
            study: instance.studyUid,
            series: instance.seriesUid,
            instance: instance.sopInstanceUid,
        });
        return dataSetJson([...referenceTo(instance), ['00081190', attributeJson('UR', session.isWaiting ? '' : url)]]);
    });
    const [failed, nameless]: [string[], string[]] = [[], []];
    for (const { file, cause = 'unreadable', reason } of skipped) {
        const uids = file?.instance ?? (file && stated.get(file.blob));
        const why: [string, string][] = [
            // ErrorComment is no part of the table, but nothing else can name the cause.
            ['00000902', attributeJson('LO', reason)],
            ['00081197', attributeJson('US', String(FAILURE_REASONS[cause]))],
        ];
        if (uids?.sopInstanceUid === undefined) nameless.push(dataSetJson(why));
        else failed.push(dataSetJson([...referenceTo(uids), ...why]));
    }
    const archived = placed.filter(({ session }) => !session.isWaiting);
    const [study, another] = new Set(archived.map(({ file }) => file.instance.studyUid));
    const sequences = Object.entries({ '00081198': failed, '00081199': stored, '0008119A': nameless });
    return dataSetJson([
        ['00081190', attributeJson('UR', study === undefined || another !== undefined ? '' : urlOf(root, { study }))],
        ...sequences.filter(([, items]) => items.length > 0).map(([tag, items]) => [tag, sequenceJson(items)] as const),
    ]);
}

async function store(call: Call, target: StudyTarget): Promise<void> {
    const { archive, req, res, actor } = call;
    const [type, study] = [jsonTypeOf(req), pathParameter(req, 'study')];
    const stated: StatedUids = new Map();
    const outcomes = await ingest(archive, actor, async (inbox): Promise<StudyDelivery> => {
        await receiveFiles(call, inbox, stated);
        return {
            target: target.area === 'archive' ? { ...target, joinsUploads: true } : target,
            sources: [...stated.keys()].map((blob) => ({ blob })),
            screen: ({ studyUid }) =>
                (study ?? studyUid) === studyUid ? undefined : 'It is not of the study that the URL names.',
            skipsClashes: true,
        };
    });
    const placed = outcomes.filter((outcome) => outcome.state !== 'skipped');
    const skipped = outcomes.filter((outcome) => outcome.state === 'skipped');
    const isAnyWaiting = placed.some(({ session }) => session.isWaiting);
    if (isAnyWaiting) res.set('Warning', '299 Fornix "Instances wait in the prearchive, and cannot be retrieved yet"');
    res.status(placed.length === 0 ? 409 : skipped.length > 0 || isAnyWaiting ? 202 : 200).setHeader(
        'Content-Type',
        type,
    );
    res.end(reportOf(rootUrlOf(req), placed, skipped, stated));
}

const REPORT = { [DICOM_JSON]: null };
const label = (meaning: string): z.ZodOptional<z.ZodString> => z.string().optional().describe(meaning);

export const storeRoute = route('post', '/projects/:project/studies{/:study}', 'Store instances', {
    notes: 'They are sorted and de-identified as an import is, and join the session that has their study.',
    params: UIDS,
    query: z.object({
        subject: label("The subject's label, for a study that is new."),
        session: label("The session's label."),
        visit: label("The visit's label."),
    }),
    body: { [MULTIPART]: null, [DICOM]: null },
    answer: REPORT,
    otherAnswers: {
        202: ['Some were refused, or wait in the prearchive.', REPORT],
        409: ['All were refused.', REPORT],
        415: 'The body or one of its parts has another type.',
        507: "The disk, or the project's quota, is full.",
    },
    find: ({ db, actor, param }) => resolveTarget(db, actor, { project: param('project'), isGradual: true }),
    async handle(call, found) {
        const labels = call.query();
        const wanted = { project: call.param('project'), isGradual: true, ...labels };
        await store(
            call,
            Object.values(labels).some(Boolean) ? await resolveTarget(call.db, call.actor, wanted) : found,
        );
    },
});
