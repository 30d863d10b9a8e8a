import sql, { type Sql } from 'sql-template-tag';
import { batches } from '../../common/batches.js';
import type { Queryable, Transaction } from '../../database/database.js';
import type { DicomInstance } from '../../imaging/dicom/instance.js';
import type { InstanceDetails } from '../../imaging/dicomweb/details.js';

/** Raise this when `InstanceDetails` would differ for a stored file. A job then reads all of them again. */
export const INDEX_VERSION = 1;
/** Each brings up to some tens of kilobytes of metadata. */
const INSTANCES_A_STATEMENT = 1000;

/** A header with the three UIDs by which files are sorted. */
export type Instance = DicomInstance &
    Required<Pick<DicomInstance, 'studyUid' | 'seriesUid' | 'sopInstanceUid'>> & {
        /** The project by whose policy it was de-identified. */
        cleanedFor?: number;
        patientDigest?: string;
        /** The days by which that policy shifts its subject's dates. */
        dateShift?: number;
    };

export interface IndexedBlob {
    blobId: number;
    instance: Instance;
}

export function indexRow(i: Instance, blobId?: number): object {
    return {
        blob_id: blobId,
        study_uid: i.studyUid,
        series_uid: i.seriesUid,
        sop_instance_uid: i.sopInstanceUid,
        study_date: i.studyDate,
        series_number: i.seriesNumber,
        instance_number: i.instanceNumber,
        echo_number: i.echoNumber,
        frame_count: i.frameCount,
        echo_time: i.echoTime,
        repetition_time: i.repetitionTime,
        inversion_time: i.inversionTime,
        slice_thickness: i.sliceThickness,
        sop_class_uid: i.sopClassUid,
        modality: i.modality,
        series_description: i.seriesDescription,
        patient_id: i.patientId,
        patient_name: i.patientName,
        is_cleaned: i.cleanedFor !== undefined,
        date_shift: i.dateShift,
    };
}

/** For `JSON.stringify`, where a header is kept whole. The index has its details already. */
export function withoutDetails(key: string, value: unknown): unknown {
    return key === 'details' ? undefined : value;
}

interface DetailedBlob {
    blobId: number;
    details: InstanceDetails;
}

export function detailRow(d: InstanceDetails, blobId?: number): object {
    return {
        blob_id: blobId,
        frame_offset: d.firstFrame?.offset,
        frame_byte_count: d.firstFrame?.length,
        row_count: d.rows,
        column_count: d.columns,
        bits_allocated: d.bitsAllocated,
        is_long: d.isLong,
        transfer_syntax_uid: d.transferSyntax,
    };
}

function insertDetails(blobs: readonly DetailedBlob[], condition: Sql): Sql {
    // The two texts are JSON themselves. They travel as lines, which spares escaping and parsing them.
    const lines = (key: 'summary' | 'metadata'): string => blobs.map(({ details }) => details[key] ?? '').join('\n');
    const rows = blobs.map(({ details, blobId }) => detailRow(details, blobId));
    return sql`
        INSERT INTO dicom_detail AS d (blob_id, frame_offset, frame_byte_count, row_count, column_count, bits_allocated,
            is_long, transfer_syntax_uid, summary, metadata, version)
        SELECT n.blob_id, n.frame_offset, n.frame_byte_count, n.row_count, n.column_count, n.bits_allocated,
            n.is_long, n.transfer_syntax_uid, n.summary, NULLIF(n.metadata, ''), ${INDEX_VERSION}
        FROM ROWS FROM (
            json_to_recordset(${JSON.stringify(rows)}) AS (blob_id bigint, frame_offset bigint,
                frame_byte_count bigint, row_count integer, column_count integer, bits_allocated integer,
                is_long boolean, transfer_syntax_uid text),
            string_to_table(${lines('summary')}, chr(10)),
            string_to_table(${lines('metadata')}, chr(10))
        ) AS n(blob_id, frame_offset, frame_byte_count, row_count, column_count, bits_allocated, is_long,
            transfer_syntax_uid, summary, metadata)
        WHERE ${condition}
        ORDER BY n.blob_id
        ON CONFLICT (blob_id) DO UPDATE
        SET (frame_offset, frame_byte_count, row_count, column_count, bits_allocated, is_long, transfer_syntax_uid,
            summary, metadata, version) = (EXCLUDED.frame_offset, EXCLUDED.frame_byte_count, EXCLUDED.row_count,
            EXCLUDED.column_count, EXCLUDED.bits_allocated, EXCLUDED.is_long, EXCLUDED.transfer_syntax_uid,
            EXCLUDED.summary, EXCLUDED.metadata, EXCLUDED.version)
        WHERE (d.version, d.metadata IS NOT NULL) < (EXCLUDED.version, EXCLUDED.metadata IS NOT NULL)`;
}

/** For blobs that were stored earlier. Those that have been removed meanwhile are left out. */
export async function saveDetails(db: Queryable, blobs: readonly DetailedBlob[]): Promise<void> {
    const isStored = sql`EXISTS (SELECT FROM dicom_instance WHERE blob_id = n.blob_id FOR KEY SHARE)`;
    await db.query(insertDetails([...new Map(blobs.map((blob) => [blob.blobId, blob])).values()], isStored));
}

/** The caller has claimed the blobs. */
export async function indexInstances(tx: Transaction, blobs: readonly IndexedBlob[]): Promise<void> {
    for (const batch of batches(
        [...new Map(blobs.map((blob) => [blob.blobId, blob])).values()],
        INSTANCES_A_STATEMENT,
    )) {
        const detailed = batch.flatMap(({ blobId, instance: { details } }) => (details ? { blobId, details } : []));
        const rows = batch.map(({ instance, blobId }) => indexRow(instance, blobId));
        await tx.query(sql`
            WITH detailed AS (${insertDetails(detailed, sql`TRUE`)})
            INSERT INTO dicom_instance
            SELECT * FROM json_populate_recordset(NULL::dicom_instance, ${JSON.stringify(rows)})
            ON CONFLICT (blob_id) DO UPDATE SET is_cleaned = TRUE WHERE EXCLUDED.is_cleaned AND NOT dicom_instance.is_cleaned`);
    }
}
