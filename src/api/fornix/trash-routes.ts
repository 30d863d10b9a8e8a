import type { Request, Router } from 'express';
import type { Archive } from '../../archive/archive.js';
import { listTrash, lockTrashEntry } from '../../catalog/trash/entries.js';
import { purgeTrashEntry } from '../../catalog/trash/purge.js';
import { restoreTrashEntry } from '../../catalog/trash/restore.js';
import { actorOf } from '../http/login.js';
import { parseWholeNumber, queryOf, requiredPathParameter } from '../http/parameters.js';
import { pageOf } from './paging.js';

function entryIdOf(req: Request): number {
    return parseWholeNumber(requiredPathParameter(req, 'entry'), "An entry's ID");
}

export function addTrashRoutes(router: Router, { db }: Archive): void {
    router.get('/trash', async (req, res) => {
        const page = { ...pageOf(req, { most: Infinity }), project: queryOf(req).get('project') };
        const entries = await listTrash(db, actorOf(req), page);
        res.json({
            entries: entries.map(({ id, kind, description, deletedAt, deletedBy, owningProjectXnatId: project }) => ({
                id,
                project,
                kind,
                description,
                deletedAt,
                deletedBy,
            })),
        });
    });

    router.post('/trash/:entry/restore', async (req, res) => {
        await db.transaction((tx) => restoreTrashEntry(tx, actorOf(req), entryIdOf(req)));
        res.status(204).end();
    });

    router.delete('/trash/:entry', async (req, res) => {
        const actor = actorOf(req);
        await db.transaction(async (tx) =>
            purgeTrashEntry(tx, actor.login, await lockTrashEntry(tx, actor, entryIdOf(req))),
        );
        res.status(204).end();
    });
}
