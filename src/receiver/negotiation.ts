// dcmjs-dimse reads the request for an association, and writes the answers to that and to its release.
import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import dimse from 'dcmjs-dimse';
import { ANNOUNCED_PDU_BYTES } from '../common/limits.js';
import { IMPLEMENTATION_CLASS_UID } from '../imaging/dicom/file-meta.js';
import { ProtocolFault } from './pdus.js';

const { constants, Implementation, Scp, log } = dimse;
const {
    PresentationContextResult: RESULT,
    RejectReason,
    RejectResult,
    RejectSource,
    SopClass,
    TransferSyntax,
} = constants;

// Its default level writes every association.
log.disableAll(false);
Implementation.setImplementationClassUid(IMPLEMENTATION_CLASS_UID);
Implementation.setImplementationVersion('FORNIX');
Implementation.setMaxPduLength(ANNOUNCED_PDU_BYTES);

type Association = InstanceType<typeof dimse.association.Association>;

/** The result, source and reason of each, from PS3.8 section 9.3.4. */
const REJECTIONS = {
    unknownCaller: [RejectResult.Permanent, RejectSource.ServiceUser, RejectReason.CallingAeNotRecognized],
    otherTitle: [RejectResult.Permanent, RejectSource.ServiceUser, RejectReason.CalledAeNotRecognized],
    busy: [RejectResult.Transient, RejectSource.ServiceProviderPresentation, RejectReason.LocalLimitExceeded],
    outage: [RejectResult.Transient, RejectSource.ServiceProviderPresentation, RejectReason.TemporaryCongestion],
} as const;

/** Of the standard's classes, those that store an instance. Any private class is taken for one. */
const STANDARD_STORAGE =
    /^1\.2\.840\.10008\.(5\.1\.4\.(1\.1\.(?!200\.[4-6]$|201\.[2-5]$)|34\.(1|7|10)$|(38|39|43|44|45)\.1$)|5\.1\.1\.(27|29|30)$)/;
const STANDARD_SYNTAX = /^1\.2\.840\.10008\.1\.2(\.(1(\.9[89])?|2|5|4\.[\d.]+|8\.1))?$/;

/**
 * The sender's first choice, so that it need not convert. But an implicit syntax drops the types of private elements,
 * so the explicit one is taken in its place where both are offered.
 */
function chooseSyntax(offered: readonly string[]): string | undefined {
    const first = offered.find((uid) => STANDARD_SYNTAX.test(uid));
    const { ImplicitVRLittleEndian: implicit, ExplicitVRLittleEndian: explicit } = TransferSyntax;
    return first === implicit && offered.includes(explicit) ? explicit : first;
}

export class Negotiation extends Scp {
    private readonly heard: [name: string, ...values: unknown[]][] = [];
    private proposal?: Association;
    /** The library's own step for one PDU, which its types leave out. */
    declare private readonly _processPdu: (pdu: Buffer) => Promise<void>;

    /** The library gets a stand-in for the socket, through which it can only write. */
    constructor(socket: Socket) {
        const standIn = Object.assign(new EventEmitter(), {
            setTimeout: () => undefined,
            write: (bytes: Buffer) => socket.write(bytes),
        });
        super(standIn as unknown as Socket, { pduTimeout: Infinity, associationTimeout: Infinity });
        socket.once('close', () => standIn.emit('close'));
        // Its events would come a turn later, when the next PDU may have been read.
        Object.assign(this, { emit: (...event: [string, ...unknown[]]) => this.heard.push(event) });
    }

    async readProposal(pdu: Buffer): Promise<{ calling: string; called: string }> {
        await this._processPdu(pdu);
        const [name, association] = this.heard[0] ?? [];
        if (name !== 'associationRequested')
            throw new ProtocolFault('invalidParameter', 'Its request for an association cannot be read.');
        const proposal = (this.proposal = association as Association);
        const printable = (title: string): string =>
            title
                .replace(/\0/g, '')
                .replace(/[^ -~]/g, '?')
                .trim();
        return { calling: printable(proposal.getCallingAeTitle()), called: printable(proposal.getCalledAeTitle()) };
    }

    reject(cause: keyof typeof REJECTIONS): void {
        const [result, source, reason] = REJECTIONS[cause];
        this.sendAssociationReject(result, source, reason);
    }

    accept(): void {
        for (const { context } of this.proposal?.getPresentationContexts() ?? []) {
            const uid = context.getAbstractSyntaxUid();
            const isKnown =
                uid === SopClass.Verification || STANDARD_STORAGE.test(uid) || !uid.startsWith('1.2.840.10008.');
            const syntax = chooseSyntax(context.getTransferSyntaxUids());
            if (!isKnown) context.setResult(RESULT.RejectAbstractSyntaxNotSupported);
            else if (!syntax) context.setResult(RESULT.RejectTransferSyntaxesNotSupported);
            else context.setResult(RESULT.Accept, syntax);
        }
        this.proposal?.setMaxPduLength(ANNOUNCED_PDU_BYTES);
        // Operations go one at a time, which is what a peer assumes when the answer says nothing of it.
        this.proposal?.setNegotiateAsyncOps(false);
        this.sendAssociationAccept();
    }

    /** The transfer syntax that was agreed for a presentation context. */
    syntaxOf(contextId: number): string {
        const context = this.proposal?.getPresentationContexts().find(({ id }) => id === contextId)?.context;
        if (context?.getResult() !== RESULT.Accept)
            throw new ProtocolFault('invalidParameter', 'It used a presentation context that was not accepted.');
        return context.getAcceptedTransferSyntaxUid() ?? '';
    }
}
