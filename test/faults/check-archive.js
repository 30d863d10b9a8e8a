import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { md5, plainFilesUnder, sha256, unzip } from '../support/bytes.js';
import { checkCounts, readDicom } from './check-dicom.js';
import { SECRET_NAME } from './samples.js';

/** A request whose client has gone is cleared up after its connection has ended. */
const SCRATCH_PATIENCE_MILLISECONDS = 15_000;

const sum = (numbers) => numbers.reduce((total, each) => total + Number(each), 0);

async function checkScratch(dataFolder) {
    const deadline = Date.now() + SCRATCH_PATIENCE_MILLISECONDS;
    for (;;) {
        const left = await plainFilesUnder(join(dataFolder, 'scratch'));
        if (left.length === 0) return;
        assert(Date.now() < deadline, `Scratch files are left: ${left.join(', ')}`);
        await sleep(20);
    }
}

/** Those that are in use. Files in the trash and in the prearchive count too. */
async function listBlobs({ sql }) {
    const forgotten = await sql(`
        SELECT b.blob_id FROM blob AS b
        WHERE b.blob_id NOT IN (
            SELECT blob_id FROM file UNION SELECT blob_id FROM prearchive_file UNION SELECT blob_id FROM blob_release)`);
    assert.deepEqual(forgotten, [], 'A blob is neither used nor queued for removal.');
    return sql(`
        SELECT encode(b.sha256, 'hex') AS sha256, encode(b.md5, 'hex') AS md5, b.byte_count::integer AS size,
            b.removing_until AS lease
        FROM blob AS b
        WHERE b.blob_id IN (SELECT blob_id FROM file UNION SELECT blob_id FROM prearchive_file)`);
}

async function checkBytes(dataFolder, blobs) {
    for (const row of blobs) {
        const bytes = await readFile(join(dataFolder, 'blobs', row.sha256.slice(0, 2), row.sha256));
        const found = { sha256: sha256(bytes), md5: md5(bytes), size: bytes.length, lease: null };
        assert.deepEqual(found, { ...row });
    }
}

/** The part of `checkArchive` that can turn out differently while the catalog stays as it is. */
export async function checkDisk({ dataFolder, sql }) {
    await checkScratch(dataFolder);
    await checkBytes(dataFolder, await listBlobs({ sql }));
}

/** Files there are named by their digests, so one search of each will do. */
const searchedPaths = new Set();

/** Bytes that no row refers to count too, and so do the parts of resumable uploads. */
async function checkSecrecy(dataFolder) {
    const unlessGone = (error) => (error.code === 'ENOENT' ? [] : Promise.reject(error));
    for (const folder of ['blobs', 'uploads']) {
        for (const path of await plainFilesUnder(join(dataFolder, folder)).catch(unlessGone)) {
            if (searchedPaths.has(path)) continue;
            const bytes = await readFile(path).catch(unlessGone);
            assert(!bytes.includes(SECRET_NAME), `${path} has a name that was to be removed.`);
            searchedPaths.add(path);
        }
    }
}

/** Call this before anything is destroyed. Blanking an audit row writes it anew, which hides who wrote it first. */
export async function prepareChecks(sql) {
    await sql(`
        CREATE SCHEMA checks;
        CREATE TABLE checks.blanked (writer text);
        CREATE FUNCTION checks.note_writer() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO checks.blanked VALUES (OLD.xmin::text); RETURN NULL; END';
        CREATE TRIGGER note_writer AFTER UPDATE ON audit_event FOR EACH ROW EXECUTE FUNCTION checks.note_writer()`);
}

/** `xmin` names the transaction that last wrote a row. */
async function checkAudit({ sql }) {
    for (const table of ['file', 'prearchive_file', 'resource', 'trash']) {
        const unaudited = await sql(`
            SELECT t.${table}_id FROM ${table} AS t
            WHERE t.xmin::text NOT IN (SELECT xmin::text FROM audit_event UNION ALL TABLE checks.blanked)`);
        assert.deepEqual(unaudited, [], `A row of ${table} was written by a transaction that left no audit row.`);
    }
}

/** The tests make these only along with their files. */
async function checkRecords({ sql }) {
    const hollow = await sql(`
        SELECT 'scan ' || xnat_id AS record FROM scan AS s WHERE NOT EXISTS (SELECT FROM resource WHERE scan_id = s.scan_id)
        UNION ALL
        SELECT 'assessor ' || xnat_id FROM experiment AS e
        WHERE experiment_level_id = 'assessor' AND NOT EXISTS (SELECT FROM resource WHERE experiment_id = e.experiment_id)
        UNION ALL
        SELECT 'resource ' || label FROM resource AS r
        WHERE label <> 'R' AND NOT EXISTS (SELECT FROM file WHERE resource_id = r.resource_id)`);
    assert.deepEqual(hollow, [], 'A record was stored without its files.');
}

/**
 * Files by `folder/path`, each with its MD5. Cleaned DICOM has a name and bytes that only the cleaner knows, so it goes
 * by `folder/instance NUMBER`, with the MD5 of its pixels.
 */
function viewOfFiles(files) {
    const entries = files.map(({ folder, path, digest, dicom }) =>
        dicom?.isCleaned ? [`${folder}/instance ${dicom.number}`, dicom.pixelDigest] : [`${folder}/${path}`, digest],
    );
    const view = Object.fromEntries(entries);
    assert.equal(Object.keys(view).length, entries.length, `A file is there twice: ${entries.map(([key]) => key)}`);
    return view;
}

const readMember = (bytes) => ({ digest: md5(bytes), dicom: readDicom(bytes) });

/**
 * The files of a record, its scans and its assessors, once their counts, listing and zip agree. A file's `folder` is
 * `[scan/]resource`, or `run N/resource` in the Nth assessor.
 */
async function readFiles(client, owner) {
    const resources = await client.rows(`${owner}/resources`, 'all=true');
    if (resources.length === 0) return [];
    const rows = await client.rows(`${owner}/files`, 'all=true');
    const assessors = [...new Set(resources.flatMap((each) => (each.category === 'assessors' ? each.cat_id : [])))];
    const files = resources.flatMap((resource) => {
        const { category, cat_id: id, cat_desc: type, label } = resource;
        const own = rows.filter((row) => String(row.cat_ID) === String(resource.xnat_abstractresource_id));
        const counted = [resource.file_count, resource.file_size].map(Number);
        assert.deepEqual(counted, [own.length, sum(own.map(({ Size }) => Size))], `The counts of ${owner} are wrong.`);
        const child = category === 'assessors' ? `run ${assessors.toSorted().indexOf(id) + 1}` : id;
        const folder = [child, label].filter(Boolean).join('/');
        const zipFolder = [category, [id, type?.replace(':', '_')].filter(Boolean).join('_'), label].filter(Boolean);
        return own.map(({ URI, digest }) => {
            const path = decodeURIComponent(URI.slice(URI.indexOf('/files/') + '/files/'.length));
            // A zip leaves an assessor's inputs out.
            const member = URI.includes('/in/') ? undefined : [...zipFolder, path].join('/');
            return { scan: category === 'scans' ? id : undefined, folder, path, digest, member };
        });
    });
    if (rows.length === 0) return files;
    const zip = await client.succeed('GET', `${owner}/files?all=true&format=zip&structure=improved`);
    const members = await unzip(zip, readMember);
    assert.deepEqual(
        Object.fromEntries(Object.entries(members).map(([name, { digest }]) => [name, digest])),
        Object.fromEntries(files.filter(({ member }) => member).map(({ member, digest }) => [member, digest])),
        `The zip of ${owner} differs from its listing.`,
    );
    return files.map((file) => ({ ...file, dicom: members[file.member]?.dicom }));
}

async function readEntry(client, { name, url }) {
    const members = await unzip(await client.succeed('GET', `/data${url}?format=zip`), readMember);
    const files = Object.entries(members).map(([member, content]) => {
        const [, scan, path] = /\/scans\/(.+)\/resources\/DICOM\/files\/(.+)/.exec(member);
        return { folder: `${scan}/DICOM`, path, ...content };
    });
    return [name, viewOfFiles(files)];
}

/** Adds the files of each of its own sessions to `filesBySession`, under the session's URL. */
async function readProject({ client, sql }, project, entries, filesBySession) {
    const [sessions, shares] = [{}, {}];
    for (const { ID, label, project: owner } of await client.rows(`/data/projects/${project}/experiments`)) {
        const E = `/data/projects/${project}/experiments/${ID}`;
        if (owner !== project) shares[label] = (await client.rows(`${E}/files`)).length;
        else sessions[label] = viewOfFiles((filesBySession[E] = await readFiles(client, E)));
    }
    // Few projects have files of their own, and this is quicker than a listing.
    const own = await sql(`SELECT FROM resource INNER JOIN project USING (project_id) WHERE xnat_id = '${project}'`);
    const files = own.length > 0 ? viewOfFiles(await readFiles(client, `/data/projects/${project}`)) : {};
    const waiting = entries.filter((entry) => entry.project === project);
    const prearchive = Object.fromEntries(await Promise.all(waiting.map((entry) => readEntry(client, entry))));
    const trash = [];
    for (const { id, kind } of (await client.json(`/fornix/trash?project=${project}&limit=1000`)).entries) {
        const rows = await sql(`
            SELECT r.label || '/' || f.path AS path, encode(b.md5, 'hex') AS md5
            FROM file AS f INNER JOIN blob AS b USING (blob_id) INNER JOIN resource AS r USING (resource_id)
            WHERE f.trash_id = ${id}`);
        trash.push({ kind, files: Object.fromEntries(rows.map(({ path, md5 }) => [path, md5])) });
    }
    return { files, sessions, shares, prearchive, trash };
}

async function readProjects({ client, sql }) {
    const [entries, projects, filesBySession] = [await client.rows('/data/prearchive/projects'), {}, {}];
    for (const { ID } of await client.rows('/data/projects')) {
        projects[ID] = await readProject({ client, sql }, ID, entries, filesBySession);
    }
    await checkCounts(client, filesBySession);
    return projects;
}

/**
 * Throws unless the whole archive is sound, and gives what a user sees of it, by project: its own files, those of each
 * session and of each entry of its prearchive, the number of files of each session shared into it, and its trash. No
 * file may belong to a subject, and no request may be under way.
 */
export async function checkArchive({ client, dataFolder, sql }) {
    await checkAudit({ sql });
    await checkRecords({ sql });
    await checkScratch(dataFolder);
    const blobs = await listBlobs({ sql });
    const [projects] = await Promise.all([
        readProjects({ client, sql }),
        checkBytes(dataFolder, blobs),
        checkSecrecy(dataFolder),
    ]);

    const records = Object.values(projects).flatMap(({ files, sessions, prearchive }) => [
        files,
        ...Object.values(sessions),
        ...Object.values(prearchive),
    ]);
    const [{ count }] = await sql(`
        SELECT count(*) + (SELECT count(*) FROM prearchive_file) AS count
        FROM file AS f INNER JOIN resource AS r USING (resource_id)
        WHERE f.trash_id IS NULL AND r.trash_id IS NULL`);
    const listed = sum(records.map((files) => Object.keys(files).length));
    assert.equal(listed, Number(count), 'The listings do not show every file row.');
    return projects;
}
