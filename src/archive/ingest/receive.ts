import { Problem } from '../../common/errors.js';
import { parseFilePath } from '../../common/file-path.js';
import type { HeldFile, ScratchFile, Workspace } from '../../store/types.js';
import type { Archive } from '../archive.js';
import {
    archiveKindOfBytes,
    archiveKindOfHead,
    archiveKindOfName,
    Budget,
    hasDicomPrefix,
    unpackArchive,
    type UnpackedArchive,
} from '../unpack/index.js';
import { type ReceivedFile, type ResourceDelivery, skip, type Skipped, type Source } from './types.js';

export interface Inbox {
    /** Streams a file to scratch space. `keepsArchives` says that a zip or tar will be stored whole. */
    receive(bytes: AsyncIterable<Uint8Array>, options?: { keepsArchives: boolean }): Promise<ReceivedFile>;
    /**
     * For the only file of an import. Small DICOM stays in memory until it is known to be kept, and is then written
     * while the catalog works. That takes a tenth off the time of a C-STORE.
     */
    receiveLone(bytes: AsyncIterable<Uint8Array>): Promise<ReceivedFile | HeldFile>;
}

/**
 * DICOM is sealed only once its header has been read, and an archive that is unpacked never is. Any other file is
 * stored as it came, so it is hashed and synced while it arrives.
 */
export function inboxOf(workspace: Workspace): Inbox {
    async function receiveBy<File>(
        write: (isProvisional: (head: Buffer) => boolean) => Promise<File>,
        keepsArchives = false,
    ): Promise<File & { isArchive: boolean }> {
        let isArchive = false;
        const file = await write((head) => {
            isArchive = archiveKindOfHead(head) !== undefined;
            return hasDicomPrefix(head) || (isArchive && !keepsArchives);
        });
        return { ...file, isArchive };
    }
    return {
        receive: (bytes, options) => receiveBy((test) => workspace.stageUnless(test, bytes), options?.keepsArchives),
        async receiveLone(bytes) {
            const file = await receiveBy((test) => workspace.holdUnless(test, bytes));
            return file.isArchive ? { ...(await workspace.spool(file)), isArchive: true } : file;
        },
    };
}

/**
 * Unpacks the archives of one request, which share its limits. With `keepsDicom`, DICOM too is sealed as it is written,
 * which spares reading it again.
 */
export function unpackerOf(
    { settings }: Archive,
    workspace: Workspace,
    onEntry?: () => void,
): (path: string, keepsDicom?: boolean) => Promise<UnpackedArchive<ScratchFile>> {
    const budget = new Budget({ maxBytes: settings.maxUploadBytes });
    return (path, keepsDicom = false) => {
        const stage = (bytes: AsyncIterable<Uint8Array>): Promise<ScratchFile> =>
            workspace.stageUnless((head) => !keepsDicom && hasDicomPrefix(head), bytes).finally(onEntry);
        return unpackArchive(path, { stage, seal: (file) => workspace.seal(file) }, budget);
    };
}

export interface ArrangedFile {
    path: string;
    blob: ScratchFile;
}

export function namesOneFile(path: string): boolean {
    return path !== '' && !path.endsWith('/');
}

async function isArchive({ name, blob }: Source, path: string): Promise<boolean> {
    // Many formats are zips inside (.xlsx, .npz), so the bytes decide only where there is no name at all.
    const names = [namesOneFile(path) ? path : undefined, name].filter((each) => each !== undefined);
    if (names.length === 0) return (await archiveKindOfBytes(blob.localPath)) !== undefined;
    return names.some((each) => archiveKindOfName(each) !== undefined);
}

function pathOf({ name }: Source, path: string): string {
    if (namesOneFile(path)) return parseFilePath(path);
    if (name === undefined) throw new Problem('invalid', 'The file has no name. Add one to the URL, after files/.');
    return parseFilePath(path + name);
}

/** Gives each uploaded file its path in the resource, and unpacks archives at its root if asked to. */
export async function arrangeUploads(
    archive: Archive,
    workspace: Workspace,
    { sources, target: { path, extract } }: ResourceDelivery,
): Promise<{ files: ArrangedFile[]; skipped: Skipped[] }> {
    if (sources.length > 1 && namesOneFile(path)) {
        throw new Problem('invalid', `The URL names one file, but ${sources.length} were sent. End the URL at files.`);
    }
    const files: ArrangedFile[] = [];
    const skipped: Skipped[] = [];
    const unpack = unpackerOf(archive, workspace);
    for (const source of sources) {
        if (!extract || !(await isArchive(source, path))) {
            files.push({ path: pathOf(source, path), blob: source.blob });
            continue;
        }
        const unpacked = await unpack(source.blob.localPath);
        for (const file of unpacked.files) files.push(file);
        for (const { name, reason } of unpacked.skipped) skipped.push(skip(name, reason));
    }
    return { files, skipped };
}
