// What the archive says of its DICOM, set against the files as dicom-parser reads them.
import assert from 'node:assert/strict';
import dicomParser from 'dicom-parser';
import { md5 } from '../support/bytes.js';
import { PATIENT } from './samples.js';

const TAGS = { study: '0020000D', series: '0020000E', instance: '00080018' };
const COUNT_TAGS = { study: '00201208', series: '00201209' };
const SEARCHES = { study: '/dicomweb/studies', series: '/dicomweb/series', instance: '/dicomweb/instances' };

/** Nothing if it is no DICOM. Throws if it cannot be parsed, or says that it was cleaned and names its patient. */
export function readDicom(bytes) {
    if (bytes.toString('latin1', 128, 132) !== 'DICM') return undefined;
    const data = dicomParser.parseDicom(bytes);
    const { dataOffset, length } = data.elements.x7fe00010;
    const isCleaned = data.string('x00120062') === 'YES';
    const isNamed = bytes.includes(PATIENT.surname) || data.string('x00100020') === PATIENT.id;
    assert(!(isCleaned && isNamed), 'A file that was cleaned names its patient.');
    const uids = Object.entries(TAGS).map(([level, tag]) => [level, data.string(`x${tag.toLowerCase()}`)]);
    return {
        ...Object.fromEntries(uids),
        isCleaned,
        number: data.intString('x00200013'),
        frames: data.intString('x00280008'),
        pixelDigest: md5(bytes.subarray(dataOffset, dataOffset + length)),
    };
}

function totals(pairs) {
    const byKey = {};
    for (const [key, number] of pairs) byKey[key] = (byKey[key] ?? 0) + Number(number);
    return byKey;
}

async function checkFrames(client, session, files) {
    if (files.length === 0) return;
    const scans = await client.rows(`${session}/scans`, 'columns=ID,frames');
    assert.deepEqual(
        totals(scans.map(({ ID, frames }) => [ID, frames])),
        totals(files.map(({ scan, dicom }) => [scan, dicom.frames])),
        `The frames of the scans of ${session} are miscounted.`,
    );
}

async function checkSearch(client, level, files) {
    const bytes = await client.succeed('GET', SEARCHES[level]);
    const results = bytes.length === 0 ? [] : JSON.parse(bytes);
    const countOf = (result) => (level === 'instance' ? 1 : result[COUNT_TAGS[level]].Value[0]);
    assert.deepEqual(
        totals(results.map((result) => [result[TAGS[level]].Value[0], countOf(result)])),
        totals(files.map(({ dicom }) => [dicom[level], 1])),
        `${SEARCHES[level]} miscounts instances.`,
    );
}

/** The counts that the catalog stores: each scan's frames, and DICOMweb's instances. No study may be in two sessions. */
export async function checkCounts(client, filesBySession) {
    const inScans = (files) => files.filter(({ scan, dicom }) => scan && dicom);
    for (const [session, files] of Object.entries(filesBySession)) await checkFrames(client, session, inScans(files));
    const all = inScans(Object.values(filesBySession).flat());
    for (const level of Object.keys(SEARCHES)) await checkSearch(client, level, all);
}
