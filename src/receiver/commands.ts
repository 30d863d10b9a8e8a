// The command sets of C-ECHO and C-STORE, from PS3.7 section 9.3. dcmjs-dimse takes megabytes of new buffers to read
// or write one, and collecting those took 2 ms for each instance.
import { encodeElement } from '../imaging/dicom/element-writer.js';
import type { FileMeta } from '../imaging/dicom/file-meta.js';
import { ProtocolFault } from './pdus.js';

/** All are of group 0000. */
const TAG = {
    groupLength: 0x0000,
    sopClassUid: 0x0002,
    commandField: 0x0100,
    messageId: 0x0110,
    answeredMessageId: 0x0120,
    dataSetType: 0x0800,
    status: 0x0900,
    errorComment: 0x0902,
    sopInstanceUid: 0x1000,
} as const;
const [STORE, ECHO, RESPONSE, NO_DATA_SET] = [0x0001, 0x0030, 0x8000, 0x0101];
const VERIFICATION = '1.2.840.10008.1.1';
const HEADER_BYTES = 8;
const MOST_UID_LENGTH = 64;
const MOST_COMMENT_LENGTH = 64;

export interface Command {
    messageId: number;
    /** Absent for an echo. */
    store?: Omit<FileMeta, 'transferSyntax'>;
}

function unreadable(): ProtocolFault {
    return new ProtocolFault(
        'unexpectedPdu',
        'It sent a command other than C-STORE and C-ECHO, or one that cannot be read.',
    );
}

/** A command is in Implicit VR Little Endian, whatever its context says. */
function valuesOf(bytes: Buffer): Map<number, Buffer> {
    const values = new Map<number, Buffer>();
    for (let at = 0; at + HEADER_BYTES <= bytes.length;) {
        const end = at + HEADER_BYTES + bytes.readUInt32LE(at + 4);
        if (end > bytes.length) throw unreadable();
        if (bytes.readUInt16LE(at) === 0)
            values.set(bytes.readUInt16LE(at + 2), bytes.subarray(at + HEADER_BYTES, end));
        at = end;
    }
    return values;
}

export function readCommand(bytes: Buffer): Command {
    const values = valuesOf(bytes);
    const numberAt = (tag: number): number => {
        const value = values.get(tag);
        if (value?.length !== 2) throw unreadable();
        return value.readUInt16LE();
    };
    const uidAt = (tag: number): string => {
        // Senders pad with spaces as well as NUL, and a few anonymizers write letters.
        const uid = values
            .get(tag)
            ?.toString('latin1')
            .replace(/[^\d.]/g, '');
        if (uid && uid.length <= MOST_UID_LENGTH) return uid;
        throw new ProtocolFault('invalidParameter', 'Its C-STORE names no class or no instance.');
    };
    const hasDataSet = numberAt(TAG.dataSetType) !== NO_DATA_SET;
    if (numberAt(TAG.commandField) !== (hasDataSet ? STORE : ECHO)) throw unreadable();
    const messageId = numberAt(TAG.messageId);
    if (!hasDataSet) return { messageId };
    return { messageId, store: { sopClassUid: uidAt(TAG.sopClassUid), sopInstanceUid: uidAt(TAG.sopInstanceUid) } };
}

function element(tag: number, vr: 'LO' | 'UI' | 'UL' | 'US', value: string | number): Buffer {
    const bytes = typeof value === 'string' ? value : Buffer.alloc(vr === 'UL' ? 4 : 2);
    if (typeof bytes !== 'string') bytes.writeUIntLE(Number(value), 0, bytes.length);
    return encodeElement(tag, vr, bytes, { explicit: false, bigEndian: false });
}

export function encodeResponse({ messageId, store }: Command, status: number, comment = ''): Buffer {
    const printable = comment.replace(/[^ -[\]-~]/g, '?').slice(0, MOST_COMMENT_LENGTH);
    const group = Buffer.concat([
        element(TAG.sopClassUid, 'UI', store?.sopClassUid ?? VERIFICATION),
        element(TAG.commandField, 'US', RESPONSE | (store ? STORE : ECHO)),
        element(TAG.answeredMessageId, 'US', messageId),
        element(TAG.dataSetType, 'US', NO_DATA_SET),
        element(TAG.status, 'US', status),
        ...(printable ? [element(TAG.errorComment, 'LO', printable)] : []),
        ...(store ? [element(TAG.sopInstanceUid, 'UI', store.sopInstanceUid)] : []),
    ]);
    return Buffer.concat([element(TAG.groupLength, 'UL', group.length), group]);
}
