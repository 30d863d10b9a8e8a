import type { Actor } from '../../catalog/access.js';
import type { Instance } from '../../catalog/dicom/instances.js';
import type { NewFile } from '../../catalog/editing/change-files.js';
import type { Descriptors, Resource, ResourceAddress } from '../../catalog/files/resources.js';
import type { Project } from '../../catalog/record.js';
import type { Contention, Transaction } from '../../database/database.js';
import type { HeldFile, ScratchFile, StagedBlob } from '../../store/types.js';

export const OVERWRITE_MODES = ['none', 'append', 'delete'] as const;
export type Overwrite = (typeof OVERWRITE_MODES)[number];

/** The labels, or IDs, that the sender chose. What is left out comes from the headers. */
export interface Labels {
    subject?: string;
    session?: string;
    visit?: string;
}

export interface ArchiveTarget extends Labels {
    area: 'archive';
    project: Project;
    overwrite: Overwrite;
    /** A study also joins a session that was made by hand, if files of it were uploaded into that session's scans. */
    joinsUploads?: boolean;
}

export interface PrearchiveTarget extends Labels {
    area: 'prearchive';
    project?: Project;
    overwrite: Overwrite;
    /** Why an owner must look at the files. They wait apart from the rest of their study. */
    holdReason?: string;
    /** The files were meant for the archive, whose records they do not fit. */
    hasConflict?: boolean;
    /** The project's quota has no room for the files, which wait all the same. */
    isOverQuota?: boolean;
    /** For a sender that named no project: its wishes, which hold wherever the headers lead. */
    unrouted?: Destination;
}

/** Where the sender wants files to go. The headers and the project's prearchive code fill in what is left out. */
export interface Destination extends Labels {
    area?: StudyTarget['area'];
    project?: string;
    overwrite?: Overwrite;
    /** The sender splits a study over requests, so it appends unless it says otherwise. */
    isGradual?: boolean;
    /** A scanner's files go to its only project, if they name none. */
    isScanner?: boolean;
}

/** DICOM that is sorted by its headers. */
export type StudyTarget = (ArchiveTarget | PrearchiveTarget) & {
    /** The project was looked up after the files had arrived, and does not de-identify. */
    keepsBytes?: boolean;
};

/** Files of any kind, which go where the sender says. */
export interface ResourceTarget {
    area: 'resource';
    address: ResourceAddress;
    /** A file's path in the resource. With nothing, or a final slash, each source brings its own name. */
    path: string;
    /** Whether archives are unpacked, at the resource's root. */
    extract: boolean;
    overwrite: boolean;
    descriptors: Partial<Descriptors>;
}

export interface ReceivedFile extends ScratchFile {
    /** Its first bytes are those of a zip or a plain tar. */
    isArchive?: boolean;
}

/** A file in scratch space, with the name that the sender knows it by. A bare body has none. */
export interface Source {
    name?: string;
    blob: ReceivedFile;
}

/** Likewise, if it may be small DICOM that is still in memory. */
export interface StudySource {
    name?: string;
    blob: ReceivedFile | HeldFile;
}

/** A zip or tar elsewhere on this machine, which is only read. `prefix` goes before the names of its entries. */
export interface LocalArchive {
    path: string;
    prefix: string;
}

export interface Progress {
    /** More files were found. */
    found(count: number): void;
    /** Files were dealt with. */
    passed(count: number): void;
}

export interface StudyDelivery {
    target: StudyTarget;
    sources: readonly (StudySource | LocalArchive)[];
    /** Says why a file is to be left out, if it is. It sees the header as it was sent. */
    screen?: (instance: Instance) => string | undefined;
    /** Files that clash with what is stored are left out, and the others stored, in as many transactions as that takes. */
    skipsClashes?: boolean;
    /** Sees what will be left out before anything is stored, and throws to refuse it all. */
    review?(skipped: readonly Skipped[], dicomCount: number): void;
    progress?: Progress;
    /** For a sender who cannot put things right: files that clash with a record, or pass the quota, wait in the prearchive. */
    holdsClashes?: boolean;
    /** For a sender who reads a report: objects without pixels that share a UID do not cost it its images. */
    reportsSharedUids?: boolean;
    /** For files that the project has cleaned already, perhaps as another subject's. */
    cleanedAs?: { subject: string; patientDigest?: string; dateShift?: number };
    alsoWrite?: AlsoWrite;
}

/** Runs in the transaction that stores the files, and may run more than once. */
export type AlsoWrite = (tx: Transaction, placements: readonly Placement[]) => Promise<void>;

export interface ResourceDelivery {
    target: ResourceTarget;
    sources: readonly Source[];
    /** Runs in the transaction that stores the files, and may run more than once. It sees them as they were to be stored. */
    alsoWrite?: (
        tx: Transaction,
        resource: Resource,
        files: readonly (Omit<Upload, 'state'> & { blob: SealedBlob })[],
    ) => Promise<void>;
}

/** Files for the resources of several records, which the same transaction may make. Each keeps its path and bytes. */
export interface RecordsDelivery {
    target: { area: 'records'; projectId: number } & Contention;
    files: readonly PlacedFile[];
    /** It may run more than once. `add` replaces files that differ, and its caller holds the owner's lock. */
    write(
        tx: Transaction,
        add: (
            address: ResourceAddress,
            descriptors: Partial<Descriptors>,
            files: readonly PlacedFile[],
        ) => Promise<Upload[]>,
    ): Promise<Upload[]>;
}

interface PlacedFile extends Pick<NewFile, 'imageFormat'> {
    path: string;
    blob: ScratchFile;
    instance?: Instance;
}

/** Bytes that are hashed and synced. */
export interface SealedBlob extends StagedBlob {
    /** Set if the store has them already: `countBlobRemovals` from before they were sent. */
    sentAfterRemovals?: number;
}

export interface SentFile {
    name?: string;
    blob: { sha256: string };
    instance: Instance;
    /** The ID that its scan had in the prearchive. */
    scanLabel?: string;
    /** It is left out, and its request not refused, if another file of that request has its UID. */
    mayGiveWay?: boolean;
}

export interface RoutedInstance extends StudySource {
    instance: Instance;
    /** Its header before it was de-identified, which is never stored. */
    sentAs?: Instance;
    target: StudyTarget;
}

export interface SealedInstance extends RoutedInstance {
    blob: SealedBlob;
}

/** What one transaction writes files with. */
export interface Importer<File> {
    tx: Transaction;
    actor: Actor;
    /** Makes these files' blobs safe to refer to, and gives the means to look up their keys. */
    admit(files: readonly File[]): Promise<(file: File) => number>;
}

/** An importer whose transaction ends by moving the bytes into the store. */
export interface Publisher<File> extends Importer<File> {
    /** In place of `admit`, for files whose blobs the transaction has inserted and indexed by itself. */
    adopt: (files: readonly File[]) => void;
}

/** Of a request's files with one SOP Instance UID, the earlier are `superseded`, or without overwriting `clashing`. */
export type FileState = 'stored' | 'alreadyStored' | 'superseded' | 'clashing';

/** What became of a file that was sorted by its header. */
export interface Placement<File extends SentFile = SentFile> {
    file: File;
    state: FileState;
    /** `id` is the key of a session, or if it `isWaiting`, of an entry of the prearchive. */
    session: { URI: string; label: string; id: number; isWaiting: boolean };
    /** Absent if no scan stands for its series, as when it was uploaded by hand into the scan of another. */
    scan?: string;
}

/** What became of a file that was sent to a resource. The path of a `duplicate` was taken, and is left as it was. */
export interface Upload {
    state: 'stored' | 'alreadyStored' | 'duplicate';
    path: string;
    /** The path that was asked for, if it named the patient and so was not given. */
    askedPath?: string;
}

export interface Skipped {
    state: 'skipped';
    name: string;
    reason: string;
    /** Whether it may be an image that is now missing, rather than a file of another kind. */
    isFaulty: boolean;
    /** For a file that was sent by itself, and not in an archive, or whose header was read. */
    file?: { blob: ScratchFile | HeldFile; instance?: Instance };
    /** For sound DICOM that was left out by `screen`, or for a clash. */
    cause?: 'screened' | 'overQuota' | 'otherBytes' | 'clash' | 'withdrawn';
}

export function skip(name: string, reason: string, isFaulty = false): Skipped {
    return { state: 'skipped', name, reason, isFaulty };
}
