import { setTimeout as sleep } from 'node:timers/promises';
import { type AuditEvent, insertLateEvents } from '../catalog/audit.js';
import { type Log, loggable } from '../common/log.js';
import type { Database } from '../database/database.js';

const FLUSH_MILLISECONDS = 250;
/** Bounds memory while the database is away. Nothing can be read or logged in to then, so few more arrive. */
const MAX_WAITING_EVENTS = 100_000;
/** How long an event waits for a lock on what it names, and how much longer once the server is stopping. */
const [PATIENCE_MILLISECONDS, CLOSING_MILLISECONDS] = [5 * 60_000, 1000];

/** Audit rows for logins and downloads. They change nothing, so they are written in batches. */
export class ActivityLog {
    private waiting: AuditEvent[] = [];
    private timer: NodeJS.Timeout | undefined;
    private writing: Promise<void> = Promise.resolve();
    private isClosed = false;
    private hasMetLock = false;
    private isLastTry = false;

    constructor(
        private readonly db: Database,
        private readonly log: Log,
    ) {}

    note(event: AuditEvent): void {
        if (this.waiting.length < MAX_WAITING_EVENTS) this.waiting.push({ occurredAt: new Date(), ...event });
        this.schedule();
    }

    /** Resolves once everything noted so far has been written, or has failed or met a lock and waits for the next try. */
    flush(): Promise<void> {
        clearTimeout(this.timer);
        this.timer = undefined;
        this.writing = this.writing.then(() => this.write());
        return this.writing;
    }

    /** Also gives the other servers the time in which they write what they have noted so far, unless they are stalled. */
    async awaitAllServers(): Promise<void> {
        await sleep(1.5 * FLUSH_MILLISECONDS);
        await this.flush();
    }

    async close(): Promise<void> {
        this.isClosed = true;
        await this.flush();
        if (!this.hasMetLock) return;
        await sleep(CLOSING_MILLISECONDS);
        this.isLastTry = true;
        await this.flush();
    }

    private schedule(): void {
        if (!this.isClosed) this.timer ??= setTimeout(() => void this.flush(), FLUSH_MILLISECONDS).unref();
    }

    private async write(): Promise<void> {
        const events = this.waiting;
        this.hasMetLock = false;
        if (events.length === 0) return;
        this.waiting = [];
        // A row without its names is better than none, so those that wait must not crowd out new ones.
        const isUrgent = this.isLastTry || events.length > MAX_WAITING_EVENTS / 2;
        const mayWait = ({ occurredAt }: AuditEvent): boolean =>
            !isUrgent && Date.now() - Number(occurredAt) < PATIENCE_MILLISECONDS;
        let left = events;
        try {
            left = await this.db.transaction((tx) => insertLateEvents(tx, events, mayWait));
            this.hasMetLock = left.length > 0;
        } catch (error) {
            this.log.error({ error: loggable(error), count: events.length }, 'Audit rows could not be written yet.');
        }
        if (left.length === 0) return;
        this.waiting = left.concat(this.waiting);
        this.schedule();
    }
}
