import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, onTestFinished } from 'vitest';

/** A folder that goes with the test. */
export async function temporaryFolder(parent = tmpdir()): Promise<string> {
    const folder = await mkdtemp(join(parent, 'fornix-test-'));
    onTestFinished(() => rm(folder, { recursive: true, force: true }));
    return folder;
}

/** Gives paths in a folder that goes with the test file. */
export function useFolder() {
    let root;
    beforeAll(async () => void (root = await mkdtemp(join(tmpdir(), 'fornix-test-'))));
    afterAll(() => rm(root, { recursive: true, force: true }));
    return (...names) => join(root, ...names);
}
