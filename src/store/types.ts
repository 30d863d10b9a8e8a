import type { Readable } from 'node:stream';

export interface BlobIdentity {
    /** Lower-case hex. */
    sha256: string;
    byteCount: number;
    /** Verification found other bytes under this name. A store then refuses to give them out. */
    isAltered?: boolean;
}

export interface ScratchFile {
    /** A local file that may be read until it is published or its workspace is disposed of. */
    localPath: string;
    byteCount: number;
}

/** A small file that has arrived whole, and is still in memory. */
export interface HeldFile {
    pieces: readonly Uint8Array[];
    byteCount: number;
}

/** Bytes in scratch space, hashed and synced, that the store does not hold yet. */
export interface StagedBlob extends BlobIdentity, ScratchFile {
    /** Lower-case hex. XNAT clients compare it. */
    md5: string;
    /** If it is still being written and synced, which `publish` waits for. */
    writing?: Promise<void>;
    /** For a store that has moved the file away, so that its workspace need not look for it. */
    onMoved?: () => void;
}

/** Both ends are inclusive, as in HTTP. */
export interface ByteRange {
    start: number;
    end: number;
}

/** The chunk is only lent: its memory is used again once the promise resolves. */
export type ChunkSink = (chunk: Buffer) => Promise<void>;

/** The scratch space of one request or command. */
export interface Workspace {
    /** Rejects with the source's own error if the source fails, and with `diskFull` if there is no room. */
    stage(source: AsyncIterable<Uint8Array>): Promise<StagedBlob>;
    /** Likewise, except that it neither hashes nor syncs a source whose first 512 bytes show that it may not be kept. */
    stageUnless(
        isProvisional: (head: Buffer) => boolean,
        source: AsyncIterable<Uint8Array>,
    ): Promise<StagedBlob | ScratchFile>;
    /** Likewise, except that such a source stays in memory if it is small. A workspace should hold only one. */
    holdUnless(
        isProvisional: (head: Buffer) => boolean,
        source: AsyncIterable<Uint8Array>,
    ): Promise<StagedBlob | ScratchFile | HeldFile>;
    /** Gives a file that is held a path, with no digest and no sync. */
    spool(file: ScratchFile | HeldFile): Promise<ScratchFile>;
    /** Hashes and syncs a file of this workspace, unless that has been done. One that was held may still be `writing`. */
    seal(file: ScratchFile | HeldFile): Promise<StagedBlob>;
    /** Removes a file of this workspace now, and not only at its end. It never rejects. */
    remove(path: string): Promise<void>;
    /** The path of a file that does not exist yet. */
    newPath(): string;
    /** Removes whatever was not published. It never rejects. */
    dispose(): Promise<void>;
}

/** Bytes by digest. A blob that is missing, or has another length than expected, is a `damaged` problem. */
export interface BlobStore {
    /** Publishing to it is a transfer, and leaves the staged file where it is. Otherwise it is a rename. */
    readonly isRemote: boolean;
    /** Once this resolves the blobs survive a crash. A stored copy is replaced, which mends a damaged one. */
    publish(blobs: readonly StagedBlob[]): Promise<void>;
    /** Rejects before the first byte if it can; otherwise the stream fails rather than ends early. */
    read(blob: BlobIdentity, range?: ByteRange): Promise<Readable>;
    /** As `read`, but faster, for a sink that keeps no chunk. */
    streamTo(blob: BlobIdentity, range: ByteRange | undefined, sink: ChunkSink): Promise<void>;
    /** Lends real files, in the order asked, to readers that need random access. */
    withLocalFiles<T>(blobs: readonly BlobIdentity[], use: (paths: string[]) => Promise<T>): Promise<T>;
    /** Removing a blob that is not there succeeds. */
    remove(sha256: string): Promise<void>;
    list(): AsyncIterable<BlobIdentity & { modifiedAt: Date }>;
    /** Removes what a process that died while publishing has left. A live one is writing all the time. */
    removeAbandonedWrites(idleSince: Date): Promise<void>;
    /** The ID of the archive whose bytes these are. */
    readOwner(): Promise<string | undefined>;
    writeOwner(archiveId: string): Promise<void>;
    close(): Promise<void>;
}

/** The file or object beside `blobs/` that names the store's archive. */
export const OWNER_MARK = 'archive-id';

export interface BucketAddress {
    bucket: string;
    /** Empty, or ending in a slash. */
    prefix: string;
}
