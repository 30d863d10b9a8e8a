import type { Router } from 'express';
import { z } from 'zod';
import type { Archive } from '../../archive/archive.js';
import { RANK, requireRight } from '../../catalog/access.js';
import { listVisitInstruments } from '../../catalog/instruments/batteries.js';
import {
    commentIdOf,
    type Entry,
    listProgress,
    readEntry,
    requireCommentId,
    valuesOf,
} from '../../catalog/instruments/entries.js';
import { listChanges } from '../../catalog/instruments/history.js';
import { lockEntry, saveEntry } from '../../catalog/instruments/save-entry.js';
import { requireVisit } from '../../catalog/study/visits.js';
import { Problem } from '../../common/errors.js';
import { unmetRequirements } from '../../instruments/entry.js';
import { anyObject, FieldProblem } from '../../instruments/faults.js';
import { flagChangesSchema } from '../../instruments/flags.js';
import { readJsonBody } from '../http/body.js';
import { actorOf } from '../http/login.js';
import { queryOf } from '../http/parameters.js';
import { instrumentSummary } from './instrument-routes.js';
import { pageOf } from './paging.js';

export const entryChangesSchema = z.strictObject({
    /** The version that the changes were made to. With it, a save that comes second is refused. */
    version: z.int().optional(),
    values: anyObject.optional(),
    flags: flagChangesSchema.optional(),
});

function showEntry(entry: Entry): object {
    const { visit, instrument, isSecond, version, flags, loaded } = entry;
    return {
        commentId: commentIdOf(entry),
        project: visit.projectXnatId,
        candId: visit.candId,
        visit: visit.label,
        instrument: instrumentSummary(instrument),
        isSecond,
        version,
        mayWrite: visit.rank >= RANK.write,
        birthDate: entry.birthDate,
        values: valuesOf(entry),
        flags,
        unmet: unmetRequirements(loaded.form, entry.answers, entry),
    };
}

/** What a form on a page needs. */
export function addEntryRoutes(router: Router, { db }: Archive): void {
    router.get('/candidates/:candId/visits/:label/instruments', async (req, res) => {
        const visit = await requireVisit(db, actorOf(req), req.params, 'read');
        const instruments = await listVisitInstruments(db, visit);
        const progress = await listProgress(db, visit, instruments);
        const described = instruments.map((instrument) => {
            const own = progress.filter(({ instrumentId }) => instrumentId === instrument.id);
            const [first, second] = own.map(({ isSecond, flags, hasData }) => ({
                commentId: commentIdOf({ visit, instrument, isSecond }),
                flags,
                hasData,
            }));
            return {
                ...instrumentSummary(instrument),
                first,
                second: instrument.hasDoubleEntry ? second : null,
                openConflicts: own[0]?.openConflicts,
            };
        });
        res.json({ instruments: described });
    });

    router
        .route('/entries/:commentId')
        .get(async (req, res) => {
            res.json(showEntry(await readEntry(db, await requireCommentId(db, actorOf(req), req.params.commentId))));
        })
        .patch(async (req, res) => {
            const actor = actorOf(req);
            const place = await requireCommentId(db, actor, req.params.commentId);
            requireRight(place.visit, 'write');
            const { version, ...changes } = await readJsonBody(req, entryChangesSchema);
            try {
                const saved = await db.transaction(async (tx) => {
                    if (version !== undefined && version !== (await lockEntry(tx, actor, place, 'write')).version) {
                        throw new Problem('conflict', 'This entry has been changed since you read it. Load it again.');
                    }
                    return saveEntry(tx, actor, place, changes);
                });
                res.json(showEntry(saved));
            } catch (error) {
                if (!(error instanceof FieldProblem)) throw error;
                res.status(400).json({ error: error.message, faults: error.faults });
            }
        });

    router.get('/entries/:commentId/history', async (req, res) => {
        const place = await requireCommentId(db, actorOf(req), req.params.commentId);
        const fields = queryOf(req).get('field')?.split(',');
        res.json({ changes: await listChanges(db, place, { ...pageOf(req), fields }) });
    });
}
