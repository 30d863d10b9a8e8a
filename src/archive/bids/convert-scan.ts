/** Makes NIfTI images with sidecars of one scan's DICOM, NIfTI or MINC files. */
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { type OutputImage, runDcm2niix } from '../../bids/convert/dcm2niix.js';
import { gzipped, packNifti } from '../../bids/convert/gzip.js';
import { hasGaps } from '../../bids/convert/series.js';
import { readGeometry } from '../../bids/geometry.js';
import { countGradients } from '../../bids/imported/check.js';
import { jsonBytes } from '../../bids/paths.js';
import { cleanSidecar, numberIn, textIn } from '../../bids/sidecar.js';
import { type Conversion, CONVERTED_RESOURCE, type HeldFile, type ScanImage, type Sidecar } from '../../bids/types.js';
import type { SourceInstance, SourceScan } from '../../catalog/bids/sources.js';
import { isProblem, Problem } from '../../common/errors.js';
import { quotePath } from '../../common/file-path.js';
import { parseJson } from '../../common/json.js';
import { MAX_DOCUMENT_BYTES } from '../../common/limits.js';
import { PACKAGE } from '../../common/package.js';
import { parseDecimal } from '../../common/text/decimal.js';
import { isJsonObject } from '../../common/text/json-text.js';
import { baseName } from '../../common/uri.js';
import { isGzip } from '../../imaging/byte-source.js';
import type { BlobIdentity, StagedBlob, Workspace } from '../../store/types.js';
import type { Archive } from '../archive.js';
import { describeImage, openImageOutput } from '../images.js';

export interface Workshop {
    archive: Archive;
    workspace: Workspace;
    signal: AbortSignal;
}

export interface Converted {
    outcome: Conversion;
    /** For the scan's resource of converted files. */
    files: { path: string; blob: StagedBlob }[];
    /** As in `dcm2niix v1.0.20261029`. */
    converter?: string;
}

/** Compressed DICOM grows, and its NIfTI is there twice until it has been gzipped. */
const SCRATCH_FACTOR = 3;
const UNITS_A_YEAR: Record<string, number | undefined> = { D: 365, W: 52, M: 12, Y: 1 };

export function isFaultOfTheFiles(error: unknown): error is Problem {
    return (['unprocessable', 'unsupported', 'invalid', 'tooLarge'] as const).some((kind) => isProblem(error, kind));
}

export async function readStored({ store }: Archive, blob: BlobIdentity): Promise<Buffer> {
    return buffer(await store.read(blob));
}

function sidecarIn(bytes: Buffer): Sidecar {
    const sidecar = parseJson(bytes);
    if (!isJsonObject(sidecar)) throw new Problem('unprocessable', 'The sidecar is not a JSON object.');
    return sidecar;
}

/** Of a DICOM age, such as `034Y` or `018M`. */
function yearsIn(age = ''): number | undefined {
    const [, count, unit = ''] = /^(\d{1,3})([DWMY])$/.exec(age) ?? [];
    const years = Math.floor(Number(count) / (UNITS_A_YEAR[unit] ?? NaN));
    // Anonymizers blank an age with zeros.
    return Number(count) > 0 ? years : undefined;
}

/** A series that only dcm2niix can read has no summary, and can still be named by its description. */
async function readHeaders(
    archive: Archive,
    blobs: readonly BlobIdentity[],
    series: boolean,
): Promise<Pick<Conversion, 'summary' | 'patient'>> {
    try {
        const { summary, headers } = await describeImage(archive, { blobs, series, volume: 1 });
        return { summary, patient: { sex: headers.PatientSex, age: yearsIn(headers.PatientAge) } };
    } catch (error) {
        if (isFaultOfTheFiles(error)) return {};
        throw error;
    }
}

/** Stages an image, its sidecar and its gradient tables. */
async function stageImage(
    workspace: Workspace,
    stem: string,
    parts: { nifti: AsyncIterable<Uint8Array>; sidecar: Sidecar; tables?: [string, string][] },
    { files, outcome }: Converted,
): Promise<void> {
    const digests: ScanImage['digests'] = {};
    const stage = async (extension: string, bytes: AsyncIterable<Uint8Array>): Promise<StagedBlob> => {
        const blob = await workspace.stage(bytes);
        files.push({ path: stem + extension, blob });
        if (extension !== '.json') digests[extension] = blob.sha256;
        return blob;
    };
    const nifti = await stage('.nii.gz', parts.nifti);
    await stage('.json', Readable.from([jsonBytes(parts.sidecar)]));
    for (const [extension, path] of parts.tables ?? []) await stage(extension, createReadStream(path));
    const geometry = await readGeometry(createReadStream(nifti.localPath), true);
    outcome.images.push({ ...geometry, digests, sidecar: parts.sidecar });
}

async function countSlices(images: readonly OutputImage[]): Promise<number> {
    let count = 0;
    for (const { paths } of images) {
        const { size, volumeCount } = await readGeometry(createReadStream(paths.get('.nii') ?? ''), false);
        count += size[2] * volumeCount;
    }
    return count;
}

export async function convertDicom(
    { archive, workspace, signal }: Workshop,
    instances: readonly SourceInstance[],
    isSplit: boolean,
): Promise<Converted> {
    const byteCount = instances.reduce((sum, each) => sum + each.byteCount, 0);
    await archive.disk.requireRoom(SCRATCH_FACTOR * byteCount);
    const { images, warnings } = await archive.store.withLocalFiles(instances, (paths) =>
        runDcm2niix(archive.settings.dcm2niix, { paths, byteCount, isSplit }, workspace.newPath(), signal),
    );
    // dcm2niix passes over files that it cannot read, or takes for copies of others.
    const frameCount = instances.reduce((sum, each) => sum + each.frameCount, 0);
    const sliceCount = await countSlices(images);
    if (sliceCount < frameCount) {
        throw new Problem('unprocessable', `dcm2niix used only ${sliceCount} of its ${frameCount} slices.`);
    }
    const converted: Converted = { outcome: { images: [], warnings }, files: [] };
    const names = [...new Set(instances.flatMap(({ patientName }) => patientName ?? []))];
    for (const { stem, paths } of images) {
        const [nifti, json] = [paths.get('.nii'), paths.get('.json')];
        // This is a second copy of a diffusion series, which still has the trace that the scanner computed.
        if (nifti === undefined || json === undefined || stem.endsWith('_ADC')) continue;
        const sidecar = sidecarIn(await readFile(json));
        const tables = [...paths].filter(([extension]) => extension.startsWith('.bv'));
        const parts = {
            nifti: packNifti(nifti, numberIn(sidecar, 'RepetitionTime')),
            sidecar: cleanSidecar(sidecar, names),
            tables,
        };
        await stageImage(workspace, stem.replace(/[^\w-]/g, '_'), parts, converted);
        converted.outcome.protocolName = textIn(sidecar, 'ProtocolName');
        converted.converter = `dcm2niix ${textIn(sidecar, 'ConversionSoftwareVersion')}`;
    }
    const [first] = converted.outcome.images;
    if (!first) throw new Problem('unprocessable', 'dcm2niix found no image in it.');
    const numbers = instances.map((each) => (isSplit ? null : each.instanceNumber));
    converted.outcome.hasGaps = hasGaps(numbers, first.volumeCount);
    return { ...converted, outcome: { ...converted.outcome, ...(await readHeaders(archive, instances, true)) } };
}

/** The image's sidecar and gradient tables, which converters put beside it or in another resource of its scan. */
export function companionsOf({ files }: SourceScan, image: HeldFile): [extension: string, file: HeldFile][] {
    const stem = baseName(image.path).replace(/\.nii(\.gz)?$/i, '');
    return ['.json', '.bval', '.bvec'].flatMap((extension): [string, HeldFile][] => {
        const named = files.filter(
            (file) => file.resource !== CONVERTED_RESOURCE && baseName(file.path) === stem + extension,
        );
        const file = named.find(({ resource }) => resource === image.resource) ?? named[0];
        return file && file.byteCount <= MAX_DOCUMENT_BYTES ? [[extension, file]] : [];
    });
}

async function naming<T>(file: HeldFile, read: () => Promise<T>): Promise<T> {
    try {
        return await read();
    } catch (error) {
        throw isFaultOfTheFiles(error)
            ? new Problem('unprocessable', `${quotePath(file.path)}: ${error.message}`)
            : error;
    }
}

/** NIfTI goes into the dataset as it is, so nothing is stored for it. */
export async function describeNifti({ archive }: Workshop, scan: SourceScan): Promise<Converted> {
    const images: ScanImage[] = [];
    for (const file of scan.nifti) {
        const isGzipped = isGzip(await buffer(await archive.store.read(file, { start: 0, end: 2 })));
        const geometry = await naming(file, async () => readGeometry(await archive.store.read(file), isGzipped));
        if (geometry.isHollow) throw new Problem('unprocessable', `${quotePath(file.path)} has no voxels.`);
        const image: ScanImage = {
            ...geometry,
            digests: { [isGzipped ? '.nii.gz' : '.nii']: file.sha256 },
            sidecar: {},
        };
        for (const [extension, companion] of companionsOf(scan, file)) {
            const bytes = await readStored(archive, companion);
            await naming(companion, () => {
                if (extension === '.json') image.sidecar = cleanSidecar(sidecarIn(bytes), []);
                else if (countGradients(bytes, extension === '.bval' ? 1 : 3) === image.volumeCount) {
                    image.digests[extension] = companion.sha256;
                } else throw new Problem('unprocessable', `It does not fit the image's ${image.volumeCount} volumes.`);
                return Promise.resolve();
            });
        }
        images.push(image);
    }
    const protocolName = textIn(images[0]?.sidecar ?? {}, 'ProtocolName');
    return {
        outcome: { images, protocolName, ...(await readHeaders(archive, scan.nifti.slice(0, 1), false)) },
        files: [],
    };
}

/** dcm2niix does not read MINC, so Fornix's own reader converts it. */
export async function convertMinc({ archive, workspace, signal }: Workshop, scan: SourceScan): Promise<Converted> {
    const converted: Converted = { outcome: { images: [] }, files: [], converter: `Fornix ${PACKAGE.version}` };
    for (const [index, file] of scan.minc.entries()) {
        const image = { blobs: [file], series: false, volume: 1, signal };
        const { summary } = await naming(file, () => describeImage(archive, image));
        const { Physical, ScannerInfo } = summary;
        const sidecar = {
            Manufacturer: ScannerInfo.Manufacturer || undefined,
            ManufacturersModelName: ScannerInfo.Model || undefined,
            MagneticFieldStrength: parseDecimal(ScannerInfo.FieldStrength),
            RepetitionTime: parseDecimal(Physical.TR),
            EchoTime: parseDecimal(Physical.TE),
            InversionTime: parseDecimal(Physical.TI),
            ConversionSoftware: 'Fornix',
            ConversionSoftwareVersion: PACKAGE.version,
        };
        const output = await naming(file, () => openImageOutput(archive, image, { kind: 'nifti' }));
        const nifti = gzipped(output.createReadStream({ start: 0 }), (await output.stat()).size);
        await stageImage(workspace, `image${index + 1}`, { nifti, sidecar }, converted).finally(() => output.close());
        converted.outcome.summary ??= summary;
    }
    return converted;
}
