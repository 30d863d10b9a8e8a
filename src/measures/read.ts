import { Problem } from '../common/errors.js';
import { isStorableText, quoted, splitLines } from '../common/text/strings.js';
import { decodeText } from '../common/text/decode.js';
import { baseName } from '../common/uri.js';
import { isBlank } from '../tables/columns.js';
import { toCode } from '../tables/sheet.js';
import { readCsv } from './csv.js';
import { readStats } from './freesurfer.js';
import { readStatsTable } from './freesurfer-table.js';
import { readJson } from './json.js';
import { commonStem, type Labels } from './stem.js';
import type { Finding, Measure, MeasureReading } from './types.js';

/** Raise it when a reader gives other results: stored files are then read again. */
export const READER_VERSION = 2;
/** Files are read whole, while their upload waits. */
export const MAX_MEASURE_FILE_BYTES = 1024 ** 2;
const MAX_MEASURES = 20_000;
/** Keeps a code well within what a PostgreSQL index can hold. */
const MAX_CODE_LENGTH = 512;

const FORMATS = [
    { extension: '.stats', prefix: 'fs', group: 'freesurfer', read: readStats },
    { extension: '.table', prefix: 'fs', group: 'freesurfer', read: readStatsTable },
    { extension: '.csv', prefix: 'csv', group: 'tables', read: (lines: string[]) => readCsv(lines) },
    // BIDS writes n/a for a missing value.
    { extension: '.tsv', prefix: 'tsv', group: 'tables', read: (lines: string[]) => readCsv(lines, isBlank) },
    { extension: '.json', prefix: 'json', group: 'tables', read: readJson },
] as const;
type Format = (typeof FORMATS)[number];

/** Their authors expect variables, so each is listed with its reason. */
const UNREAD_TABLES = /(^|\/)[^/.][^/]*\.(xlsx?|ods|[ct]sv\.gz)$/i;
export const OTHER_FILES_REASON = 'Only files whose names end in .stats, .table, .csv, .tsv or .json give variables.';

export function isMeasureFile(path: string): boolean {
    return identify(path) !== undefined || UNREAD_TABLES.test(path);
}

/**
 * Gives a file's measures, or the reason why it has none. Never throws.
 * Of a larger file, the first `MAX_MEASURE_FILE_BYTES + 1` bytes are enough to get the reason.
 */
export function readMeasures(path: string, bytes: Uint8Array, labels: Labels = {}): MeasureReading {
    const file = identify(path);
    if (!file) return { ok: false, reason: OTHER_FILES_REASON };
    if (bytes.length > MAX_MEASURE_FILE_BYTES) {
        return { ok: false, reason: 'The file is larger than 1 MiB, the limit for files that give variables.' };
    }
    try {
        const text = decodeText(bytes);
        if (!isStorableText(text)) return { ok: false, reason: 'The file is not text: it holds NUL characters.' };
        if (text.trim() === '') return { ok: false, reason: 'The file is empty.' };
        const { format } = file;
        const stem = commonStem(file.stem, labels);
        const fullSubgroup = stem === file.stem ? undefined : `${format.prefix}.${toCode(file.stem)}`;
        return { ok: true, measures: assignCodes(format.read(splitLines(text)), format, stem), fullSubgroup };
    } catch (error) {
        // No result file may fail the upload that brings it.
        return { ok: false, reason: error instanceof Problem ? error.message : 'The file could not be read.' };
    }
}

function identify(path: string): { format: Format; stem: string } | undefined {
    const name = baseName(path);
    const format = FORMATS.find(({ extension }) => name.toLowerCase().endsWith(extension));
    // Hidden files include the "._" twin that macOS adds to an archive for each real file.
    return format && !name.startsWith('.') ? { format, stem: name.slice(0, -format.extension.length) } : undefined;
}

function assignCodes(findings: Finding[], { prefix, group }: Format, stem: string): Measure[] {
    if (findings.length > MAX_MEASURES) {
        throw new Problem('invalid', `The file holds more values than the limit of ${MAX_MEASURES}.`);
    }
    const subgroup = `${prefix}.${toCode(stem)}`;
    const byCode = new Map<string, Finding>();
    for (const finding of findings) {
        const code = `${subgroup}.${toCode(finding.name)}`;
        if (code.length > MAX_CODE_LENGTH) {
            throw new Problem(
                'invalid',
                `The code for ${quoted(finding.name)} is over ${MAX_CODE_LENGTH} characters long.`,
            );
        }
        const earlier = byCode.get(code);
        if (earlier && !isRepetition(earlier, finding)) {
            const names = `${quoted(earlier.name)} and ${quoted(finding.name)}`;
            throw new Problem('invalid', `${names} would both be the variable ${code}. Rename one of them.`);
        }
        byCode.set(code, earlier ?? finding);
    }
    return [...byCode].map(([code, { label, units, number, text }]) => ({
        code,
        label,
        group,
        subgroup,
        units,
        number,
        text,
    }));
}

function isRepetition(first: Finding, second: Finding): boolean {
    return first.name === second.name && first.number === second.number && first.text === second.text;
}
