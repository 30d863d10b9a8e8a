import sql from 'sql-template-tag';
import { Problem } from '../../common/errors.js';
import { MAX_LABEL_LENGTH } from '../../common/limits.js';
import { numbered } from '../../common/numbered-labels.js';
import { RUN_RESOURCES } from '../../common/runs.js';
import type { Job, RunFacts } from '../../contract/runs.js';
import type { Transaction } from '../../database/database.js';
import type { Actor } from '../access.js';
import { audit } from '../audit.js';
import { requireKnownType } from '../data-types/changes.js';
import { changeFiles } from '../editing/change-files.js';
import { insertResource } from '../files/resources.js';
import { setSources } from '../lineage/match.js';
import type { Experiment } from '../record.js';
import { createAssessor } from '../records/create.js';
import { findExperiment } from '../records/find.js';
import { moveToTrash } from '../trash/discard.js';
import { listRuns } from './runs.js';

export function inputsChanged(): Problem {
    return new Problem('conflict', 'An input was changed or removed during the run, so its result was not stored.');
}

async function freeLabel(
    tx: Transaction,
    session: Experiment,
    { pipeline, version }: Job,
    hasFailed: boolean,
): Promise<string> {
    const end = `_${pipeline}_${version}${hasFailed ? '_failed' : ''}`.replace(/[^\w-]/g, '_');
    const stem = session.label.slice(0, MAX_LABEL_LENGTH - end.length - 8) + end;
    for (let number = 1; ; number++) {
        const label = numbered(stem, number);
        const taken = await tx.query(sql`
            SELECT FROM experiment_project_rel WHERE project_id = ${session.projectId} AND label = ${label} AND trash_id IS NULL`);
        if (taken.length === 0) return label;
    }
}

function asClock(seconds: number): string {
    const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
    return parts.map((part) => String(part).padStart(2, '0')).join(':');
}

/**
 * Makes the assessor of a run, in place of the failures before it. Only a success replaces a result. Like
 * overwriting a file, that needs a member and not an owner. The caller holds the session's lock.
 */
export async function recordRun(
    tx: Transaction,
    actor: Actor,
    session: Experiment,
    job: Job,
    { status, seconds, host, jobId }: RunFacts,
): Promise<Experiment> {
    const hasFailed = status !== 'COMPLETE';
    const replaced = (await listRuns(tx, actor, [session.id], [job.pipeline])).filter(
        ({ version, state }) => version === job.version && (hasFailed ? state === 'failed' : state !== 'unfinished'),
    );
    for (const { id } of replaced) {
        const old = await findExperiment(tx, actor, id);
        if (old) await moveToTrash(tx, actor, old);
    }
    const fields = {
        proctype: job.pipeline,
        procversion: job.version,
        procstatus: status,
        date: new Date().toISOString().slice(0, 10),
        jobstartdate: new Date(Date.now() - seconds * 1000).toISOString().slice(0, 10),
        walltimeused: asClock(seconds),
        ...(host ? { jobnode: host } : {}),
        ...(jobId ? { jobid: jobId } : {}),
    };
    const label = await freeLabel(tx, session, job, hasFailed);
    const type = requireKnownType('proc:genProcData');
    const assessor = await createAssessor(tx, actor, session, type, {
        label,
        attributes: new Map(Object.entries(fields)),
    });
    await audit(tx, actor, 'pipeline.run', assessor, { status, replaced: replaced.length });
    return assessor;
}

/** Links files that the actor may read, under these paths. While the lock keeps a file's row, its bytes stay too. */
export async function linkRunInputs(
    tx: Transaction,
    actor: Actor,
    assessor: Experiment,
    inputs: readonly { id: number; path: string }[],
): Promise<void> {
    if (inputs.length === 0) return;
    const sources = await tx.adHoc.query<
        { id: number; blobId: number } & Record<'format' | 'content' | 'tags', string>
    >(sql`
        SELECT f.file_id AS id, f.blob_id AS "blobId", f.format, f.content, f.tags FROM file AS f
        WHERE f.file_id = ANY(${inputs.map(({ id }) => id)}) AND f.trash_id IS NULL
        FOR KEY SHARE`);
    if (sources.length < inputs.length) throw inputsChanged();
    const paths = new Map(inputs.map(({ id, path }) => [id, path]));
    const added = sources.map((source) => ({ ...source, path: paths.get(source.id) ?? '' }));
    const address = { owner: assessor, side: 'in', name: RUN_RESOURCES.inputs } as const;
    const resource = await insertResource(tx, actor, address, {});
    const ids = await changeFiles(tx, actor, resource, { added });
    await setSources(
        tx,
        resource,
        added.map(({ id: sourceId, path }) => ({ id: ids.get(path) ?? 0, sourceId })),
    );
    await audit(tx, actor, 'file.link', assessor, { resource: resource.id, sent: added.length, stored: added.length });
}
