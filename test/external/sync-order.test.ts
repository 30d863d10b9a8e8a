// Needs strace, and the right to attach it. A killed process loses nothing that it has written, so only the order of
// system calls shows what a power cut would leave.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile, realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startProject } from '../faults/model.js';
import { childrenOf, postmasterOf, startServer } from '../faults/real-server.js';
import { bytesOf, quickZipOf, sliceOf } from '../faults/samples.js';
import { sha256 } from '../support/bytes.js';
import { temporaryFolder } from '../support/folders.js';

const WRITES = ['write', 'writev', 'pwrite64', 'pwritev', 'pwritev2'];
const SYNCS = ['fsync', 'fdatasync'];
const NAMINGS = ['rename', 'renameat', 'renameat2', 'link', 'linkat'];
const MKDIRS = ['mkdir', 'mkdirat'];
const SENDS = ['write', 'writev', 'sendto', 'sendmsg'];

interface Call {
    name: string;
    text: string;
    /** The file that the first argument is a descriptor of. */
    file?: string;
    /** The numbers of the lines on which it began and returned. */
    start: number;
    end: number;
}

/** Follows running processes, with their threads and new children. Gives the function that ends it. */
async function trace(pids: number[], traceFile: string): Promise<() => Promise<unknown>> {
    // The question mark spares a call that this architecture does not have.
    const names = [...new Set([...WRITES, ...SYNCS, ...NAMINGS, ...MKDIRS, ...SENDS, 'recvfrom'])].map(
        (name) => `?${name}`,
    );
    const options = ['-f', '-y', '-s', '40000', '-o', traceFile, '-e', `trace=${names}`, '-p', pids.join()];
    const strace = spawn('strace', options, { stdio: ['ignore', 'ignore', 'pipe'] });
    const exited = once(strace, 'exit');
    let messages = '';
    strace.stderr.on('data', (chunk) => (messages += chunk));
    const stop = () => (strace.kill('SIGINT'), exited);
    onTestFinished(stop);
    await expect.poll(() => messages, { timeout: 60_000 }).toContain(`Process ${pids.at(-1)} attached`);
    return stop;
}

/** The calls that succeeded. strace splits one over two lines when another thread's comes between. */
function parseTrace(trace: string): Call[] {
    const calls: Call[] = [];
    const unfinished = new Map<string, Call>();
    trace.split('\n').forEach((line, at) => {
        const [, pid, resumed, name, text] = /^(\d+) +(?:<\.\.\. (\w+) resumed>|(\w+)\()(.*)/.exec(line) ?? [];
        const call = resumed ? unfinished.get(pid) : name && { name, text: '', start: at };
        if (!call) return;
        Object.assign(call, { text: call.text + text, end: at });
        call.file = /^\d+<(.*?)>/.exec(call.text)?.[1];
        if (text.endsWith('<unfinished ...>')) unfinished.set(pid, call);
        else if (/= \d+$/.test(text)) calls.push(call);
    });
    return calls;
}

const pathsIn = ({ text }: Call) => [...text.matchAll(/"([^"]*)"/g)].map(([, path]) => path);
const among = (calls: Call[], names: string[]) => calls.filter(({ name }) => names.includes(name));

function expectDurable(calls: Call[], blobs: string[], answer: Call): void {
    const before = calls.filter(({ start }) => start < answer.start);
    // Jobs commit too, so the request's own connection is found by the statement that claims a blob.
    const claim = among(before, WRITES).findLast(
        ({ file, text }) => file?.startsWith('socket:') && text.includes(basename(blobs[0])),
    );
    const commit = among(before, SENDS).find(
        ({ file, text, start }) => file === claim?.file && start >= claim.start && text.includes('COMMIT'),
    );
    expect(commit, 'a COMMIT before the answer').toBeDefined();
    const isSynced = (paths: string[], after: Call) =>
        among(before, SYNCS).some(
            ({ file, start, end }) => paths.includes(file) && start > after.end && end < commit.start,
        );

    for (const blob of blobs) {
        const naming = among(before, NAMINGS).findLast((call) => pathsIn(call)[1] === blob);
        expect(naming, `${blob} gets its name`).toBeDefined();
        const [draft] = pathsIn(naming);
        const lastWrite = among(calls, WRITES).findLast(({ file }) => file === draft || file === blob);
        expect(isSynced([draft, blob], lastWrite), 'the bytes are synced').toBe(true);
        expect(isSynced([dirname(blob)], naming), 'the name is synced').toBe(true);
        const mkdir = among(before, MKDIRS).find((call) => pathsIn(call)[0] === dirname(blob));
        expect(!mkdir || isSynced([dirname(dirname(blob))], mkdir), "a new folder's name is synced").toBe(true);
    }

    const backend = among(before, ['recvfrom']).findLast(({ text }) => text.includes(basename(blobs[0])));
    const receipt = among(before, ['sendto']).find(
        ({ file, text, start }) => file === backend?.file && start > commit.start && text.includes('COMMIT\\0Z'),
    );
    expect(receipt, "the database's receipt").toBeDefined();
    const inWal = ({ file, start, end }: Call) =>
        file?.includes('/pg_wal/') && start > commit.start && end < receipt.start;
    const [walWrite] = among(before, WRITES).filter(inWal);
    const walSyncs = among(before, SYNCS).filter(inWal);
    expect(walWrite && walSyncs.some(({ start }) => start > walWrite.end), 'the WAL is synced').toBe(true);
}

it('syncs bytes and names before the commit, and the WAL before the answer', { timeout: 300_000 }, async () => {
    const folder = await realpath(await temporaryFolder());
    const [dataFolder, traceFile] = [join(folder, 'data'), join(folder, 'trace')];
    const { child, exited, client } = await startServer(dataFolder);
    onTestFinished(() => child.kill() && exited);
    await startProject(client, 'P');
    const E = '/data/projects/P/subjects/sub/experiments/a';
    await client.succeed('PUT', `${E}?xsiType=xnat:mrSessionData`);

    const zipped = (files) => quickZipOf(files.map((bytes, at) => [`${at}.dcm`, bytes]));
    const [small, large, entries] = [bytesOf(1), bytesOf(15), [bytesOf(2), bytesOf(3)]];
    const [slices, lone] = [[1, 2, 3].map((number) => sliceOf('study', 1, number)), sliceOf('study', 1, 4)];
    const IMPORT = '/data/services/import?project=P&subject=sub&session=b&overwrite=append';
    const requests = [
        { path: `${E}/resources/R/files/x`, body: small, files: [small] },
        { path: `${E}/resources/R/files/x?overwrite=true`, body: large, files: [large] },
        { path: `${E}/resources/R/files/all.zip?extract=true`, body: await zipped(entries), files: entries },
        { path: IMPORT, body: await zipped(slices), files: slices },
        { path: IMPORT, body: lone, files: [lone] },
    ];
    const postmaster = postmasterOf(dataFolder);
    const stopTracing = await trace([postmaster, ...childrenOf(postmaster), child.pid], traceFile);
    for (const { path, body } of requests) await client.succeed('POST', path, body);
    // Its answer shows that strace has noted the one before.
    await client.send({ path: '/data/projects/none' });
    await stopTracing();

    const calls = parseTrace(await readFile(traceFile, 'latin1'));
    const answers = among(calls, SENDS).filter(({ text }) => text.includes('"HTTP/1.1 200'));
    expect(answers).toHaveLength(requests.length);
    const pathOf = (digest) => join(dataFolder, 'blobs', digest.slice(0, 2), digest);
    requests.forEach(({ files }, at) => {
        const blobs = files.map((bytes) => pathOf(sha256(bytes)));
        const since = calls.filter(({ start }) => start > (answers[at - 1]?.start ?? -1));
        expectDurable(since, blobs, answers[at]);
    });
});
