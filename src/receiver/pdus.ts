// Cuts a connection's bytes into the PDUs of DICOM PS3.8, and a data PDU into its fragments.
// dcmjs-dimse would gather a PDU of any stated length, and read on however far behind its reader is.
import { MAX_PDU_BYTES } from '../common/limits.js';

export const PDU = { associate: 1, data: 4, release: 5, abort: 7 } as const;
const HEADER_BYTES = 6;
const LAST_TYPE = 7;

/** Reasons for an abort, from PS3.8 section 9.3.8. */
export const ABORT_REASON = { unspecified: 0, unrecognizedPdu: 1, unexpectedPdu: 2, invalidParameter: 6 } as const;

/** Ends an association with an A-ABORT. The message is for administrators. */
export class ProtocolFault extends Error {
    constructor(
        readonly reason: keyof typeof ABORT_REASON,
        message: string,
    ) {
        super(message);
    }
}

export function abortPdu({ reason }: ProtocolFault): Buffer {
    const byProvider = 2;
    return Buffer.of(PDU.abort, 0, 0, 0, 0, 4, 0, 0, byProvider, ABORT_REASON[reason]);
}

/** Each with its header. No more is read until the next is asked for. */
export async function* readPdus(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let [pending, byteCount, needed]: [Buffer[], number, number] = [[], 0, HEADER_BYTES];
    for await (const chunk of chunks) {
        pending.push(chunk);
        if ((byteCount += chunk.length) < needed) continue;
        let bytes = pending.length === 1 ? chunk : Buffer.concat(pending);
        for (needed = HEADER_BYTES; bytes.length >= HEADER_BYTES; needed = HEADER_BYTES) {
            const [type, length] = [bytes.readUInt8(0), bytes.readUInt32BE(2)];
            if (type === 0 || type > LAST_TYPE)
                throw new ProtocolFault('unrecognizedPdu', 'It sent something that is not DICOM.');
            if (length > MAX_PDU_BYTES)
                throw new ProtocolFault('invalidParameter', `It sent a PDU above the limit of ${MAX_PDU_BYTES} bytes.`);
            if (bytes.length < (needed += length)) break;
            yield bytes.subarray(0, needed);
            bytes = bytes.subarray(needed);
        }
        [pending, byteCount] = [bytes.length > 0 ? [bytes] : [], bytes.length];
    }
}

/** A presentation data value. */
export interface Fragment {
    contextId: number;
    isCommand: boolean;
    isLast: boolean;
    bytes: Buffer;
}

export function* fragmentsOf(pdu: Buffer): Generator<Fragment> {
    for (let at = HEADER_BYTES; at < pdu.length;) {
        const end = at + 4 + (at + 4 <= pdu.length ? pdu.readUInt32BE(at) : 0);
        if (end < at + 6 || end > pdu.length)
            throw new ProtocolFault('invalidParameter', 'It sent a fragment that does not fit its PDU.');
        const flags = pdu.readUInt8(at + 5);
        yield {
            contextId: pdu.readUInt8(at + 4),
            isCommand: (flags & 1) !== 0,
            isLast: (flags & 2) !== 0,
            bytes: pdu.subarray(at + 6, end),
        };
        at = end;
    }
}

/** A data PDU that holds a whole command. */
export function pduOf(contextId: number, bytes: Buffer): Buffer {
    const header = Buffer.of(PDU.data, 0, 0, 0, 0, 0, 0, 0, 0, 0, contextId, 3);
    header.writeUInt32BE(bytes.length + 6, 2);
    header.writeUInt32BE(bytes.length + 2, 6);
    return Buffer.concat([header, bytes]);
}
