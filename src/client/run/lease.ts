import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { path } from '../../common/uri.js';
import { type Connection, hasStatus, type Query } from '../connection.js';

/** Other runners learn this soon that the holder is alive, and need not stay to take over. */
const MOST_SECONDS_BETWEEN_RENEWALS = 5;

/** A claim on a session, which is renewed until it is ended. */
export class Lease {
    private readonly lost = new AbortController();
    private readonly ended = new AbortController();

    private constructor(
        private readonly connection: Connection,
        readonly route: string,
    ) {}

    /** Undefined if the session is no longer due, or another runner was first. */
    static async claim(
        connection: Connection,
        sessionRoute: string,
        query: Query,
        seconds: number,
    ): Promise<Lease | undefined> {
        const id = randomUUID();
        try {
            await connection.json('PUT', sessionRoute + path`/leases/${id}`, { query: { ...query, seconds } });
        } catch (error) {
            if (hasStatus(error, 404, 409)) return undefined;
            throw error;
        }
        const lease = new Lease(connection, path`/fornix/leases/${id}`);
        void lease.keep(Math.min(seconds / 3, MOST_SECONDS_BETWEEN_RENEWALS));
        return lease;
    }

    /** Aborts once the server says that the lease is no longer ours. An outage does not abort it. */
    get signal(): AbortSignal {
        return this.lost.signal;
    }

    private async keep(pauseSeconds: number): Promise<void> {
        const { signal } = this.ended;
        while (await sleep(pauseSeconds * 1000, true, { signal }).catch(() => false)) {
            // Not awaited: one that hangs on a dead connection must not hold up the next.
            this.connection.send('PUT', this.route).then(
                (answer) => answer.resume(),
                (error: unknown) => hasStatus(error, 401, 403, 404) && this.lost.abort(error),
            );
        }
    }

    async end(): Promise<void> {
        this.ended.abort();
        // If this fails, the lease expires.
        await this.connection.send('DELETE', this.route).then(
            (answer) => answer.resume(),
            () => undefined,
        );
    }
}
