import pMap from 'p-map';
import type { Instance } from '../../catalog/dicom/instances.js';
import type { NewFile } from '../../catalog/editing/change-files.js';
import { batches } from '../../common/batches.js';
import { sniffImageFormat } from '../../imaging/workers.js';
import { FILE_CONCURRENCY } from '../../store/disk.js';
import type { Workspace } from '../../store/types.js';
import type { Archive } from '../archive.js';
import { archiveKindOfBytes, archiveKindOfName } from '../unpack/index.js';
import { DetailBudget, type Header, headerOf, readHeaders } from './headers.js';
import { activePolicyOf } from './policy.js';
import { type ArrangedFile, unpackerOf } from './receive.js';
import { type LocalArchive, skip, type Skipped, type Source, type StudyDelivery, type StudySource } from './types.js';

const FILES_A_PROGRESS_STEP = 512;
const NESTED = 'The file is an archive within an archive. Send it by itself.';

/** Splits the sources into importable DICOM and skipped files. Those that turn out to be archives are unpacked. */
export async function parseDicom(
    archive: Archive,
    workspace: Workspace,
    { sources: given, target: { project }, progress }: StudyDelivery,
): Promise<{ files: (StudySource & { instance: Instance })[]; skipped: Skipped[] }> {
    const files: (StudySource & { instance: Instance })[] = [];
    const skipped: Skipped[] = [];
    const budget = new DetailBudget();
    const unpack = unpackerOf(archive, workspace, () => progress?.found(1));

    async function parseEntries(archivePath: string, prefix = ''): Promise<void> {
        const unpacked = await unpack(archivePath, project && !(await activePolicyOf(archive.db, project.id)));
        for (const { name, reason } of unpacked.skipped) skipped.push(skip(prefix + name, `The entry is ${reason}.`));
        const entries = unpacked.files.map(({ path, blob }) => ({ name: prefix + path, blob }));
        for (const batch of batches(entries, FILES_A_PROGRESS_STEP)) {
            for (const entry of await readHeaders(archive.imaging, batch, budget)) {
                if ('instance' in entry) files.push(entry);
                else if (archiveKindOfName(entry.name)) skipped.push(skip(entry.name, NESTED, true));
                else skipped.push(skip(entry.name, entry.reason, entry.isFaulty));
            }
            progress?.passed(batch.length);
        }
    }

    // A file that is still in memory is written out only if its header cannot be read there.
    const sources: (Source | LocalArchive)[] = [];
    for (const source of given) {
        if ('path' in source) {
            sources.push(source);
            continue;
        }
        const reading = 'pieces' in source.blob && (await archive.imaging.readInstanceInline(source.blob.pieces));
        const header = reading && headerOf(reading, budget);
        if (header && 'instance' in header) files.push({ ...source, ...header });
        else sources.push({ ...source, blob: await workspace.spool(source.blob) });
    }
    // Headers come first, so that a DICOM file is opened only once.
    const loose = sources.filter((source): source is Source => 'blob' in source && !source.blob.isArchive);
    const headers = new Map((await readHeaders(archive.imaging, loose, budget)).map((file) => [file.blob, file]));
    progress?.passed(loose.length);
    for (const source of sources) {
        if ('path' in source) {
            await parseEntries(source.path, source.prefix);
            continue;
        }
        const { name = '', blob } = source;
        const file = headers.get(blob);
        if (file && 'instance' in file) files.push(file);
        else if (file && !archiveKindOfName(name) && !(await archiveKindOfBytes(blob.localPath))) {
            skipped.push({ ...skip(name, file.reason, file.isFaulty), file: { blob } });
        } else await parseEntries(blob.localPath);
    }
    return { files, skipped };
}

export interface ParsedUpload extends ArrangedFile, Pick<NewFile, 'imageFormat'> {
    /** The header of sound DICOM. */
    instance?: Instance;
    /** For other DICOM, why it has none. */
    fault?: Extract<Header, { reason: string }>;
    /** That header before it was de-identified, which is never stored. */
    sentAs?: Instance;
    askedPath?: string;
}

/**
 * Finds the images among uploaded files. DICOM is indexed in every resource, since a share or a link must know whether
 * it has been de-identified. Other files start no thread.
 */
export async function parseUploads(
    { imaging }: Archive,
    files: readonly ArrangedFile[],
): Promise<readonly ParsedUpload[]> {
    const sniff = async (file: ArrangedFile): Promise<ParsedUpload> => ({
        ...file,
        imageFormat: await sniffImageFormat(file.blob.localPath),
    });
    const sniffed = await pMap(files, sniff, { concurrency: FILE_CONCURRENCY });
    const dicom = sniffed.filter(({ imageFormat }) => imageFormat === 'dicom');
    const headers = new Map((await readHeaders(imaging, dicom)).map((file) => [file.blob, file]));
    return sniffed.map((file) => {
        const header = headers.get(file.blob);
        if (!header) return file;
        return 'instance' in header
            ? { ...file, instance: header.instance }
            : { ...file, fault: { reason: header.reason, isFaulty: header.isFaulty } };
    });
}
