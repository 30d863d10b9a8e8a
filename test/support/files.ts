import { request as httpRequest } from 'node:http';
import { basename, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { PASSWORD } from './archive.js';
import { plainFilesUnder, sha256 } from './bytes.js';

/** The paths of the plain files under a folder of the data folder. */
export async function filesIn(dataFolder: string, folder: 'blobs' | 'cache' | 'scratch'): Promise<string[]> {
    for (;;) {
        try {
            return await plainFilesUnder(join(dataFolder, folder));
        } catch (error) {
            if (error.code !== 'ENOENT') throw error;
            // A subfolder may go while it is being read.
            if (error.path === join(dataFolder, folder)) return [];
        }
    }
}

/** Where the store keeps these bytes, if it does. */
export async function blobOf(dataFolder: string, bytes): Promise<string | undefined> {
    return (await filesIn(dataFolder, 'blobs')).find((path) => basename(path) === sha256(bytes));
}

/** A PUT whose path goes out as it is written, and whose body the test sends at its own pace. */
export function beginPut(url: string, path: string, headers = {}, login = 'admin') {
    const { hostname, port } = new URL(url);
    const auth = `${login}:${PASSWORD}`;
    const request = httpRequest({ hostname, port, path, method: 'PUT', auth, headers, agent: false });
    const answer = new Promise<{ status?: number; text: string; headers?: object }>((resolve) => {
        request.on('response', async (response) => {
            resolve({ status: response.statusCode, headers: response.headers, text: String(await buffer(response)) });
        });
        request.on('error', (error) => resolve({ text: error.message }));
    });
    request.flushHeaders();
    return { request, answer };
}
