// A project's policy, and the checks that keep identified DICOM from entering it by a way that moves no bytes.
import sql, { type Sql } from 'sql-template-tag';
import { Problem } from '../../common/errors.js';
import type { Deidentify } from '../../contract/deidentify.js';
import type { Queryable, Transaction } from '../../database/database.js';
import { type CatalogRecord, isExperiment, type Project } from '../record.js';

export interface Policy {
    projectId: number;
    /** Null if the project does not de-identify. */
    setting: Deidentify | null;
    secret: string;
}

export async function readPolicy(db: Queryable, projectId: number): Promise<Policy | undefined> {
    const [policy] = await db.lookups.query<Policy>(sql`
        SELECT project_id AS "projectId", setting -> 'deidentify' AS setting, secret
        FROM project
        WHERE project_id = ${projectId}`);
    return policy;
}

/** Of file `f` in resource `r`. Where its header is not indexed, as when it is damaged, its names have to tell. */
export const IS_IDENTIFIED_DICOM = sql`NOT COALESCE(
    (SELECT is_cleaned FROM dicom_instance WHERE blob_id = f.blob_id),
    NOT ('DICOM' IN (upper(r.label), upper(f.format)) OR f.path ~* '(\\.(dcm|dicom|ima)(\\.gz)?|(^|/)DICOMDIR)$'))`;

/** Whether any of these experiments has DICOM that was not cleaned, or fields from such. `e` is one of them. */
export async function areIdentified(db: Queryable, which: Sql): Promise<boolean> {
    const identified = await db.query(sql`
        SELECT FROM experiment AS e
        WHERE ${which} AND (e.attribute ? 'dcmPatientBirthDate'
            OR COALESCE(e.attribute ->> 'dcmPatientName', '') <> COALESCE(e.attribute ->> 'dcmPatientId', '')
            OR EXISTS (
                SELECT FROM resource AS r
                INNER JOIN file AS f ON f.resource_id = r.resource_id
                WHERE r.experiment_id = e.experiment_id AND ${IS_IDENTIFIED_DICOM}))
        LIMIT 1`);
    return identified.length > 0;
}

export async function refuseIdentifiedExperiments(tx: Transaction, target: Project, which: Sql): Promise<void> {
    if (!(await readPolicy(tx, target.id))?.setting || !(await areIdentified(tx, which))) return;
    const advice = 'Copy the session into it instead, which cleans it.';
    throw new Problem(
        'conflict',
        `Project ${target.xnatId} de-identifies its DICOM, and this has not been de-identified. ${advice}`,
    );
}

/** A subject's own resources go wherever it does, even without its sessions. */
export async function refuseIdentifiedSubject(tx: Transaction, target: Project, subjectId: number): Promise<void> {
    if (!(await readPolicy(tx, target.id))?.setting) return;
    const identified = await tx.query(sql`
        SELECT FROM resource AS r
        INNER JOIN file AS f ON f.resource_id = r.resource_id
        WHERE r.subject_id = ${subjectId} AND ${IS_IDENTIFIED_DICOM}
        LIMIT 1`);
    if (identified.length === 0) return;
    throw new Problem(
        'conflict',
        `Project ${target.xnatId} de-identifies its DICOM, and this subject's resources hold some that has not been de-identified.`,
    );
}

/** The projects that de-identify, among those that have one of these experiments, or this subject. */
export function selectCleaningProjects(ids: Sql, table: 'experiment' | 'subject' = 'experiment'): Sql {
    const projects =
        table === 'experiment'
            ? sql`SELECT project_id FROM experiment_project_rel WHERE experiment_id IN (${ids})`
            : sql`SELECT project_id FROM subject_project_rel WHERE subject_id IN (${ids})`;
    return sql`SELECT FROM project WHERE project_id IN (${projects}) AND setting ? 'deidentify'`;
}

/** Whether the record's files show in a project that de-identifies, be it its own or one that it is shared into. */
export async function isShownAsClean(db: Queryable, record: CatalogRecord): Promise<boolean> {
    if (record.level === 'project') return false;
    const holder = record.level === 'scan' ? record.session : record;
    const cleaning = isExperiment(holder)
        ? selectCleaningProjects(sql`${holder.id}, ${holder.sessionId}`)
        : selectCleaningProjects(sql`${holder.id}`, 'subject');
    return (await db.query(cleaning)).length > 0;
}

/** For DICOM that was not cleaned, and is about to join a record. The caller holds the record's lock. */
export async function refuseIfSharedAsClean(tx: Transaction, record: CatalogRecord): Promise<void> {
    if (!(await isShownAsClean(tx, record))) return;
    throw new Problem(
        'conflict',
        `This ${record.level === 'subject' ? 'subject' : 'session'} is in a project that de-identifies its DICOM, and these files have not been de-identified.`,
    );
}
