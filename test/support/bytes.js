// In JavaScript, since the crash run uses it too, and Node runs that without a compiler.
import { createCipheriv, createHash } from 'node:crypto';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import yauzl from 'yauzl';
import yazl from 'yazl';

export const MIB = 1024 ** 2;

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
export const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');

/** Repeatable bytes that do not compress. */
export function noise(length, seed = 0) {
    return createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** Each item is a name, its content, and perhaps yazl's options for it. */
export function zipOf(items) {
    const zip = new yazl.ZipFile();
    for (const [name, content, options] of items) {
        if (name.endsWith('/')) zip.addEmptyDirectory(name);
        else zip.addBuffer(Buffer.from(content), name, options);
    }
    zip.end();
    return buffer(zip.outputStream);
}

/** The body of a STOW-RS request. */
export function multipartOf(files, boundary = 'edge') {
    const head = Buffer.from(`--${boundary}\r\nContent-Type: application/dicom\r\n\r\n`);
    return Buffer.concat([
        ...files.flatMap((file) => [head, file, Buffer.from('\r\n')]),
        Buffer.from(`--${boundary}--`),
    ]);
}

/** What `read` makes of each member of a zip, by the member's name. By default that is its text. */
export async function unzip(bytes, read = String) {
    const zip = await yauzl.fromBufferPromise(bytes);
    const members = {};
    for await (const entry of zip.eachEntry()) {
        members[entry.fileName] = read(await buffer(await zip.openReadStreamPromise(entry)));
    }
    return members;
}

export async function plainFilesUnder(folder) {
    const entries = await readdir(folder, { recursive: true, withFileTypes: true });
    return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}
