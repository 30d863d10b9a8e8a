import { detailsOf, type InstanceDetails } from '../dicomweb/details.js';
import type { DataSet } from './data-set.js';
import { isoDate, isoTime } from './dates.js';
import { readDicomFile, type ReadOptions } from './file.js';
import { FrameAttributes } from './frame-attributes.js';

/**
 * What importing needs from a file. Whatever the file lacks, leaves empty or garbles is undefined, UIDs included.
 * Dates read `YYYY-MM-DD` and exist; times of day read `HH:MM:SS`; whole numbers fit in 32 bits.
 */
export interface DicomInstance {
    /** A DICOMDIR: the index of a disc, which belongs to no study. */
    isDirectory: boolean;
    isGzipped?: true;
    studyUid?: string;
    seriesUid?: string;
    sopInstanceUid?: string;
    sopClassUid?: string;
    patientName?: string;
    patientId?: string;
    patientSex?: string;
    patientBirthDate?: string;
    studyDate?: string;
    studyTime?: string;
    studyDescription?: string;
    studyId?: string;
    accessionNumber?: string;
    modality?: string;
    seriesNumber?: number;
    seriesDescription?: string;
    seriesDate?: string;
    seriesTime?: string;
    protocolName?: string;
    instanceNumber?: number;
    /** 0 for a file without pixels. */
    frameCount: number;
    /** Milliseconds, as in DICOM, like the next two. Of an enhanced file, the first frame's. */
    echoTime?: number;
    repetitionTime?: number;
    inversionTime?: number;
    echoNumber?: number;
    /** Millimetres. */
    sliceThickness?: number;
    manufacturer?: string;
    model?: string;
    stationName?: string;
    softwareVersion?: string;
    serialNumber?: string;
    /** Tesla. */
    fieldStrength?: number;
    coil?: string;
    operator?: string;
    bodyPart?: string;
    institution?: string;
    tracer?: string;
    /** Becquerels. */
    tracerDose?: number;
    /** `YYYY-MM-DDTHH:MM:SS`. */
    injectionTime?: string;
    imageType?: string;
    /** Millimetres, along a row and along a column. */
    pixelWidth?: number;
    pixelHeight?: number;
    columns?: number;
    rows?: number;
    flipAngle?: number;
    orientation?: 'Sag' | 'Cor' | 'Tra';
    /** PatientComments and StudyComments, in which a technologist may say where the study goes. */
    patientComments?: string;
    studyComments?: string;
    /** For the index alone. A header that waited in the prearchive has none. */
    details?: InstanceDetails;
}

const DIRECTORY_CLASS = '1.2.840.10008.1.3.10';

/** Reads the header alone. Throws a Problem: 'unsupported' for what is not DICOM, 'unprocessable' for damage. */
export async function readDicomInstance(path: string, options?: ReadOptions): Promise<DicomInstance> {
    const file = await readDicomFile(path, options);
    const { data, pixels, isGzipped } = file;
    if (pixels?.fault) throw pixels.fault;
    return {
        isDirectory: data.text('MediaStorageSOPClassUID') === DIRECTORY_CLASS || !!data.get('DirectoryRecordSequence'),
        isGzipped,
        details: detailsOf(file),
        frameCount: pixels ? (whole(pixels.frameCount) ?? 1) : 0,
        ...studyFields(data),
        ...seriesFields(data),
        ...acquisitionFields(new FrameAttributes(data)),
        ...geometryFields(new FrameAttributes(data)),
        ...scannerFields(data),
    };
}

function studyFields(data: DataSet) {
    return {
        studyUid: data.text('StudyInstanceUID'),
        patientName: data.text('PatientName'),
        patientId: data.text('PatientID'),
        patientSex: data.text('PatientSex'),
        patientBirthDate: isoDate(data.text('PatientBirthDate')),
        studyDate: isoDate(data.text('StudyDate')),
        studyTime: isoTime(data.text('StudyTime')),
        studyDescription: data.text('StudyDescription'),
        studyId: data.text('StudyID'),
        accessionNumber: data.text('AccessionNumber'),
        patientComments: data.text('PatientComments'),
        studyComments: data.text('StudyComments'),
        operator: data.text('OperatorsName'),
        institution: data.text('InstitutionName'),
    };
}

function seriesFields(data: DataSet) {
    return {
        seriesUid: data.text('SeriesInstanceUID'),
        sopInstanceUid: data.text('SOPInstanceUID') ?? data.text('MediaStorageSOPInstanceUID'),
        sopClassUid: data.text('SOPClassUID') ?? data.text('MediaStorageSOPClassUID'),
        modality: data.text('Modality'),
        seriesNumber: whole(data.number('SeriesNumber')),
        seriesDescription: data.text('SeriesDescription'),
        seriesDate: isoDate(data.text('SeriesDate')),
        seriesTime: isoTime(data.text('SeriesTime')),
        protocolName: data.text('ProtocolName'),
        instanceNumber: whole(data.number('InstanceNumber')),
        bodyPart: data.text('BodyPartExamined'),
    };
}

function acquisitionFields(frame: FrameAttributes) {
    const drug = frame.file.item('RadiopharmaceuticalInformationSequence');
    return {
        echoTime: frame.echoTime,
        repetitionTime: frame.repetitionTime,
        inversionTime: frame.inversionTime,
        echoNumber: whole(frame.file.number('EchoNumbers')),
        sliceThickness: frame.sliceThickness,
        coil: frame.text('MRReceiveCoilSequence', 'ReceiveCoilName'),
        tracer: drug?.text('Radiopharmaceutical') ?? drug?.item('RadiopharmaceuticalCodeSequence')?.text('CodeMeaning'),
        tracerDose: drug?.number('RadionuclideTotalDose'),
        injectionTime: drug && injectionTimeOf(drug, frame.file),
        imageType: frame.file.text('ImageType'),
        flipAngle: frame.number('MRTimingAndRelatedParametersSequence', 'FlipAngle'),
    };
}

/** Older files give only the time of day, which then belongs to the day of the series. */
function injectionTimeOf(drug: DataSet, data: DataSet): string | undefined {
    const moment = drug.text('RadiopharmaceuticalStartDateTime');
    const date = isoDate(moment?.slice(0, 8) ?? data.text('SeriesDate') ?? data.text('StudyDate'));
    const time = isoTime(moment?.slice(8, 14) || drug.text('RadiopharmaceuticalStartTime'));
    return date && time && `${date}T${time}`;
}

function geometryFields(frame: FrameAttributes) {
    const [pixelHeight, pixelWidth] = frame.numbers('PixelMeasuresSequence', 'PixelSpacing');
    const cosines = frame.numbers('PlaneOrientationSequence', 'ImageOrientationPatient');
    const [ax = 0, ay = 0, az = 0, bx = 0, by = 0, bz = 0] = cosines;
    const normal = [ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx].map(Math.abs);
    const nearest = (['Sag', 'Cor', 'Tra'] as const)[normal.indexOf(Math.max(...normal))];
    const [columns, rows] = ['Columns', 'Rows'].map((keyword) => whole(frame.file.number(keyword)));
    return { pixelWidth, pixelHeight, columns, rows, orientation: cosines.length === 6 ? nearest : undefined };
}

function scannerFields(data: DataSet) {
    return {
        manufacturer: data.text('Manufacturer'),
        model: data.text('ManufacturerModelName'),
        stationName: data.text('StationName'),
        softwareVersion: data.text('SoftwareVersions'),
        serialNumber: data.text('DeviceSerialNumber'),
        fieldStrength: fieldStrengthOf(data),
    };
}

/** In tesla. Older GE scanners write gauss. */
export function fieldStrengthOf(data: DataSet): number | undefined {
    const strength = data.number('MagneticFieldStrength');
    return strength !== undefined && strength >= 1000 ? strength / 10_000 : strength;
}

function whole(value: number | undefined): number | undefined {
    return value !== undefined && Number.isInteger(value) && Math.abs(value) < 2 ** 31 ? value : undefined;
}
