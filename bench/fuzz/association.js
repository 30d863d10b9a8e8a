// What a sender puts on the wire for one C-STORE, read by the receiver's own parts with no socket.
import { PassThrough, Readable } from 'node:stream';
import { Problem } from '../../dist/common/errors.js';
import { encodeResponse, readCommand } from '../../dist/receiver/commands.js';
import { Negotiation } from '../../dist/receiver/negotiation.js';
import { fragmentsOf, PDU, ProtocolFault, readPdus } from '../../dist/receiver/pdus.js';
import { fragment, MR_IMAGE, proposal, storeCommand } from '../../test/support/scu.js';

async function read(bytes) {
    const socket = new PassThrough().resume();
    const negotiation = new Negotiation(socket);
    try {
        for await (const pdu of readPdus(Readable.from([bytes]))) {
            if (pdu[0] === PDU.associate) await negotiation.readProposal(pdu).then(() => negotiation.accept());
            if (pdu[0] !== PDU.data) continue;
            for (const { isCommand, contextId, bytes } of fragmentsOf(pdu)) {
                if (isCommand && negotiation.syntaxOf(contextId)) encodeResponse(readCommand(bytes), 0);
            }
        }
    } catch (error) {
        throw error instanceof ProtocolFault ? new Problem('invalid', error.message) : error;
    } finally {
        socket.destroy();
    }
}

const sample = [proposal({ calling: 'MR' }), storeCommand(MR_IMAGE, '2.25.1'), fragment(2, Buffer.alloc(16))];

export const associationParser = { kind: 'bytes', samples: [Buffer.concat(sample)], read };
