import cluster from 'node:cluster';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { tell } from '../common/concurrency/siblings.js';
import { requireConnections } from '../database/outside.js';
import { readSettings, type ServerSettings } from './settings.js';
import { supervise } from './supervise.js';
import { logOf, withArchive } from './with-archive.js';

/** Under npm one Ctrl-C arrives twice, so a repeated signal must not cut the shutdown short. */
function untilAskedToStop(): Promise<void> {
    return new Promise((resolve) => {
        for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => resolve());
    });
}

async function runServer(settings: ServerSettings, askedToStop: Promise<void>): Promise<void> {
    // Under thousands of requests a second, V8 would let its heap grow to four times what is in use: 100 MB more.
    setFlagsFromString('--heap-growing-percent=75');
    // Loading the APIs takes half of a start, and no other command needs them.
    const { listen } = await import('../api/server.js');
    const server = await listen(settings.host, settings.port);
    try {
        const { createApp } = await import('../api/app.js');
        const { startBackgroundWork } = await import('../archive/background.js');
        await withArchive(async (archive) => {
            const { dicom, host, processCount } = settings;
            if (processCount > 1) await requireConnections(archive.connection, processCount);
            const lines: string[] = [];
            const receiver =
                dicom && (await (await import('../receiver/receiver.js')).startReceiver(archive, host, dicom));
            if (receiver) lines.push(`Scanners may send to ${dicom.aeTitle} on port ${(dicom.port = receiver.port)}`);
            const background = startBackgroundWork(archive);
            let isDraining = false;
            server.serve(createApp(archive, () => isDraining));
            lines.push(`Fornix is ready at ${server.url}`);
            if (processCount > 1) tell(cluster.worker, { kind: 'ready', lines });
            else console.log(lines.join('\n'));
            await askedToStop;
            isDraining = true;
            await sleep(settings.drainSeconds * 1000);
            await Promise.all([server.close(), background.stop(), receiver?.close()]);
        }, settings);
    } catch (error) {
        await server.close();
        throw error;
    }
}

export async function serve(): Promise<void> {
    const settings = readSettings(process.env);
    const askedToStop = untilAskedToStop();
    if (settings.processCount > 1 && cluster.isPrimary) {
        if (!(await supervise(settings.processCount, askedToStop, logOf(settings)))) process.exitCode = 1;
        return;
    }
    try {
        await runServer(settings, askedToStop);
    } finally {
        // The channel to the primary would keep this process alive.
        if (settings.processCount > 1) cluster.worker?.disconnect();
    }
}
