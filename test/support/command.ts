import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { clientOf } from './archive.js';

/** Starts the built command with these settings and no others. `wrapper` is a command that runs its arguments. */
export function startCommand(parameters: string[], settings: object, { input = '', wrapper = [] } = {}) {
    const [program, ...rest] = [...wrapper, process.execPath, 'dist/cli/main.js', ...parameters];
    const child = spawn(program, rest, { env: { PATH: process.env.PATH, PORT: '0', ...settings } });
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'])
        child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    child.stdin.end(input);
    const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
    async function stop(signal: NodeJS.Signals = 'SIGTERM') {
        child.kill(signal);
        await ended;
    }
    return { child, output, ended, stop };
}

/** Its exit code, and what it printed on either stream. */
export async function command(parameters: string[], settings: object): Promise<{ code: number; output: string }> {
    const { code, stdout, stderr } = await startCommand(parameters, settings).ended;
    return { code, output: stdout + stderr };
}

/** Waits until a `fornix serve` takes requests, and fails with its errors if it ends first. */
export async function untilReady(running: ReturnType<typeof startCommand>) {
    const { child, output, ended } = running;
    const url = await new Promise<string>((resolve, reject) => {
        const look = () => {
            const [, found] = /ready at (\S+)\n/.exec(output.stdout) ?? [];
            if (found) resolve(found);
        };
        child.stdout.on('data', look);
        look();
        ended.then(({ stderr }) => reject(new Error(`The server did not start: ${stderr}`)), reject);
    });
    return { ...running, url, admin: clientOf(url, 'admin') };
}

export function databaseUrlOf({ host, port = 5432, user, password = '', database }): string {
    return `postgres:///${database}?${new URLSearchParams({ host, port: String(port), user, password })}`;
}

/** What points a command at a test's archive. */
export function settingsOf({ archive, dataFolder }) {
    return { FORNIX_DATA: dataFolder, DATABASE_URL: databaseUrlOf(archive.connection) };
}
