import sql, { type Sql } from 'sql-template-tag';
import { Problem } from '../../common/errors.js';
import type { ReleaseDetail, ReleaseSummary } from '../../contract/releases.js';
import type { Queryable, Transaction } from '../../database/database.js';
import type { Actor } from '../access.js';
import { audit } from '../audit.js';
import { REMOVE_BLOBS_TASK } from '../files/blob-removal.js';
import { requestJob } from '../jobs.js';
import type { Project } from '../record.js';
import { present } from '../records/locate.js';
import { holdProject } from '../records/lock.js';
import { mayRead, readableProjects } from '../visible-rows.js';

/** One project as an actor sees it. */
export interface Scope<Db extends Queryable = Queryable> {
    db: Db;
    actor: Actor;
    project: Project;
}

export interface Release extends Omit<ReleaseSummary, 'withheld'> {
    id: number;
}

const OTHER_SITES = 'It holds data of sites other than yours.';
const ENDED_SHARE = 'It holds data of another project, which is no longer shared with this one.';

/** Whether the release `r` has a record of another project whose share has ended. Deleting one takes no right away. */
function hasLostShare(actor: Actor, table: 'subject' | 'experiment'): Sql {
    const [records, key] =
        table === 'subject' ? [sql`subject`, sql`subject_id`] : [sql`experiment`, sql`experiment_id`];
    return sql`EXISTS (
        SELECT FROM release_record AS d
        CROSS JOIN LATERAL (SELECT * FROM ${records} AS x WHERE x.${key} = d.${key} OFFSET 0) AS x
        WHERE d.release_id = r.release_id AND d.is_shared AND CASE
            WHEN EXISTS (SELECT FROM ${records}_project_rel AS l WHERE l.${key} = x.${key} AND l.project_id = r.project_id)
                THEN FALSE
            ELSE (${mayRead(actor, table, sql`x`)}) IS NOT TRUE
        END)`;
}

/** The same for a session that has been destroyed since: only the readers of its last project had a right to it. */
function hadLostShare(actor: Actor): Sql {
    return sql`EXISTS (
        SELECT FROM release_record AS d
        WHERE d.release_id = r.release_id AND d.is_shared AND d.last_project_id IS NOT NULL AND NOT ${actor.isAdmin}
            AND d.last_project_id NOT IN (${readableProjects(actor)} AND NOT g.is_site_limited))`;
}

/** A part of a release would not have its checksum, so one who may not read all of it gets none. */
function whyWithheld(actor: Actor): Sql {
    return sql`CASE
        WHEN EXISTS (
            SELECT FROM project_access AS g
            WHERE g.project_id = r.project_id AND g.account_id = ${actor.accountId} AND g.is_site_limited
                AND EXISTS (SELECT FROM unnest(r.site_ids) AS t(site_id) WHERE NOT is_at_site(g.account_id, t.site_id))
        ) THEN ${OTHER_SITES}
        WHEN ${hasLostShare(actor, 'subject')} OR ${hasLostShare(actor, 'experiment')} OR ${hadLostShare(actor)}
            THEN ${ENDED_SHARE}
    END`;
}

type Found = Release & { withheld: string | null };

async function selectReleases({ db, actor, project }: Scope, condition: Sql): Promise<Found[]> {
    const rows = await db.query<Omit<Found, 'amended'>>(sql`
        SELECT r.release_id AS id, ${project.xnatId}::text AS project, r.name, r.description,
            r.created_at AS "createdAt", r.login AS "createdBy", r.checksum, r.subject_count AS "subjectCount",
            r.file_count AS "fileCount", r.byte_count AS "byteCount",
            CASE WHEN r.header IS NOT NULL THEN r.row_count END AS "rowCount",
            ARRAY(
                SELECT json_build_object('amendedAt', a.amended_at, 'previousChecksum', a.previous_checksum,
                    'removedSubjects', a.subject_count, 'removedFiles', a.file_count, 'removedRows', a.row_count)
                FROM release_amendment AS a WHERE a.release_id = r.release_id ORDER BY a.release_amendment_id
            ) AS amendments,
            ${whyWithheld(actor)} AS withheld
        FROM release AS r
        WHERE r.project_id = ${project.id} AND ${condition}
        ORDER BY r.release_id DESC`);
    return rows.map((row) => ({ ...row, amended: row.amendments.length > 0 }));
}

/** Newest first. */
export function listReleases(scope: Scope): Promise<Found[]> {
    return selectReleases(scope, sql`TRUE`);
}

/** Of a project that the actor may read. */
export async function requireRelease(scope: Scope, name: string): Promise<Release> {
    const [found] = await selectReleases(scope, sql`r.name = ${name.normalize()}`);
    const { withheld, ...release } = present(found, 'release', name);
    if (withheld !== null) throw new Problem('forbidden', `You may not open this release. ${withheld}`);
    return release;
}

/** As the API answers it, and as the release itself has it in a file. */
export async function describeRelease(db: Queryable, { id, ...summary }: Release): Promise<ReleaseDetail> {
    const [asked] = await db.query<Pick<ReleaseDetail, 'filters' | 'query'>>(
        sql`SELECT filter AS filters, query FROM release WHERE release_id = ${id}`,
    );
    return { ...summary, withheld: undefined, ...present(asked, 'release', summary.name) };
}

export async function writeReleaseNote(db: Queryable, release: Release): Promise<string> {
    return `${JSON.stringify(await describeRelease(db, release), null, 2)}\n`;
}

/** For good. The bytes that only this release had kept go with it. */
export async function deleteRelease(tx: Transaction, actor: Actor, project: Project, name: string): Promise<void> {
    await holdProject(tx, actor, project, 'own');
    const [gone] = await tx.query<{ release: number; name: string; checksum: string }>(sql`
        DELETE FROM release WHERE project_id = ${project.id} AND name = ${name.normalize()}
        RETURNING release_id AS release, name, checksum`);
    await audit(tx, actor, 'release.delete', project, present(gone, 'release', name));
    await requestJob(tx, REMOVE_BLOBS_TASK);
}
