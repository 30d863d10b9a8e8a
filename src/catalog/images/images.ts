import sql, { empty, type Sql } from 'sql-template-tag';
import { baseName } from '../../common/uri.js';
import type { Queryable } from '../../database/database.js';
import type { Actor } from '../access.js';
import { FILE_COLUMNS, type StoredFile } from '../files/files.js';
import { visibleExperiments, visibleSessionsIn } from '../visible-rows.js';
import { findExperiment, findScan } from '../records/find.js';
import type { CatalogRecord } from '../record.js';

/** A MINC or NIfTI file of a scan, or among an assessor's results. */
export interface Image extends StoredFile {
    /** Unique within its visit. */
    name: string;
    isNifti: boolean;
    resourceId: number;
    /** The project that owns its session. */
    projectId: number;
    /** Its session or assessor. */
    experimentId: number;
    scanId: number | null;
    /** The scan's `type`, or the assessor's `proctype`. Empty if there is none. */
    type: string;
}

export interface ProjectImage extends Image {
    candId: string;
    pscid: string;
    visit: string;
    visitDate: string | null;
    site: string;
    verdict: 'Pass' | 'Fail' | null;
    selected: boolean | null;
}

/**
 * The present images of session `s` and its assessors. OFFSET makes this one lookup for each session: left free, the
 * planner misjudges these joins, and takes over eight minutes for 50,000 sessions.
 */
const IMAGES_OF_SESSION = sql`LATERAL (
    SELECT ${FILE_COLUMNS}, i.name, i.is_nifti AS "isNifti", r.resource_id AS "resourceId",
        s.project_id AS "projectId", e.experiment_id AS "experimentId", r.scan_id AS "scanId",
        COALESCE(c.attribute ->> 'type', e.attribute ->> 'proctype', '') AS type
    FROM (
        SELECT s.experiment_id, s.attribute
        UNION ALL
        SELECT a.experiment_id, a.attribute FROM experiment AS a WHERE a.session_experiment_id = s.experiment_id
    ) AS e
    INNER JOIN resource AS r ON r.experiment_id = e.experiment_id AND r.trash_id IS NULL
    INNER JOIN image AS i ON i.resource_id = r.resource_id
    INNER JOIN file AS f ON f.file_id = i.file_id AND f.trash_id IS NULL
    INNER JOIN blob AS b ON b.blob_id = f.blob_id
    LEFT JOIN scan AS c ON c.scan_id = r.scan_id
    OFFSET 0)`;

function selectImages(db: Queryable, sessions: Sql, condition: Sql): Promise<Image[]> {
    return db.query<Image>(sql`
        SELECT i.* FROM ${sessions} AS s CROSS JOIN ${IMAGES_OF_SESSION} AS i WHERE ${condition} ORDER BY i.id`);
}

/** Of the sessions that the actor may read, oldest first. */
export function listVisitImages(db: Queryable, actor: Actor, visitId: number): Promise<Image[]> {
    return selectImages(db, visibleExperiments(actor), sql`s.visit_id = ${visitId}`);
}

export function listScanImages(db: Queryable, scanId: number): Promise<Image[]> {
    const session = sql`SELECT experiment_id FROM scan WHERE scan_id = ${scanId}`;
    return selectImages(db, sql`experiment`, sql`s.experiment_id = (${session}) AND i."scanId" = ${scanId}`);
}

/** With the scan or assessor that holds it. */
export async function findVisitImage(
    db: Queryable,
    actor: Actor,
    visitId: number,
    name: string,
): Promise<{ file: Image; owner: CatalogRecord } | undefined> {
    const [file] = await selectImages(db, visibleExperiments(actor), sql`s.visit_id = ${visitId} AND i.name = ${name}`);
    const experiment = file && (await findExperiment(db, actor, file.experimentId));
    if (!file || !experiment) return undefined;
    const owner = file.scanId === null ? experiment : await findScan(db, experiment, file.scanId);
    return owner && { file, owner };
}

/** Of the sessions that a project owns or has a share of. `since` is included. */
export function listProjectImages(
    db: Queryable,
    actor: Actor,
    projectId: number,
    since?: Date,
): Promise<ProjectImage[]> {
    return db.adHoc.query<ProjectImage>(
        sql`SELECT i.*, p.*, q.verdict_id AS verdict, q.is_selected AS selected
            FROM ${visibleSessionsIn(actor, projectId)} AS s
            CROSS JOIN ${IMAGES_OF_SESSION} AS i
            CROSS JOIN LATERAL (
                SELECT u.candidate_number::text AS "candId", l.label AS pscid, v.label AS visit, t.name AS site,
                    CASE WHEN u.project_id = ${projectId} THEN g.date END AS "visitDate"
                FROM visit AS v
                INNER JOIN site AS t ON t.site_id = v.site_id
                INNER JOIN subject AS u ON u.subject_id = v.subject_id
                INNER JOIN subject_project_rel AS l ON l.subject_id = v.subject_id AND l.project_id = ${projectId}
                LEFT JOIN visit_stage AS g ON g.visit_id = v.visit_id AND g.stage_id = 'Visit'
                WHERE v.visit_id = s.visit_id
                OFFSET 0
            ) AS p
            LEFT JOIN file_quality AS q ON q.file_id = i.id
            ${since ? sql`WHERE i."createdAt" >= ${since}` : empty}
            ORDER BY i.id`,
    );
}

/**
 * The file beside an image that has the image's name with another ending, such as `.bval`. Converters put these in
 * the image's folder, or in another resource of its scan.
 */
export async function findCompanion(
    db: Queryable,
    image: Image,
    endings: readonly string[],
): Promise<StoredFile | undefined> {
    const stem = image.path.replace(/\.(mnc|nii)(\.gz)?$/i, '');
    const paths = endings.map((ending) => stem + ending);
    const names = paths.map(baseName);
    const [file] = await db.query<StoredFile>(sql`
        SELECT ${FILE_COLUMNS}
        FROM resource AS r
        INNER JOIN file AS f ON f.resource_id = r.resource_id AND f.trash_id IS NULL
        INNER JOIN blob AS b ON b.blob_id = f.blob_id
        WHERE r.experiment_id = ${image.experimentId} AND r.scan_id IS NOT DISTINCT FROM ${image.scanId}
            AND r.trash_id IS NULL AND r.resource_side_id IS DISTINCT FROM 'in'
            AND (f.path = ANY(${paths}) OR (f.path = ANY(${names}) AND r.resource_id <> ${image.resourceId}))
        ORDER BY r.resource_id <> ${image.resourceId}, f.path <> ALL(${paths}), f.file_id
        LIMIT 1`);
    return file;
}
