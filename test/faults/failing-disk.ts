/** Wraps Node's file functions in this process, so that a test can fail or delay any call on a data folder. */
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

interface FileCall {
    name: string;
    needsRoom: boolean;
}

/** May throw, to fail the call, or give a promise, to delay it. */
type Watcher = (call: FileCall) => Promise<void> | void;

const NEEDING_ROOM = 'write writev writeFile appendFile copyFile link mkdir rename sync datasync fsync fdatasync';
const OTHERS = 'open read readv readFile readdir stat fstat rm unlink';
const NAMES = `${NEEDING_ROOM} ${OTHERS}`.split(' ');

let watched: { folder: string; watcher: Watcher } | undefined;

/** Gives the function that ends the watch. */
export function watchFileCalls(folder: string, watcher: Watcher): () => void {
    watched = { folder, watcher };
    return () => (watched = undefined);
}

export function systemError(code: string, { name }: FileCall): Error {
    return Object.assign(new Error(`${code}: injected, ${name}`), { code, syscall: name });
}

/** Calls on open files cannot be told apart by path, and while a test watches, all are the archive's. */
function announce(name: string, [target, flags]: unknown[]): Promise<void> | void {
    const isOurs = typeof target === 'number' ? target > 2 : String(target).startsWith(watched?.folder);
    if (!watched || !isOurs) return;
    const creates = name === 'open' && (typeof flags === 'number' ? flags !== 0 : /[wa]/.test(flags as string));
    return watched.watcher({ name, needsRoom: creates || NEEDING_ROOM.split(' ').includes(name) });
}

function wrap(owner: object, key: string, around: (original, parameters: unknown[], self) => unknown): void {
    const original = owner[key];
    if (typeof original !== 'function') return;
    const wrapped = function (...parameters) {
        return around(original.bind(this), parameters, this);
    };
    // `promisify` looks for symbols on the function.
    for (const symbol of Object.getOwnPropertySymbols(original)) wrapped[symbol] = original[symbol];
    owner[key] = wrapped;
}

const handle = await fs.promises.open(process.execPath);
await handle.close();

for (const name of NAMES) {
    wrap(Object.getPrototypeOf(handle), name, async (original, parameters, { fd }) => {
        await announce(name, [fd]);
        return original(...parameters);
    });
    wrap(fs.promises, name, async (original, parameters) => {
        await announce(name, parameters);
        return original(...parameters);
    });
    wrap(fs, `${name}Sync`, (original, parameters) => {
        announce(name, parameters);
        return original(...parameters);
    });
    wrap(fs, name, (original, parameters) => {
        if (!watched) return original(...parameters);
        const announced = async () => announce(name, parameters);
        announced().then(() => original(...parameters), parameters.at(-1) as (error) => void);
    });
}

// A close that reports an error has closed the file all the same.
wrap(fs.promises, 'open', async (original, parameters) => {
    const file = await original(...parameters);
    wrap(file, 'close', (close) => close().then(() => announce('close', parameters)));
    return file;
});
syncBuiltinESMExports();
