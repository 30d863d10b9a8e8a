/** Fresh memory costs a page fault every 4 KiB, which takes longer than reading the voxels into it. */
export class ReusedMemory {
    private bytes = Buffer.alloc(0);

    /** Aligned for any type. What was taken before is overwritten. */
    take(length: number): Buffer {
        if (length > this.bytes.length) this.bytes = Buffer.allocUnsafeSlow(length);
        return this.bytes.subarray(0, length);
    }
}
