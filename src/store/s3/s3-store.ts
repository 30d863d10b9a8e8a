import type { Readable } from 'node:stream';
import { paginateListObjectsV2, type S3 } from '@aws-sdk/client-s3';
import { forEachAtOnce } from '../../common/concurrency/task-group.js';
import { blobPath, rangeWithin, refuseAltered, SHA256 } from '../checks.js';
import type { Scratch } from '../scratch.js';
import {
    type BlobIdentity,
    type BlobStore,
    type BucketAddress,
    type ByteRange,
    type ChunkSink,
    OWNER_MARK,
    type StagedBlob,
} from '../types.js';
import { connect, explainFailure, unlessRefused } from './client.js';
import { download } from './download.js';
import { LocalCopies } from './local-copies.js';
import {
    abortIdleUploads,
    completeUpload,
    type ObjectAddress,
    PART_BYTES,
    putText,
    putWhole,
    sendParts,
} from './uploads.js';

const BLOBS_AT_ONCE = 16;
/** With its retries. It must end well within the lease under which a blob is removed. */
const REMOVAL_MILLISECONDS = 8000;

/**
 * Keeps each blob as the object `PREFIX/blobs/<first two digits>/<SHA-256>`. The digest is known from scratch space
 * before the first byte is sent, so nothing is ever copied within the bucket, which S3 limits to 5 GiB a call.
 */
export class S3Store implements BlobStore {
    readonly isRemote = true;
    private readonly s3: S3;
    private readonly copies: LocalCopies;

    constructor(
        private readonly address: BucketAddress,
        local: { scratch: Scratch; maxBytes: number },
        environment: NodeJS.ProcessEnv,
    ) {
        this.s3 = connect(environment);
        this.copies = new LocalCopies(local.scratch, local.maxBytes, (blob) => this.read(blob));
    }

    publish(blobs: readonly StagedBlob[]): Promise<void> {
        return forEachAtOnce(distinct(blobs), BLOBS_AT_ONCE, async (blob) => {
            const object = this.objectOf(blob.sha256);
            await blob.writing;
            if (blob.byteCount <= PART_BYTES) return putWhole(this.s3, object, blob);
            return completeUpload(this.s3, await sendParts(this.s3, object, blob));
        });
    }

    async read(blob: BlobIdentity, range?: ByteRange): Promise<Readable> {
        refuseAltered(blob);
        return download(this.s3, this.objectOf(blob.sha256), blob, rangeWithin(blob, range));
    }

    async streamTo(blob: BlobIdentity, range: ByteRange | undefined, sink: ChunkSink): Promise<void> {
        for await (const chunk of (await this.read(blob, range)) as AsyncIterable<Buffer>) await sink(chunk);
    }

    withLocalFiles<T>(blobs: readonly BlobIdentity[], use: (paths: string[]) => Promise<T>): Promise<T> {
        return this.copies.lend(blobs, use);
    }

    async remove(sha256: string): Promise<void> {
        const abortSignal = AbortSignal.timeout(REMOVAL_MILLISECONDS);
        await this.s3.deleteObject(this.objectOf(sha256), { abortSignal }).catch(unlessRefused('NoSuchKey'));
        this.copies.forget(sha256);
    }

    async *list(): AsyncIterable<BlobIdentity & { modifiedAt: Date }> {
        const { Bucket, Key: Prefix } = this.objectAt('blobs/');
        const pages = paginateListObjectsV2({ client: this.s3 }, { Bucket, Prefix });
        for (let page; !(page = await pages.next().catch(explainFailure)).done;) {
            for (const { Key = '', Size = 0, LastModified = new Date() } of page.value.Contents ?? []) {
                const sha256 = Key.slice(-64);
                if (SHA256.test(sha256) && Key === Prefix + blobPath(sha256)) {
                    yield { sha256, byteCount: Size, modifiedAt: LastModified };
                }
            }
        }
    }

    removeAbandonedWrites(idleSince: Date): Promise<void> {
        const { Bucket, Key } = this.objectAt('blobs/');
        return abortIdleUploads(this.s3, Bucket, Key, idleSince);
    }

    async readOwner(): Promise<string | undefined> {
        const mark = await this.s3.getObject(this.objectAt(OWNER_MARK)).catch(unlessRefused('NoSuchKey'));
        return (await mark?.Body?.transformToString().catch(explainFailure))?.trim();
    }

    async writeOwner(archiveId: string): Promise<void> {
        await putText(this.s3, this.objectAt(OWNER_MARK), `${archiveId}\n`);
    }

    close(): Promise<void> {
        this.copies.clear();
        this.s3.destroy();
        return Promise.resolve();
    }

    private objectAt(path: string): ObjectAddress {
        return { Bucket: this.address.bucket, Key: this.address.prefix + path };
    }

    private objectOf(sha256: string): ObjectAddress {
        return this.objectAt(`blobs/${blobPath(sha256)}`);
    }
}

function distinct(blobs: readonly StagedBlob[]): StagedBlob[] {
    return [...new Map(blobs.map((blob) => [blob.sha256, blob])).values()];
}
