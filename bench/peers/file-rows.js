// The rows against the machine's own tools, and fairness.
import { readFile, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { AUTHORIZATION, noise, secondsOf } from '../support.js';
import { writeMinc } from './data.js';
import { call, curl, expectSame, getJson, md5, run } from './tools.js';

const resourceOf = ({ fornix, number }, label) => `${fornix.url}/data/projects/P/resources/${label}${number}/files`;

async function writeGibibyte({ folder }, seed) {
    const path = join(folder, 'large');
    await writeFile(path, noise(1024, seed), { flush: true });
    return path;
}

/** The next row reads the file that this one uploads. */
export async function uploadLarge(round) {
    const [path, copy] = [await writeGibibyte(round, round.number), join(round.folder, 'copy')];
    const hashAndCopy = async () => {
        round.largeDigest = (await run('md5sum', [path])).stdout.slice(0, 32);
        await run('dd', [`if=${path}`, `of=${copy}`, 'bs=1M', 'conv=fsync']);
    };
    const times = await round.compare(
        () => secondsOf(hashAndCopy),
        () => curl(`${resourceOf(round, 'large')}/file`, '/dev/null', '-T', path),
    );
    await rm(copy);
    expectSame((await getJson(resourceOf(round, 'large'))).ResultSet.Result[0].digest, round.largeDigest, 'the digest');
    return times;
}

export async function downloadLarge(round) {
    const urls = [`${round.nginx.url}/${basename(round.folder)}/large`, `${resourceOf(round, 'large')}/file`];
    for (const url of urls) {
        const script = 'curl -sS --noproxy "*" -H "Authorization: $1" "$0" | md5sum';
        expectSame((await run('sh', ['-c', script, url, AUTHORIZATION])).stdout.slice(0, 32), round.largeDigest, url);
    }
    return round.compare(...urls.map((url) => () => curl(url, '/dev/null')));
}

export async function convertMinc(round) {
    const minc = await writeMinc(round.folder, round.number);
    const url = `${resourceOf(round, 'minc')}/head.mnc`;
    await curl(url, '/dev/null', '-T', minc);
    const [theirs, ours] = ['theirs.raw', 'ours.raw'].map((name) => join(round.folder, name));
    // The shell does the timing, as starting a program from a large Node process takes long itself.
    const script = 'TIMEFORMAT=%R; time minctoraw -byte -unsigned -normalize "$0" > "$1"';
    const times = await round.compare(
        async () => Number((await run('bash', ['-c', script, minc, theirs])).stderr),
        () => curl(`${url}/format/raw`, ours),
    );
    expectSame(md5(await readFile(ours)), md5(await readFile(theirs)), 'the raw voxels');
    return times;
}

/** The seconds of small requests, sent every 10 ms whatever became of the last, during an upload and conversions. */
export async function smallRequestsUnderLoad(round) {
    const path = await writeGibibyte(round, 100 + round.number);
    const small = [`${round.study.url}/scans`, `${resourceOf(round, 'small')}/note.txt`];
    await call('PUT', small[1], 'abc');
    await run('sync');
    let isBusy = true;
    const upload = curl(`${resourceOf(round, 'busy')}/file`, '/dev/null', '-T', path).finally(() => (isBusy = false));
    // One curl for all, as starting a program stalls this process, and the wait would count against the server.
    const conversions = curl(`${round.study.url}/scans/[3-10]/format/nifti`, '/dev/null');
    const probe = async () => {
        const times = [];
        for (; isBusy; await sleep(10)) {
            const timing = secondsOf(() => call('GET', small[times.length % 2]));
            timing.catch(() => (isBusy = false));
            times.push(timing);
        }
        return Promise.all(times);
    };
    return (await Promise.all([probe(), upload, conversions]))[0];
}
