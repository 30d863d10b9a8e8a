import type { Request, Response } from 'express';
import { z } from 'zod';
import type { Archive } from '../../archive/archive.js';
import { NO_STUDY } from '../../archive/ingest/headers.js';
import { ingest } from '../../archive/ingest/ingest.js';
import { reportOf } from '../../archive/ingest/report.js';
import { resolveTarget } from '../../archive/ingest/route.js';
import type { Skipped, StudyDelivery, StudySource } from '../../archive/ingest/types.js';
import { Problem } from '../../common/errors.js';
import { quotePath } from '../../common/file-path.js';
import { importReportSchema } from '../../contract/deidentify.js';
import { actorOf } from '../http/login.js';
import { isMultipart, receiveUpload } from '../http/multipart.js';
import { queryOf } from '../http/parameters.js';
import { route, TEXT, UPLOAD } from '../http/route.js';
import { DESTINATION, destinationOf } from './import-parameters.js';
import { sendText } from './table.js';

export function sendPaths(res: Response, paths: readonly string[]): void {
    sendText(res, paths.map((path) => `${path}\r\n`).join(''));
}

/** A sender who gets only paths would take a 200 to mean that every slice is safe, and might delete the originals. */
function refuseUnseenLoss(skipped: readonly Skipped[]): void {
    const [first, ...others] = skipped.filter(({ isFaulty }) => isFaulty);
    if (!first) return;
    const which = quotePath(first.name) + (others.length > 0 ? ` (and ${others.length} more)` : '');
    throw new Problem(
        'unprocessable',
        `Nothing was stored, because of ${which}: ${first.reason} To store the other files and get a report, add format=json.`,
    );
}

function nothingToImport(skipped: readonly Skipped[]): Problem {
    const cause = skipped.find(({ isFaulty }) => isFaulty) ?? skipped.find(({ reason }) => reason === NO_STUDY);
    if (!cause) return new Problem('unsupported', 'Nothing that was sent is DICOM, or an archive that holds DICOM.');
    const which = cause.name === '' ? '' : ` ${quotePath(cause.name)}:`;
    return new Problem('unprocessable', `Nothing can be imported.${which} ${cause.reason}`);
}

async function receiveImport(archive: Archive, req: Request, res: Response): Promise<void> {
    const { db } = archive;
    const [actor, query] = [actorOf(req), queryOf(req)];
    // What can be refused before the body is. A form may yet name the project.
    const early = destinationOf(query, req.headers['content-type']);
    const mustWait = isMultipart(req) && early.project === undefined;
    const earlyTarget = mustWait ? undefined : await resolveTarget(db, actor, early);

    let wantsReport = false;
    const outcomes = await ingest(archive, actor, async (inbox): Promise<StudyDelivery> => {
        const receive = (bytes: AsyncIterable<Uint8Array>): Promise<StudySource['blob']> =>
            isMultipart(req) ? inbox.receive(bytes) : inbox.receiveLone(bytes);
        const { parts, fields } = await receiveUpload(req, res, receive, archive);
        if (!isMultipart(req) && parts[0]?.blob.byteCount === 0)
            throw new Problem('invalid', 'The request has no file.');
        const parameters = query.over(fields);
        wantsReport = parameters.get('format')?.toLowerCase() === 'json';
        const isSettled = earlyTarget && fields.pairs.length === 0;
        return {
            target: isSettled ? earlyTarget : await resolveTarget(db, actor, destinationOf(parameters)),
            sources: parts,
            reportsSharedUids: wantsReport,
            review(skipped, dicomCount) {
                if (dicomCount === 0) throw nothingToImport(skipped);
                if (!wantsReport) refuseUnseenLoss(skipped);
            },
        };
    });
    const report = reportOf(outcomes);
    // XNAT's answer is the paths alone, and its clients would take any further line for one.
    res.set('Fornix-Skipped', String(report.skipped.length));
    res.set('Fornix-Faulty', String(outcomes.filter((each) => each.state === 'skipped' && each.isFaulty).length));
    const paths = report.sessions.map(({ URI }) => URI);
    if (wantsReport) res.json(report);
    else sendPaths(res, paths);
}

export const importRoute = route('post', '/services/import', 'Import DICOM', {
    notes: "The body is a file, zip, tar or tar.gz. The answer is the sessions' paths, or with format=json a report.",
    query: DESTINATION.extend({
        'import-handler': z.enum(['SI', 'DICOM-zip', 'gradual-DICOM']).optional(),
        format: z.literal('json').optional(),
    }),
    body: UPLOAD,
    answer: { ...TEXT, 'application/json': importReportSchema },
    otherAnswers: {
        409: 'The files conflict with each other, or with a stored session.',
        422: 'A DICOM file is damaged. With format=json it is skipped and reported.',
    },
    handle: ({ archive, req, res }) => receiveImport(archive, req, res),
});
