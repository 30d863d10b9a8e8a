import type { Readable } from 'node:stream';
import { Problem } from '../../common/errors.js';
import { isGzip } from '../byte-source.js';
import { DataSet } from './data-set.js';
import { tagOf } from './dictionary.js';
import { cutShort } from './faults.js';
import { firstElementOffset, opensBigEndian, vrAt } from './is-dicom.js';
import { locatePixels, type PixelData } from './pixel-data.js';
import {
    FileSource,
    gunzipped,
    inflatedDataSet,
    InflatedSource,
    MemorySource,
    OverBudget,
    type ReadBudget,
    BudgetedSource,
} from './source.js';
import { EXPLICIT_BIG_ENDIAN, isDeflated } from './transfer-syntax.js';
import { Walker, type Encoding, type FrameGroupsVisitor } from './walker.js';

export interface DicomFile {
    path: string;
    /** The file meta group and the data set together. */
    data: DataSet;
    /** Where a deflated data set starts. Offsets in `pixels` then count inflated bytes. */
    deflatedFrom?: number;
    pixels?: PixelData;
    isGzipped?: true;
    hasPreamble?: boolean;
    /** How its elements are written, whatever it says of itself. */
    encoding?: Encoding;
}

export interface ReadOptions {
    visitFrameGroups?: FrameGroupsVisitor;
    /** With one, a file that needs more, or must be inflated, gives `OverBudget`. */
    budget?: ReadBudget;
    /** With a budget: the file's bytes, which are read in place of its path. */
    pieces?: readonly Uint8Array[];
    /** Keeps every item of every sequence, however large the header. */
    isWhole?: boolean;
}

const PIXEL_TAGS = new Set(['PixelData', 'FloatPixelData', 'DoubleFloatPixelData'].map(tagOf));
const META_GROUP = 0x0002;
const AFTER_PREAMBLE = 132;

/**
 * Reads everything but the pixels. A file that is not DICOM is an 'unsupported' Problem.
 * The header of a gzipped file is read too, but whoever wants its pixels unzips it first.
 */
export function readDicomFile(path: string, options?: ReadOptions): Promise<DicomFile> {
    return withDataSet(path, readDataSet, options);
}

/** Runs `use` with a walker that stands at the first element after the file meta group. */
export async function withDataSet<T>(
    path: string,
    use: (walker: Walker, encoding: Encoding, file: DicomFile) => Promise<T>,
    { visitFrameGroups, budget, pieces, isWhole }: ReadOptions = {},
): Promise<T> {
    const whole = pieces ? new MemorySource(pieces) : new FileSource(path);
    const stored = budget ? new BudgetedSource(whole, budget) : whole;
    const inflate = (start: () => Readable): InflatedSource => {
        if (budget) throw new OverBudget();
        return new InflatedSource(start);
    };
    let unzipped: InflatedSource | undefined;
    let inflated: InflatedSource | undefined;
    try {
        if (isGzip(stored.read(0, 3))) unzipped = inflate(() => gunzipped(path));
        let walker = new Walker(unzipped ?? stored, 0, visitFrameGroups, isWhole);
        const start = firstElementOffset(await walker.peek(4096));
        if (start === undefined) throw new Problem('unsupported', 'The file is not DICOM.');
        walker.position = start;
        const file: DicomFile = { path, data: await readMetaGroup(walker), hasPreamble: start === AFTER_PREAMBLE };
        if (unzipped) file.isGzipped = true;
        if (isDeflated(file.data.text('TransferSyntaxUID'))) {
            const from = (file.deflatedFrom = walker.position);
            inflated = inflate(() => inflatedDataSet(path, from, unzipped !== undefined));
            walker = new Walker(inflated, 0, visitFrameGroups, isWhole);
        }
        file.encoding = encodingOf(await walker.peek(6), file.data.text('TransferSyntaxUID'));
        return await use(walker, file.encoding, file);
    } finally {
        inflated?.close();
        unzipped?.close();
        stored.close();
    }
}

/** Goes by the tags, since the group's stated length is often absent or wrong. */
async function readMetaGroup(walker: Walker): Promise<DataSet> {
    const data = new DataSet();
    const encoding = { explicit: true, bigEndian: false };
    for (;;) {
        const next = await walker.peek(2);
        if (next.length < 2 || next.readUInt16LE() !== META_GROUP) return data;
        const header = await walker.readUntil(data, encoding, () => true);
        if (header) data.elements.set(header.tag, await walker.readValue(header, data, encoding));
    }
}

async function readDataSet(walker: Walker, encoding: Encoding, file: DicomFile): Promise<DicomFile> {
    const { data } = file;
    const metaElements = data.elements.size;
    const header = await walker.readUntil(data, encoding, (tag) => PIXEL_TAGS.has(tag));
    if (data.elements.size === metaElements) throw cutShort('its header');
    if (!header) return file;
    const pixels = await locatePixels(walker.source, walker.position, header, data, encoding.bigEndian);
    data.elements.set(header.tag, { ...header, bigEndian: encoding.bigEndian, length: pixels.length });
    file.pixels = pixels;
    if (pixels.fault) return file;
    walker.position += pixels.length;
    await readTrailer(walker, data, encoding, header.tag);
    return file;
}

/** Files mislabel themselves, so the first element decides between explicit and implicit. */
function encodingOf(opening: Buffer, transferSyntax: string | undefined): Encoding {
    const explicit = vrAt(opening, 4) !== undefined;
    const bigEndian = transferSyntax ? explicit && transferSyntax === EXPLICIT_BIG_ENDIAN : opensBigEndian(opening);
    return { explicit, bigEndian };
}

/** Private elements and signatures may follow the pixels. So may stray bytes, which harm nothing. */
async function readTrailer(walker: Walker, data: DataSet, encoding: Encoding, pixelTag: number): Promise<void> {
    try {
        await walker.readUntil(data, encoding, (tag) => tag <= pixelTag);
    } catch (error) {
        if (!(error instanceof Problem)) throw error;
    }
}
