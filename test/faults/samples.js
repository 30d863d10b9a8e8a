// The files that the fault tests send. The same arguments always give the same bytes.
import { createCipheriv } from 'node:crypto';
import { encodeDicom, makeUid } from '#built/imaging/dicom/write.js';
import { md5, zipOf } from '../support/bytes.js';

const LARGE_BYTES = 1_300_000;
const SIDE = 8;

/** No file that was cleaned may have these. */
export const PATIENT = { id: 'P001', surname: 'SURNAME' };
/** Sent only to projects that de-identify, so no file in the data folder may have it. */
export const SECRET_NAME = `${PATIENT.surname}^SECRET`;

function noiseOf(seed, length) {
    const key = Buffer.from(md5(seed), 'hex');
    return createCipheriv('aes-128-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** None for 0, and more than a MiB for one number in sixteen. */
export function bytesOf(number) {
    return noiseOf(String(number), number % 16 === 15 ? LARGE_BYTES : number && 20 + (number % 5000));
}

/** Some have several, so that a count of frames differs from one of files. */
const frameCountOf = (number) => 1 + (number % 3);

export function pixelsOf(study, series, number) {
    return noiseOf(`${study} ${series} ${number}`, SIDE * SIDE * frameCountOf(number));
}

export function sliceOf(study, series, number, more = {}) {
    return encodeDicom({
        SOPClassUID: '1.2.840.10008.5.1.4.1.1.4',
        SOPInstanceUID: makeUid(`${study} ${series} ${number}`),
        StudyInstanceUID: makeUid(study),
        SeriesInstanceUID: makeUid(`${study} ${series}`),
        PatientID: PATIENT.id,
        PatientName: `${PATIENT.surname}^OPEN`,
        Modality: 'MR',
        SeriesNumber: series,
        InstanceNumber: number,
        SamplesPerPixel: 1,
        PhotometricInterpretation: 'MONOCHROME2',
        NumberOfFrames: frameCountOf(number),
        Rows: SIDE,
        Columns: SIDE,
        BitsAllocated: 8,
        BitsStored: 8,
        HighBit: 7,
        PixelRepresentation: 0,
        PixelData: pixelsOf(study, series, number),
        ...more,
    });
}

/** A cube of bytes in NIfTI-1. The offsets are those of `nifti1.h`. */
export function volumeOf(seed) {
    const header = Buffer.alloc(352);
    header.writeInt32LE(348, 0);
    [3, SIDE, SIDE, SIDE, 1, 1, 1, 1].forEach((length, at) => header.writeInt16LE(length, 40 + 2 * at));
    [2, 8].forEach((datatypeOrBits, at) => header.writeInt16LE(datatypeOrBits, 70 + 2 * at));
    [1, 1, 1, 1].forEach((spacing, at) => header.writeFloatLE(spacing, 76 + 4 * at));
    header.writeFloatLE(header.length, 108);
    header.write('n+1', 344);
    return Buffer.concat([header, noiseOf(seed, SIDE ** 3)]);
}

export function quickZipOf(entries) {
    return zipOf(entries.map(([name, bytes]) => [name, bytes, { compress: bytes.length < LARGE_BYTES }]));
}
