import { readdir, readlink } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { onTestFinished } from 'vitest';
import { FilesystemStore } from '../../src/store/filesystem-store.js';
import { Scratch } from '../../src/store/scratch.js';
import type { StagedBlob, Workspace } from '../../src/store/types.js';
import { temporaryFolder } from '../support/folders.js';

export async function openWorkspace(): Promise<{ folder: string; scratch: Scratch; workspace: Workspace }> {
    const folder = await temporaryFolder();
    const scratch = await Scratch.open(folder);
    onTestFinished(() => scratch.close());
    return { folder, scratch, workspace: scratch.workspace() };
}

export async function openStore(): Promise<{ folder: string; workspace: Workspace; store: FilesystemStore }> {
    const { folder, workspace } = await openWorkspace();
    return { folder, workspace, store: await FilesystemStore.open(folder) };
}

export function stageBytes(workspace: Workspace, bytes: Buffer | string): Promise<StagedBlob> {
    return workspace.stage(Readable.from([Buffer.from(bytes)]));
}

/** Only Linux shows these, so the tests that use it are in test/external. */
export async function openFilesUnder(folder: string): Promise<string[]> {
    const descriptors = await readdir('/proc/self/fd');
    const targets = await Promise.all(descriptors.map((name) => readlink(`/proc/self/fd/${name}`).catch(() => '')));
    return targets.filter((target) => target.startsWith(folder));
}
