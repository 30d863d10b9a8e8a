import { basename } from 'node:path';
import { expect } from 'vitest';
import { PASSWORD, type startArchive } from '../support/archive.js';
import { filesIn } from '../support/files.js';
import { checkArchive, prepareChecks } from './check-archive.js';
import { clientAt } from './client.js';
import { laneOf, perform } from './lane.js';
import { plan, startProject, viewOf } from './model.js';

type Fornix = Awaited<ReturnType<typeof startArchive>>;

/** An archive of one project, with the model of what it should hold. */
export async function modelArchive({ url, dataFolder, sql, dicomPort }: Fornix) {
    const client = clientAt(url, PASSWORD, dicomPort);
    await prepareChecks(sql);
    const modelled = {
        client,
        ...laneOf(await startProject(client, 'P')),
        plan: (step) => plan(client, modelled.state, step),
        read: () => checkArchive({ client, dataFolder, sql }),
        check: async () => expect(await modelled.read()).toEqual(viewOf(modelled.state)),
        perform: (step) => perform(client, modelled, step),

        /** Works whether or not the model and the archive agree. */
        async startOver({ isCleaning = false } = {}) {
            for (const project of Object.keys(viewOf(modelled.state))) {
                await client.succeed('DELETE', `/data/projects/${project}?removeFiles=true`);
            }
            Object.assign(modelled, laneOf(await startProject(client, 'P', { isCleaning, hasSpare: true })));
        },

        async empty() {
            while (modelled.state.sessions.length > 0) {
                const isAnyLive = modelled.state.sessions.some(({ isTrashed }) => !isTrashed);
                await modelled.perform({ type: isAnyLive ? 'destroySession' : 'purge', session: 0, entry: 0 });
            }
        },

        /** What the store holds besides the bytes of files. */
        async strayBlobs() {
            const used = await sql("SELECT encode(sha256, 'hex') AS name FROM file INNER JOIN blob USING (blob_id)");
            const stored = (await filesIn(dataFolder, 'blobs')).map((path) => basename(path));
            return stored.filter((name) => !used.some((row) => row.name === name));
        },
    };
    return modelled;
}
