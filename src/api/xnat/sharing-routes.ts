import type { Request, Router } from 'express';
import type { Archive } from '../../archive/archive.js';
import { changeOwner, listPlacements, share, type Shareable, unshare } from '../../catalog/records/sharing.js';
import { Problem } from '../../common/errors.js';
import { actorOf } from '../http/login.js';
import { queryOf, requiredPathParameter } from '../http/parameters.js';
import { ASSESSOR, below, EXPERIMENT, locateRequest, SUBJECT } from '../http/record-paths.js';
import { sendListing, sendText } from './table.js';

const SHARES = below([SUBJECT, EXPERIMENT, ASSESSOR], '/projects');

export function addSharingRoutes(router: Router, { db }: Archive): void {
    async function shareableOf(req: Request): Promise<Shareable> {
        const { record } = await locateRequest(db, req, 'read');
        if (record.level === 'project' || record.level === 'scan')
            throw new Problem('notFound', 'This cannot be shared.');
        return record;
    }

    router.get(SHARES, async (req, res) => {
        const rows = (await listPlacements(db, actorOf(req), await shareableOf(req))).map((place) => ({
            label: place.label,
            ID: place.projectXnatId,
            Secondary_ID: place.secondaryId,
            Name: place.name,
        }));
        await sendListing(req, res, { columns: ['label', 'ID', 'Secondary_ID', 'Name'], rows }, 'html');
    });

    router.put(below(SHARES, '/:other'), async (req, res) => {
        const [record, query] = [await shareableOf(req), queryOf(req)];
        const place = query.flag('primary') ? changeOwner : share;
        const other = requiredPathParameter(req, 'other');
        await db.transaction((tx) => place(tx, actorOf(req), record, other, query.get('label') || undefined));
        sendText(res, record.xnatId);
    });

    router.delete(below(SHARES, '/:other'), async (req, res) => {
        const record = await shareableOf(req);
        await db.transaction((tx) => unshare(tx, actorOf(req), record, requiredPathParameter(req, 'other')));
        res.end();
    });
}
