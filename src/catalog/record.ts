import sql, { raw, type Sql } from 'sql-template-tag';

interface RecordBase {
    /** The key of its row. */
    id: number;
    xnatId: string;
    /** Its label in the project through which it was found, else in its own. For projects and scans, the ID. */
    label: string;
    xsiType: string;
    /** The owning project. */
    projectId: number;
    projectXnatId: string;
    /** What the caller who found it may do with it. */
    rank: number;
}

export interface Project extends RecordBase {
    level: 'project';
}

export interface Subject extends RecordBase {
    level: 'subject';
}

export interface Experiment extends RecordBase {
    level: 'session' | 'subjectAssessor' | 'assessor';
    subjectId: number;
    /** An assessor's session. */
    sessionId: number | null;
    sessionXnatId: string | null;
}

export interface Scan extends RecordBase {
    level: 'scan';
    session: Experiment;
    type: string;
}

export type CatalogRecord = Project | Subject | Experiment | Scan;

export function isExperiment(record: CatalogRecord): record is Experiment {
    return 'subjectId' in record;
}

/** The record's address by IDs, as listings and the audit log give it. */
export function recordUri(record: CatalogRecord): string {
    const id = escapeForUri(record.xnatId);
    if (record.level === 'project') return `/data/projects/${id}`;
    if (record.level === 'subject') return `/data/subjects/${id}`;
    if (record.level === 'scan') return `${recordUri(record.session)}/scans/${id}`;
    if (record.sessionXnatId === null) return sessionUri(record.xnatId);
    return `${sessionUri(record.sessionXnatId)}/assessors/${id}`;
}

export function sessionUri(xnatId: string): string {
    return `/data/experiments/${escapeForUri(xnatId)}`;
}

/** pyxnat compares the end of a URI with a file's plain name, so only what would break the URL is escaped. */
export function escapeForUri(text: string): string {
    return text.replace(/[%#?]/g, (character) => encodeURIComponent(character));
}

/** The table that holds the record, and the name of its key. */
export function tableOf({ level }: Pick<CatalogRecord, 'level'>): { table: Sql; key: Sql } {
    const name = level === 'project' || level === 'subject' || level === 'scan' ? level : 'experiment';
    return { table: raw(name), key: raw(`${name}_id`) };
}

/** The record as `project_id, subject_id, experiment_id, scan_id`, which is how resources and the trash name it. */
export function ownerValues(record: CatalogRecord): Sql {
    const experiment = record.level === 'scan' ? record.session : record;
    const idAt = (level: string): number | null => (record.level === level ? record.id : null);
    return sql`${idAt('project')}::integer, ${idAt('subject')}::bigint,
        ${isExperiment(experiment) ? experiment.id : null}::bigint, ${idAt('scan')}::bigint`;
}
