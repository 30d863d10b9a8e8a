// The modules in this folder that end in .js also serve the crash run, which Node runs without a compiler.
import { associate, ConnectionLost } from '../support/scu.js';

/** The HTTP status that means the same, by the status of a C-STORE. */
const STATUS_OF_A_STORE = { 0: 200, 0xa700: 503 };

/** Opens an association for its first file, and keeps it for the next. */
function scannerAt(port) {
    let line;
    return {
        async store(calling, file) {
            try {
                line ??= await associate(port, { calling });
                const { status, comment } = await line.store(file);
                return { status: STATUS_OF_A_STORE[status] ?? 500, bytes: comment };
            } catch (error) {
                const isTransient = error.result === 2;
                if (isTransient) return { status: 503, bytes: error.message };
                throw error;
            }
        },
        async release() {
            await line?.release().catch((error) => {
                // Each file has had its answer or its error by now.
                if (!(error instanceof ConnectionLost)) throw error;
            });
        },
    };
}

/** Calls a server as `admin`, or its receiver as a `sender` on a `scanner`. A call rejects only if no whole answer came. */
export function clientAt(url, password, dicomPort) {
    const login = { Authorization: `Basic ${btoa(`admin:${password}`)}` };
    async function send({ method = 'GET', path, headers, body, signal, sender, scanner }) {
        if (sender) return scanner.store(sender, body);
        const response = await fetch(url + path, { method, headers: { ...login, ...headers }, body, signal });
        return { status: response.status, headers: response.headers, bytes: Buffer.from(await response.arrayBuffer()) };
    }
    async function succeed(method, path, body) {
        const { status, bytes } = await send({ method, path, body });
        if (status >= 300) throw Object.assign(new Error(`${method} ${path} gave ${status}: ${bytes}`), { status });
        return bytes;
    }
    const json = async (path) => JSON.parse(await succeed('GET', path));
    const rows = async (path, query = '') => (await json(`${path}?format=json&${query}`)).ResultSet.Result;
    return { send, succeed, json, rows, scanner: () => scannerAt(dicomPort) };
}
