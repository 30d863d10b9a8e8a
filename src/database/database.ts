import pg from 'pg';
import type { Sql } from 'sql-template-tag';
import { KeyedQueue } from '../common/concurrency/keyed-queue.js';
import { SharedCalls } from '../common/concurrency/shared-calls.js';
import { errorCode, isProblem, Problem } from '../common/errors.js';
import { MAX_LISTING_SECONDS } from '../common/limits.js';
import { checkOut, openPool, watchPools } from './pool.js';
import { type Handle, nameOf, type Planning, type Queryable, runStatement, type Statement } from './statements.js';
import { type Contention, type Work, WRITER_CONNECTIONS, WRITER_SETTINGS, Writers } from './transactions.js';

export { type Handle, type Queryable, queryOne } from './statements.js';
export {
    type Contention,
    DEADLOCK,
    inRepeatableRead,
    type Transaction,
    TryAgainLater,
    UNIQUE_VIOLATION,
} from './transactions.js';

const CANCELLED = '57014';
/** A new connection is slow for its first statements, until it has read the schema and made its plans. */
const KEEPING = { min: 2, idleTimeoutMillis: 60_000 };
/** A connection keeps every plan, at up to a megabyte each, and requests can shape any number of listings. */
const MAX_PLANS_OF_A_LISTING_CONNECTION = 32;

const LOOKUPS_OF_A_LANE = 2;
const LANE_WAIT_MILLISECONDS = 60_000;

const types = new pg.TypeOverrides();
// Keys, counts and sizes stay far below 2^53.
types.setTypeParser(pg.types.builtins.INT8, Number);
// A day is no moment: as a Date it would shift with the time zone.
types.setTypeParser(pg.types.builtins.DATE, String);

interface Running {
    /** Whether the connection should be closed after this statement. */
    isWornOut?: (client: pg.PoolClient) => boolean;
    /** Closes the connection, upon which PostgreSQL gives the statement up. */
    signal?: AbortSignal;
}

async function queryIn<Row>(
    pool: pg.Pool,
    statement: Statement,
    planning: Planning,
    { isWornOut, signal }: Running = {},
): Promise<Row[]> {
    const client = await checkOut(pool);
    let isSpent = isWornOut?.(client) ?? false;
    const giveUp = (): void => void client.connection.stream.destroy();
    signal?.addEventListener('abort', giveUp);
    try {
        signal?.throwIfAborted();
        return await runStatement<Row>(client, statement, planning);
    } catch (error) {
        // A backend says that it is ending before its socket closes, and the pool would lend it out meanwhile.
        isSpent ||= isProblem(error, 'unavailable');
        signal?.throwIfAborted();
        throw error;
    } finally {
        signal?.removeEventListener('abort', giveUp);
        client.release(isSpent || client.connection.stream.destroyed);
    }
}

/** Callers that wait for the same rows get them from one execution, which starts after all of them have asked. */
function sharing(run: (statement: Statement, lane?: string) => Promise<unknown[]>): Queryable['lookups'] {
    const calls = new SharedCalls<unknown[]>();
    return {
        query<Row>({ text, values }: Sql, lane?: string) {
            const statement = { text, values };
            return calls.run(nameOf(statement) + JSON.stringify(values), () => run(statement, lane)) as Promise<Row[]>;
        },
    };
}

function explainTimeLimit(error: unknown): never {
    if (errorCode(error) !== CANCELLED) throw error;
    const advice = 'Narrow it with filters, or ask for fewer children.';
    throw new Problem(
        'unprocessable',
        `A listing or search may take at most ${MAX_LISTING_SECONDS} seconds. ${advice}`,
    );
}

/** Four pools, so that no kind of work can take the connections of another. */
export class Database implements Queryable {
    /** For single statements that have no handle of their own. */
    readonly pool: pg.Pool;
    readonly lookupPool: pg.Pool;
    readonly listingPool: pg.Pool;
    readonly writerPool: pg.Pool;
    readonly writers: Writers;
    private readonly lanes = new KeyedQueue(LOOKUPS_OF_A_LANE);
    private readonly listingPlans = new WeakMap<pg.PoolClient, Set<string>>();

    readonly adHoc = this.adHocUntil();
    readonly lookups = sharing((statement, lane) => {
        const run = (): Promise<unknown[]> => queryIn(this.lookupPool, statement, 'prepared');
        if (lane === undefined) return run();
        const refusal = (): Problem =>
            new Problem('busy', 'Too many requests wait for this project. Try again shortly.');
        return this.lanes.run(lane, run, { deadline: performance.now() + LANE_WAIT_MILLISECONDS, refusal });
    });
    readonly listings = this.listingsUntil();
    readonly wholeListings = sharing((statement) => {
        const isWornOut = (client: pg.PoolClient): boolean => this.notePlan(client, statement);
        return queryIn(this.listingPool, statement, 'prepared', { isWornOut }).catch(explainTimeLimit);
    });

    constructor(connection: pg.ClientConfig) {
        const open = (max: number, settings?: Record<string, string>, pipeline = false): pg.Pool =>
            openPool(connection, { ...KEEPING, max, types, pipeline, application_name: 'fornix' }, settings);
        this.pool = open(6);
        // Following a path takes ten times as long to plan as to run, and would be planned six times on a connection.
        this.lookupPool = open(4, { plan_cache_mode: 'force_generic_plan' });
        this.listingPool = open(4, { statement_timeout: `${MAX_LISTING_SECONDS}s` });
        this.writerPool = open(WRITER_CONNECTIONS, WRITER_SETTINGS, true);
        this.writers = new Writers(this.writerPool);
        watchPools(this.pools, connection);
    }

    query<Row = never>(statement: Sql): Promise<Row[]> {
        return queryIn(this.pool, statement, 'prepared');
    }

    /** The same handles, except that the statements which may take long end when their client leaves. */
    forClient(departure: () => AbortSignal): Queryable {
        const { lookups, wholeListings } = this;
        const [adHoc, listings] = [this.adHocUntil(departure), this.listingsUntil(departure)];
        return { query: (statement) => this.query(statement), adHoc, lookups, listings, wholeListings };
    }

    /**
     * Runs `work` again if it has to wait long for a lock, deadlocks, or loses a race for a unique key.
     * It must therefore have no effect outside the database that it cannot repeat.
     */
    transaction<T>(work: Work<T>, contention: Contention = {}): Promise<T> {
        return this.writers.run(work, contention);
    }

    async close(): Promise<void> {
        await Promise.all(this.pools.map((pool) => pool.end()));
    }

    private adHocUntil(departure?: () => AbortSignal): Handle {
        return { query: (statement) => queryIn(this.pool, statement, 'adHoc', { signal: departure?.() }) };
    }

    private listingsUntil(departure?: () => AbortSignal): Handle {
        return {
            query: <Row>(statement: Sql) =>
                queryIn<Row>(this.listingPool, statement, 'adHoc', { signal: departure?.() }).catch(explainTimeLimit),
        };
    }

    private get pools(): pg.Pool[] {
        return [this.pool, this.lookupPool, this.listingPool, this.writerPool];
    }

    /** True once the connection holds as many plans as it may. */
    private notePlan(client: pg.PoolClient, statement: Statement): boolean {
        const names = this.listingPlans.get(client) ?? new Set();
        this.listingPlans.set(client, names.add(nameOf(statement)));
        return names.size >= MAX_PLANS_OF_A_LISTING_CONNECTION;
    }
}
