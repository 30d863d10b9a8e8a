import type { Socket } from 'node:net';
import type { Archive } from '../archive/archive.js';
import type { DicomSettings } from '../archive/settings.js';
import type { Actor } from '../catalog/access.js';
import { findCaller, noteRejected } from '../catalog/senders/senders.js';
import { Problem } from '../common/errors.js';
import { MAX_COMMAND_BYTES, MAX_SECONDS_TO_ASSOCIATE } from '../common/limits.js';
import { loggable } from '../common/log.js';
import { type Command, encodeResponse, readCommand } from './commands.js';
import { Journal } from './journal.js';
import { Negotiation } from './negotiation.js';
import { abortPdu, type Fragment, fragmentsOf, PDU, pduOf, ProtocolFault, readPdus } from './pdus.js';
import { refusalOf, STATUS, storeInstance } from './store.js';

/** A peer gets this long to read our last PDU and close. */
const LINGER_MILLISECONDS = 2000;

/** The peer has aborted, or its connection has ended. */
class Departed extends Error {}

interface Request extends Command {
    contextId: number;
    transferSyntax: string;
}

/** One connection, from its request for an association to its release or abort. */
export class Association {
    private readonly negotiation: Negotiation;
    private readonly pdus: AsyncGenerator<Buffer>;
    private readonly address: string;
    private fragments: Iterator<Fragment, void> = [].values();
    private interrupt?: (fault: ProtocolFault) => void;
    private isBetweenInstances = true;
    private isStopping = false;

    constructor(
        private readonly archive: Archive,
        private readonly settings: DicomSettings,
        private readonly socket: Socket,
    ) {
        this.negotiation = new Negotiation(socket);
        this.pdus = readPdus(socket.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>);
        this.address = (socket.remoteAddress ?? '').replace(/^::ffff:(?=\d+\.)|%.*/, '');
    }

    /** Never rejects. `takePlace` says whether another association may begin. */
    async run(takePlace: () => boolean): Promise<void> {
        const { socket } = this;
        let journal: Journal | undefined;
        try {
            const aeTitle = await this.negotiate(takePlace);
            if (aeTitle === undefined) return;
            journal = new Journal(this.archive, { aeTitle, address: this.address }, this.settings.quietSeconds);
            for (let command; (command = await this.nextCommand());) await this.perform(command, aeTitle, journal);
            // Before the sender goes on, so that whoever it tells finds the association ended.
            await journal.end();
            this.negotiation.sendAssociationReleaseResponse();
        } catch (error) {
            const isExpected = error instanceof ProtocolFault || error instanceof Departed;
            if (!isExpected) this.archive.log.error({ error: loggable(error) }, 'An association failed.');
            const fault =
                error instanceof ProtocolFault
                    ? error
                    : new ProtocolFault('unspecified', 'The association was broken off.');
            if (!(error instanceof Departed)) socket.write(abortPdu(fault));
            // Many senders end a finished study without a release.
            if (!(error instanceof Departed && this.isBetweenInstances)) journal?.failed(fault.message);
        } finally {
            await journal?.end();
            socket.end().resume();
            setTimeout(() => socket.destroy(), LINGER_MILLISECONDS).unref();
        }
    }

    /** Aborts once the instance that is under way has been answered. */
    stop(): void {
        this.isStopping = true;
        if (this.isBetweenInstances) this.interrupt?.(stopping());
    }

    /** Gives the caller's title if it was accepted. */
    private async negotiate(takePlace: () => boolean): Promise<string | undefined> {
        const { archive, address, negotiation } = this;
        const pdu = await this.nextPdu(Math.min(MAX_SECONDS_TO_ASSOCIATE, archive.settings.idleSeconds));
        if (pdu[0] !== PDU.associate)
            throw new ProtocolFault('unexpectedPdu', 'It sent data before it had an association.');
        const { calling, called } = await negotiation.readProposal(pdu);
        const turnAway = async (cause: 'unknownCaller' | 'otherTitle', reason: string): Promise<undefined> => {
            await noteRejected(archive.db, calling, address, reason);
            return void negotiation.reject(cause);
        };
        try {
            const caller = await findCaller(archive.db, calling, address);
            if (called !== this.settings.aeTitle)
                return await turnAway('otherTitle', `It called '${called}', not '${this.settings.aeTitle}'.`);
            if (!caller?.isAtHome)
                return await turnAway(
                    'unknownCaller',
                    caller ? 'It is registered for other addresses.' : 'It is not registered.',
                );
        } catch (error) {
            archive.log.error({ error: loggable(error) }, 'A caller could not be looked up.');
            return void negotiation.reject('outage');
        }
        if (!takePlace()) return void negotiation.reject('busy');
        negotiation.accept();
        return calling;
    }

    /** Undefined once the peer asks for a release. */
    private async nextCommand(): Promise<Request | undefined> {
        this.isBetweenInstances = true;
        if (this.isStopping) throw stopping();
        let bytes = Buffer.alloc(0);
        for (;;) {
            const fragment = await this.nextFragment();
            if (!fragment && bytes.length === 0) return undefined;
            if (!fragment?.isCommand)
                throw new ProtocolFault('unexpectedPdu', 'It sent something else where a command was due.');
            this.isBetweenInstances = false;
            bytes = Buffer.concat([bytes, fragment.bytes]);
            if (bytes.length > MAX_COMMAND_BYTES)
                throw new ProtocolFault(
                    'invalidParameter',
                    `It sent a command above the limit of ${MAX_COMMAND_BYTES} bytes.`,
                );
            const { contextId, isLast } = fragment;
            if (isLast)
                return { contextId, transferSyntax: this.negotiation.syntaxOf(contextId), ...readCommand(bytes) };
        }
    }

    private async perform(command: Request, aeTitle: string, journal: Journal): Promise<void> {
        const { store, contextId, transferSyntax } = command;
        const answer = (status: number, comment?: string): void =>
            void this.socket.write(pduOf(contextId, encodeResponse(command, status, comment)));
        if (!store) return answer(STATUS.success);
        // A failed write may leave a read under way, so each read waits for the one before.
        let reading: Promise<Fragment | undefined> = Promise.resolve(undefined);
        const next = async (): Promise<IteratorResult<Buffer>> => {
            const previous = reading;
            reading = previous.then((last) => (last?.isLast ? last : this.nextData(contextId)));
            const fragment = await reading;
            const isOver = (await previous)?.isLast;
            return isOver || !fragment ? { done: true, value: undefined } : { value: fragment.bytes };
        };
        try {
            const dataSet = { [Symbol.asyncIterator]: () => ({ next }) };
            const sender = await this.requireSender(aeTitle);
            const meta = { ...store, transferSyntax };
            await storeInstance(this.archive, sender, meta, dataSet, await journal.begin());
            journal.stored();
            answer(STATUS.success);
        } catch (error) {
            // The answer is due only after the whole data set. This throws if it was the reading that failed.
            while (!(await next()).done);
            const { status, comment } = refusalOf(this.archive, error);
            journal.failed(comment);
            answer(status, comment);
        }
    }

    /** For each instance, so that removing a sender takes effect at once. */
    private async requireSender(aeTitle: string): Promise<Actor> {
        const caller = await findCaller(this.archive.db, aeTitle, this.address);
        if (!caller?.isAtHome) throw new Problem('forbidden', 'This sender is no longer registered.');
        return caller;
    }

    private async nextData(contextId: number): Promise<Fragment> {
        const fragment = await this.nextFragment();
        if (fragment && !fragment.isCommand && fragment.contextId === contextId) return fragment;
        throw new ProtocolFault('unexpectedPdu', 'It broke off a data set.');
    }

    /** Undefined for a request to release. */
    private async nextFragment(): Promise<Fragment | undefined> {
        for (;;) {
            const fragment = this.fragments.next();
            if (!fragment.done) return fragment.value;
            const pdu = await this.nextPdu(this.archive.settings.idleSeconds);
            if (pdu[0] === PDU.release) return undefined;
            if (pdu[0] !== PDU.data)
                throw new ProtocolFault('unexpectedPdu', 'It sent a PDU that has no place in an association.');
            this.fragments = fragmentsOf(pdu);
        }
    }

    /** Only time that is spent waiting for the peer counts. */
    private nextPdu(seconds: number): Promise<Buffer> {
        let timer: NodeJS.Timeout;
        return new Promise<Buffer>((resolve, reject) => {
            this.interrupt = reject;
            timer = setTimeout(
                () => reject(new ProtocolFault('unspecified', `It was silent for ${seconds} s.`)),
                seconds * 1000,
            );
            // A peer that never reads its answers would fill the memory with them.
            if (this.socket.writableLength > MAX_COMMAND_BYTES)
                reject(new ProtocolFault('unspecified', 'It does not read its answers.'));
            this.pdus.next().then(
                (next) => (next.done || next.value[0] === PDU.abort ? reject(new Departed()) : resolve(next.value)),
                (error: unknown) => reject(error instanceof ProtocolFault ? error : new Departed()),
            );
        }).finally(() => clearTimeout(timer));
    }
}

function stopping(): ProtocolFault {
    return new ProtocolFault('unspecified', 'The server was stopped.');
}
