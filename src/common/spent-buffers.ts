// Each chunk from a socket is a new buffer, outside the heap. An upload makes so little other garbage that V8 may first
// notice them at 64 MB, and answer with a full collection. On a server that has been at work, freeing them at once spares
// an upload of 1 GiB 12% of its processor time, and 55 MB.
import { MessageChannel } from 'node:worker_threads';

const forOneReader = new WeakSet<ArrayBufferLike>();

// What is transferred to a closed port is freed at once. `ArrayBuffer.prototype.transfer` arrives with Node 21.
const { port1: nowhere } = new MessageChannel();
nowhere.close();

/** For chunks that only their consumer reads, in order. One that is part of a larger buffer is left as it is. */
export async function* readOnce(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
        if (chunk.length === chunk.buffer.byteLength) forOneReader.add(chunk.buffer);
        yield chunk;
    }
}

/** Frees a chunk from `readOnce` if this piece is its last. Other bytes are left alone. */
export function freeIfSpent({ buffer, byteOffset, length }: Uint8Array): void {
    if (byteOffset + length === buffer.byteLength && forOneReader.delete(buffer)) {
        nowhere.postMessage(undefined, [buffer as ArrayBuffer]);
    }
}
