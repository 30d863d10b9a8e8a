import { storeDataset } from '../catalog/cohort/datasets.js';
import { planQuery } from '../catalog/cohort/plan.js';
import { failRequest, hasWaitingRequests, lockWaitingRequest, RUN_REQUESTS_TASK } from '../catalog/cohort/requests.js';
import { requestJob } from '../catalog/jobs.js';
import { isProblem, Problem } from '../common/errors.js';
import { loggable } from '../common/log.js';
import type { Archive } from './archive.js';

const RETRY_SECONDS = 2;

/** Answers the oldest waiting request, with its author's rights as they are now. Says whether there was one. */
async function runOne({ db, log }: Archive): Promise<boolean> {
    let id: number | undefined;
    try {
        await db.transaction(async (tx) => {
            const request = await lockWaitingRequest(tx);
            id = request?.id;
            if (!request) return;
            await storeDataset(tx, request.actor, request.id, await planQuery(tx, request.actor, request.query));
        });
    } catch (error) {
        // An outage of the database is no fault of the request, which goes on waiting.
        if (id === undefined || isProblem(error, 'unavailable')) throw error;
        if (!(error instanceof Problem)) log.error({ error: loggable(error) }, 'A cohort request failed.');
        await failRequest(db, id, error instanceof Problem ? error.message : "The server's log has the cause.");
    }
    return id !== undefined;
}

/** The job that answers asynchronous cohort requests. A server runs one at a time, which leaves room for other jobs. */
export function cohortRequestJob(archive: Archive, stopping: AbortSignal): () => Promise<void> {
    let isRunning = false;
    return async () => {
        if (isRunning) return;
        isRunning = true;
        try {
            while (!stopping.aborted && (await runOne(archive)));
        } finally {
            isRunning = false;
        }
        // What is left has just come, or is locked by another server, which may have died.
        if (await hasWaitingRequests(archive.db)) await requestJob(archive.db, RUN_REQUESTS_TASK, RETRY_SECONDS);
    };
}
