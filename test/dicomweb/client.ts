/** A DICOMweb client for tests, and studies to ask it for. */
import { expect } from 'vitest';
import { makeUid } from '../../src/imaging/dicom/write.js';
import { newProject } from '../import/studies.js';
import { multipartOf } from '../support/bytes.js';

export const EXPLICIT = '1.2.840.10008.1.2.1';
export const AS_STORED = 'multipart/related; type="application/dicom"; transfer-syntax=*';
export const OCTETS = 'multipart/related; type="application/octet-stream"';

/** The path of what `slice` of `import/studies.ts` makes from these names. */
export function pathOf(study: string, series?: string, number?: number): string {
    const steps = [
        `/studies/${makeUid(study)}`,
        series && `/series/${makeUid(`${study} ${series}`)}`,
        number && `/instances/${makeUid(`${study} ${series} ${number}`)}`,
    ];
    return steps.filter(Boolean).join('');
}

export function stow(client, project: string, files: Buffer[], study = '/studies') {
    return client
        .post(`/dicomweb/projects/${project}${study}`)
        .type('multipart/related; type="application/dicom"; boundary=edge')
        .send(multipartOf(files));
}

/** A new project that holds these files, and the root of its service. */
export async function projectWith(client, files: Buffer[]) {
    const project = await newProject(client);
    await stow(client, project, files).expect(200);
    return { project, root: `/dicomweb/projects/${project}` };
}

export function splitParts({ headers, body }): { type: string; location: string; bytes: Buffer }[] {
    const [, boundary] = /^multipart\/related; type="[^"]+"; boundary=(\S+)$/.exec(headers['content-type']);
    const [opening, ...parts] = `\r\n${body.toString('latin1')}`.split(`\r\n--${boundary}`);
    expect([opening, parts.pop()]).toEqual(['', '--\r\n']);
    return parts.map((part) => {
        const end = part.indexOf('\r\n\r\n');
        const header = (name) => new RegExp(`\r\n${name}: (.*)`).exec(part.slice(0, end))?.[1];
        const bytes = Buffer.from(part.slice(end + 4), 'latin1');
        expect(Number(header('Content-Length') ?? bytes.length)).toBe(bytes.length);
        return { type: header('Content-Type'), location: header('Content-Location'), bytes };
    });
}

export async function partsAt(client, path: string, accept = AS_STORED) {
    return splitParts(await client.download(path).set('Accept', accept).expect(200));
}

export async function bytesAt(client, path: string, accept = AS_STORED): Promise<Buffer[]> {
    return (await partsAt(client, path, accept)).map(({ bytes }) => bytes);
}

/** The first value of one attribute of each result. */
export async function found(client, path: string, tag = '0020000D') {
    const { status, body, text } = await client.get(path);
    expect([200, 204], text).toContain(status);
    return status === 204 ? [] : body.map((result) => result[tag]?.Value?.[0]);
}
