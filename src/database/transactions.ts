import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import sql, { type Sql } from 'sql-template-tag';
import { KeyedQueue, type Patience } from '../common/concurrency/keyed-queue.js';
import { errorCode, Problem } from '../common/errors.js';
import { MAX_WRITE_WAIT_SECONDS } from '../common/limits.js';
import { checkOut } from './pool.js';
import {
    handlesOf,
    isLostConnection,
    type Planning,
    type Queryable,
    runStatement,
    type Statement,
    translate,
} from './statements.js';

export const UNIQUE_VIOLATION = '23505';
export const DEADLOCK = '40P01';
const SERIALIZATION_FAILURE = '40001';
const LOCK_NOT_AVAILABLE = '55P03';
const MAX_RACES = 8;

export const WRITER_CONNECTIONS = 8;
/** Most locks are held for less. A longer wait is made without a connection. */
const LOCK_WAIT_MILLISECONDS = 100;
export const WRITER_SETTINGS = {
    lock_timeout: `${LOCK_WAIT_MILLISECONDS}ms`,
    // The first statements travel with their BEGIN. If that fails, they must not commit by themselves.
    default_transaction_read_only: 'on',
};
const FIRST_PAUSE_MILLISECONDS = 50;
const LONGEST_PAUSE_MILLISECONDS = 1000;

/**
 * Functions that lock rows or write several ask for this type, so that they cannot be handed the pool. Statements that
 * are asked for together, as in `Promise.all`, run in that order and share one round trip. That takes a
 * tenth off the time of a C-STORE.
 */
export interface Transaction extends Queryable {
    /** Runs after the transaction's last statement. Once it has begun, the transaction is not run again. */
    beforeCommit(step: () => Promise<void>): void;
}

export type Work<T> = (tx: Transaction) => Promise<T>;

/** What a writer is known to contend for. It then waits for its turn before it takes a connection. */
export interface Contention {
    /** The writers of one project may take only half of the connections. */
    projectId?: number;
    /** Names the lock that it will take. Writers that name the same one go one at a time. */
    lock?: string;
}

/** Thrown in a transaction to roll it back, wait without holding a connection, and run it again. */
export class TryAgainLater extends Error {
    /** Of the transactions that give the same `obstacle`, only the first in line keeps trying. */
    constructor(readonly obstacle: string) {
        super('The transaction must wait.');
    }
}

/** Lets `work` see one moment. It must come first in its transaction, which is run again if it meets a later write. */
export async function inRepeatableRead<T>(tx: Transaction, work: Work<T>): Promise<T> {
    await tx.adHoc.query(sql`SET TRANSACTION ISOLATION LEVEL REPEATABLE READ`);
    return work(tx);
}

async function control(client: pg.PoolClient, command: 'BEGIN' | 'COMMIT'): Promise<void> {
    const result = await client.query(command === 'BEGIN' ? 'BEGIN READ WRITE' : command).catch((cause: unknown) => {
        if (command === 'BEGIN' || !isLostConnection(cause)) throw translate(cause);
        const message =
            'The database was lost during the commit. The change is stored whole or not at all: look which.';
        throw new Problem('unavailable', message, { cause });
    });
    // PostgreSQL answers the COMMIT of a failed transaction with a quiet ROLLBACK.
    if (result.command !== command) throw new Error('A transaction went on after a failed statement.');
}

/** What is asked for until the current promises have run goes out in one write. */
function gather({ connection: { stream } }: pg.PoolClient): void {
    if (stream.writableCorked > 0) return;
    stream.cork();
    process.nextTick(() => stream.uncork());
}

/**
 * Runs the statements of one transaction. Giving up on a lock throws away the work done so far, so the transaction
 * waits for one about as long as it has run. Of two that block each other, the shorter one thus gives way.
 */
function statementsOf(client: pg.PoolClient, begun: Promise<void>, isOver: () => boolean): Queryable {
    const begunAt = performance.now();
    let lockWait = LOCK_WAIT_MILLISECONDS;
    let unanswered: Promise<unknown> | undefined;

    /** A statement that was sent behind one that fails gives that one's error, since its own is only a consequence. */
    function send<Row>(statement: Statement, planning: Planning): Promise<Row[]> {
        const running = runStatement<Row>(client, statement, planning).catch((error: unknown) => {
            if (errorCode(error) !== LOCK_NOT_AVAILABLE) throw error;
            throw new TryAgainLater(statement.text + JSON.stringify(statement.values));
        });
        running.catch(() => undefined);
        const answer = (unanswered ?? begun).then(() => running);
        const forget = (): void => {
            if (unanswered === answer) unanswered = undefined;
        };
        unanswered = answer;
        answer.then(forget, forget);
        return answer;
    }

    return handlesOf(async <Row>(statement: Sql, planning: Planning): Promise<Row[]> => {
        // When one of several branches fails, the others run on, and the connection may be someone else's by then.
        if (isOver()) throw new Error('A statement came after the end of its transaction.');
        gather(client);
        const age = Math.round(performance.now() - begunAt);
        if (age > 4 * lockWait) {
            lockWait = age;
            void send({ text: "SELECT set_config('lock_timeout', $1, TRUE)", values: [String(age)] }, 'prepared');
        }
        return send<Row>(statement, planning);
    });
}

function waitedTooLong(cause: string): Problem {
    return new Problem('busy', `${cause} This change waited ${MAX_WRITE_WAIT_SECONDS} s, and was not made. Try again.`);
}

const heldByOthers = (): Problem => waitedTooLong('Other changes are holding the same record.');
const projectIsBusy = (): Problem => waitedTooLong('Too many changes to this project are under way.');

/** Transactions have connections of their own, and wait for each other in memory. See docs/developing/architecture.md. */
export class Writers {
    private readonly locks = new KeyedQueue();
    private readonly obstacles = new KeyedQueue();
    private readonly projects = new KeyedQueue(WRITER_CONNECTIONS / 2);

    constructor(private readonly pool: pg.Pool) {}

    get waitingCount(): number {
        return this.locks.waitingCount + this.obstacles.waitingCount + this.projects.waitingCount;
    }

    run<T>(work: Work<T>, { projectId, lock }: Contention): Promise<T> {
        const deadline = performance.now() + MAX_WRITE_WAIT_SECONDS * 1000;
        const patience = { deadline, refusal: heldByOthers };
        const attempt = (): Promise<T> =>
            projectId === undefined
                ? this.attempt(work)
                : this.projects.run(String(projectId), () => this.attempt(work), { deadline, refusal: projectIsBusy });
        const tries = (): Promise<T> => this.outwait(() => rerunLostRaces(attempt), patience);
        return lock === undefined ? tries() : this.locks.run(lock, tries, patience);
    }

    /** For a lock that another server holds, or a writer that did not name it. */
    private async outwait<T>(attempt: () => Promise<T>, patience: Patience): Promise<T> {
        const keepTrying = async (): Promise<T> => {
            // The first try is at once: whoever was ahead in line has just got through.
            for (let pause = FIRST_PAUSE_MILLISECONDS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MILLISECONDS)) {
                try {
                    return await attempt();
                } catch (error) {
                    if (!(error instanceof TryAgainLater)) throw error;
                }
                if (performance.now() > patience.deadline) throw patience.refusal();
                await sleep(pause * (0.5 + Math.random()));
            }
        };
        try {
            return await attempt();
        } catch (error) {
            if (!(error instanceof TryAgainLater)) throw error;
            return this.obstacles.run(error.obstacle, keepTrying, patience);
        }
    }

    private async attempt<T>(work: Work<T>): Promise<T> {
        const steps: (() => Promise<void>)[] = [];
        const client = await checkOut(this.pool);
        let [isBroken, isOver] = [false, false];
        try {
            gather(client);
            const begun = control(client, 'BEGIN');
            // Its failure reaches the work through the first statement.
            begun.catch(() => undefined);
            const statements = statementsOf(client, begun, () => isOver);
            const result = await work({ ...statements, beforeCommit: (step) => void steps.push(step) });
            await begun;
            for (const step of steps) await step();
            isOver = true;
            await control(client, 'COMMIT');
            return result;
        } catch (error) {
            isOver = true;
            await client.query('ROLLBACK').catch(() => (isBroken = true));
            throw error;
        } finally {
            client.release(isBroken);
        }
    }
}

/** The next attempt sees the winner's row, and so takes the path for a record that exists. */
async function rerunLostRaces<T>(attempt: () => Promise<T>): Promise<T> {
    for (let races = 1; ; races++) {
        try {
            return await attempt();
        } catch (error) {
            const code = errorCode(error);
            const isLostRace = code === DEADLOCK || code === UNIQUE_VIOLATION || code === SERIALIZATION_FAILURE;
            if (!isLostRace || races === MAX_RACES) throw error;
        }
    }
}
