import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage } from '../../common/errors.js';
import { path } from '../../common/uri.js';
import type { DueList } from '../../contract/runs.js';
import { type Connection, type Query } from '../connection.js';
import { Lease } from './lease.js';
import { type Runner, runSession, type SessionOutcome } from './session.js';

/** For a session that keeps being taken or changed under the runner. */
const MOST_TRIES = 3;
const SECONDS_BETWEEN_LOOKS = 1;

type DueSession = DueList['sessions'][number];

export interface RunOptions {
    /** The pipeline and its inputs. */
    job: Query;
    /** The subjects and sessions to look at. */
    filter: Query;
    leaseSeconds: number;
    skipsFailed: boolean;
    /** The most sessions to run. */
    limit: number;
}

export interface RunReport {
    runs: SessionOutcome[];
    /** What still has no current result, as last seen. */
    due: DueSession[];
    currentCount: number;
    /** Why the runner stopped early. */
    stoppedBy?: string;
}

export function listDue(
    connection: Connection,
    project: string,
    { job, filter }: Pick<RunOptions, 'job' | 'filter'>,
): Promise<DueList> {
    return connection.json<DueList>('GET', path`/fornix/projects/${project}/due`, { query: { ...job, ...filter } });
}

class Loop {
    readonly runs: SessionOutcome[] = [];
    private readonly tries = new Map<string, number>();
    /** When each of the other runners' leases was to end, as first seen. */
    private readonly watched = new Map<string, string>();
    private hasRivals = false;

    constructor(
        private readonly runner: Runner,
        private readonly options: RunOptions,
        /** Of the runners that work side by side, only one tries a session that fails. */
        private readonly failedSince: string,
    ) {}

    private isOpen({ id, state, failedAt }: DueSession): boolean {
        if (state === 'arriving' || state === 'waiting' || (this.tries.get(id) ?? 0) >= MOST_TRIES) return false;
        return failedAt === null || Date.parse(failedAt) < Date.parse(this.failedSince);
    }

    private get isFull(): boolean {
        return this.runs.filter(({ state }) => state !== 'superseded').length >= this.options.limit;
    }

    /** Says whether it got the session. */
    private async tryToRun(session: DueSession): Promise<boolean> {
        const { connection, project, watcher, stopping } = this.runner;
        stopping.throwIfAborted();
        this.tries.set(session.id, (this.tries.get(session.id) ?? 0) + 1);
        const route = path`/fornix/projects/${project}/sessions/${session.id}`;
        const query = { ...this.options.job, failedSince: this.failedSince };
        const lease = await Lease.claim(connection, route, query, this.options.leaseSeconds);
        if (!lease) return false;
        watcher.note(`${session.label}: running`);
        const outcome = await runSession(this.runner, session, lease);
        watcher.note(`${session.label}: ${outcome.state}. ${outcome.reason ?? ''}`.trim());
        if (outcome.state !== 'superseded') this.tries.set(session.id, MOST_TRIES);
        this.runs.push(outcome);
        this.watched.clear();
        return true;
    }

    /** Works on one listing, and says whether another is worth asking for. */
    async step(sessions: readonly DueSession[]): Promise<boolean> {
        if (this.isFull) return false;
        const open = sessions.filter((session) => this.isOpen(session));
        const free = open.filter(({ leasedUntil }) => leasedUntil === null);
        // Runners that all went in the same order would meet at every session.
        const start = this.hasRivals ? Math.floor(Math.random() * free.length) : 0;
        for (const session of [...free.slice(start), ...free.slice(0, start)]) {
            if (this.isFull) break;
            if (await this.tryToRun(session)) continue;
            this.hasRivals = true;
            break;
        }
        if (free.length > 0) return true;

        // A lease that is renewed has a runner. One that is not will expire, and its session is then taken over.
        for (const { id, leasedUntil } of open)
            if (leasedUntil && !this.watched.has(id)) this.watched.set(id, leasedUntil);
        if (!open.some(({ id, leasedUntil }) => this.watched.get(id) === leasedUntil)) return false;
        await sleep(SECONDS_BETWEEN_LOOKS * 1000, undefined, { signal: this.runner.stopping });
        return true;
    }
}

/** Runs sessions one after another, until none is left that is not in another runner's hands. */
export async function run(runner: Runner, options: RunOptions): Promise<RunReport> {
    const { connection, project, stopping } = runner;
    let list = await listDue(connection, project, options);
    const loop = new Loop(runner, options, options.skipsFailed ? new Date(0).toISOString() : list.now);
    let stoppedBy: string | undefined;
    try {
        while (await loop.step(list.sessions)) list = await listDue(connection.until(stopping), project, options);
    } catch (error) {
        stoppedBy = errorMessage(stopping.aborted ? stopping.reason : error);
    }
    return { runs: loop.runs, due: list.sessions, currentCount: list.currentCount, stoppedBy };
}
