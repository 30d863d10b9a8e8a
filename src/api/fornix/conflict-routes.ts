import type { Request, Router } from 'express';
import { z } from 'zod';
import type { Archive } from '../../archive/archive.js';
import { requireRight } from '../../catalog/access.js';
import {
    type Conflict,
    type ConflictFilter,
    listEntryConflicts,
    listProjectConflicts,
    placeOfConflict,
    requireConflict,
    resolveConflict,
} from '../../catalog/instruments/conflicts.js';
import { commentIdOf, requireCommentId } from '../../catalog/instruments/entries.js';
import { requireProject } from '../../catalog/records/locate.js';
import { validate } from '../../common/validate.js';
import { readJsonBody } from '../http/body.js';
import { actorOf } from '../http/login.js';
import { parseWholeNumber, queryOf } from '../http/parameters.js';
import { pageOf } from './paging.js';

export const resolutionSchema = z.strictObject({ choice: z.enum(['first', 'second']) });
export const stateSchema = z.object({ state: z.enum(['open', 'resolved', 'all']).default('open') });

function filterOf(req: Request): ConflictFilter {
    const query = queryOf(req);
    return {
        ...pageOf(req),
        ...validate(stateSchema, { state: query.get('state') }),
        instrument: query.get('instrument'),
    };
}

function showConflict({ visitId, instrumentId, ...conflict }: Conflict): object {
    const commentId = commentIdOf({ visit: { id: visitId }, instrument: { id: instrumentId }, isSecond: false });
    return { ...conflict, commentId };
}

export function addConflictRoutes(router: Router, { db }: Archive): void {
    router.get('/projects/:project/conflicts', async (req, res) => {
        const project = await requireProject(db, actorOf(req), req.params.project, 'read');
        const { conflicts, total } = await listProjectConflicts(db, actorOf(req), project, filterOf(req));
        res.json({ conflicts: conflicts.map(showConflict), total });
    });

    router.get('/entries/:commentId/conflicts', async (req, res) => {
        const place = await requireCommentId(db, actorOf(req), req.params.commentId);
        const { conflicts, total } = await listEntryConflicts(db, actorOf(req), place, filterOf(req));
        res.json({ conflicts: conflicts.map(showConflict), total });
    });

    router.post('/conflicts/:conflict/resolve', async (req, res) => {
        const actor = actorOf(req);
        const id = parseWholeNumber(req.params.conflict, "A conflict's ID");
        requireRight((await placeOfConflict(db, actor, await requireConflict(db, actor, id))).visit, 'own');
        const { choice } = await readJsonBody(req, resolutionSchema);
        res.json(showConflict(await db.transaction((tx) => resolveConflict(tx, actor, id, choice))));
    });
}
