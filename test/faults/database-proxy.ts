import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { inject } from 'vitest';
import { startArchive } from '../support/archive.js';

export type Fate = 'pass' | 'cut' | 'cutAnswer' | 'diskFull';

/** The types of the messages after which a client waits for an answer: a simple query, and the end of any other. */
const ENDS_A_STATEMENT = ['Q', 'S', 'X'];

function simpleQuery(text: string): Buffer {
    const message = Buffer.from(`Q....${text}\0`);
    message.writeInt32BE(message.length - 1, 1);
    return message;
}

const DISK_FULL = simpleQuery("DO $$ BEGIN RAISE SQLSTATE '53100'; END $$");

/** What a client sends, cut into its greeting, which has no type byte, and then statements. */
async function* statementsOf(socket: Socket): AsyncGenerator<{ bytes: Buffer; isStatement: boolean }> {
    let [pending, at, typeBytes] = [Buffer.alloc(0), 0, 0];
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
        pending = Buffer.concat([pending, chunk]);
        while (pending.length >= at + typeBytes + 4) {
            const end = at + typeBytes + pending.readInt32BE(at + typeBytes);
            if (end > pending.length) break;
            const type = typeBytes === 0 ? undefined : String.fromCharCode(pending[at]);
            [at, typeBytes] = [end, 1];
            if (type !== undefined && !ENDS_A_STATEMENT.includes(type)) continue;
            yield { bytes: pending.subarray(0, end), isStatement: type === 'Q' || type === 'S' };
            [pending, at] = [pending.subarray(end), 0];
        }
    }
}

/** Stands between an archive and the tests' PostgreSQL, on loopback, and lets a test decide what gets through. */
async function startDatabaseProxy() {
    const postgres = inject('postgres');
    const links = new Set<{ isSilent: boolean; sockets: Socket[] }>();
    let isFrozen = false;

    async function relay(client: Socket): Promise<void> {
        const database = connect(`${postgres.host}/.s.PGSQL.${postgres.port}`);
        const link = { isSilent: isFrozen, sockets: [client, database] };
        links.add(link);
        const cut = () => link.sockets.forEach((socket) => socket.destroy());
        // Over a dead network neither end learns that the other has gone.
        for (const socket of link.sockets)
            socket.on('error', () => undefined).on('close', () => link.isSilent || cut());
        let losesAnswer = false;
        database.on('data', (bytes) => (losesAnswer ? cut() : link.isSilent || client.write(bytes)));
        for await (const { bytes, isStatement } of statementsOf(client)) {
            const fate = isStatement ? await proxy.decide(bytes.toString('latin1')) : 'pass';
            if (fate === 'cut') return cut();
            losesAnswer = fate === 'cutAnswer';
            if (!link.isSilent) database.write(fate === 'diskFull' ? DISK_FULL : bytes);
        }
        client.destroy();
    }

    const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
        relay(client).catch(() => client.destroy());
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const proxy = {
        postgres: { ...postgres, host: '127.0.0.1', port: server.address().port },
        decide: (() => 'pass') as (statement: string) => Fate | Promise<Fate>,
        /** The open connections carry nothing from now on, and stay open. */
        silence: () => links.forEach((link) => (link.isSilent = true)),
        /** So do new ones, until `thaw`. */
        freeze() {
            isFrozen = true;
            proxy.silence();
        },
        /** The database now learns which clients have given up. */
        thaw() {
            isFrozen = false;
            for (const { sockets } of links) if (sockets[0].destroyed) sockets[1].destroy();
        },
        stop() {
            server.close();
            for (const { sockets } of links) sockets.forEach((socket) => socket.destroy());
        },
    };
    return proxy;
}

/** An archive behind such a proxy. Unless asked to, it runs no jobs, whose statements would pass for a test's own. */
export async function startProxiedArchive({ runsJobs = false } = {}) {
    const proxy = await startDatabaseProxy();
    const fornix = await startArchive({}, { postgres: proxy.postgres, runsJobs });
    return { fornix, proxy, stop: () => fornix.stop().finally(proxy.stop) };
}
