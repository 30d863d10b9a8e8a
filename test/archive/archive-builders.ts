import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import tar from 'tar-stream';
import { expect } from 'vitest';
import type { UnpackLimits } from '../../src/archive/unpack/budget.js';
import { Budget, unpackArchive } from '../../src/archive/unpack/index.js';
import { openWorkspace, stageBytes } from '../store/helpers.js';
import { MIB } from '../support/bytes.js';

type TarItem = [name: string, content: Buffer | string, header?: Partial<tar.Header>];

export function tarOf(items: TarItem[]): Promise<Buffer> {
    const pack = tar.pack();
    for (const [name, content, header] of items) pack.entry({ name, ...header }, content);
    pack.finalize();
    return buffer(pack);
}

/** Unpacks an archive, and gives each file's bytes as Latin-1 text by its path. */
export async function unpack(archive: Buffer, limits: UnpackLimits = { maxBytes: 64 * MIB }) {
    const { workspace } = await openWorkspace();
    const { files, skipped } = await unpackArchive(
        (await stageBytes(workspace, archive)).localPath,
        workspace,
        new Budget(limits),
    );
    const pairs = await Promise.all(
        files.map(async ({ path, blob }) => [path, await readFile(blob.localPath, 'latin1')]),
    );
    return { files: Object.fromEntries(pairs), skipped };
}

export function refusal(kind: string, cause: string | RegExp) {
    return { name: 'Problem', kind, message: expect.stringMatching(cause) };
}
