/** The answers of the `/fornix` routes that the web app browses by. Server and pages share these types. */

/** What the access views say that an account may do. Each rank includes those below it. */
export const RANK = { describe: 1, read: 2, write: 3, own: 4 } as const;
export type Right = keyof typeof RANK;

export interface CurrentUser {
    login: string;
    firstName: string;
    lastName: string;
    email: string;
    isAdmin: boolean;
    mayCreateProjects: boolean;
}

export interface Paged<Row> {
    /** Of all pages. */
    total: number;
    rows: Row[];
}

export interface ProjectSummary {
    id: string;
    name: string;
    description: string;
    accessibility: 'private' | 'protected' | 'public';
    role: 'owner' | 'member' | 'collaborator' | null;
    rank: number;
}

export interface ProjectRow extends ProjectSummary {
    /** Null where the caller may see only the description. */
    subjectCount: number | null;
    sessionCount: number | null;
}

export type Verdict = 'Pass' | 'Fail' | null;

/** A record's fields by XNAT path, such as `scanner/model`. */
type Fields = Record<string, string | undefined>;

export const SESSION_QC_FILTERS = ['pass', 'fail', 'pending', 'none', 'failedScan', 'unjudgedScan'] as const;

export interface SessionRow {
    id: string;
    label: string;
    /** The owning project, which differs from the one asked if the session is shared into that. */
    project: string;
    subject: string;
    visit: string;
    date: string | null;
    modality: string;
    scanner: string;
    verdict: Verdict;
    isPending: boolean;
    scanCount: number;
    passedScanCount: number;
    failedScanCount: number;
    assessorCount: number;
}

/** The values that a project's sessions can be filtered by. */
export interface SessionChoices {
    visits: string[];
    modalities: string[];
}

export interface SubjectRow {
    id: string;
    label: string;
    project: string;
    candidateNumber: number;
    site: string;
    group: string | null;
    gender: string | null;
    birth: string | null;
    sessionCount: number;
    lastSessionDate: string | null;
}

export interface FileRow {
    path: string;
    byteCount: number;
    createdAt: string;
    sha256: string;
    /** Whether it is known or named as DICOM, MINC or NIfTI. */
    isImage: boolean;
    verdict: Verdict;
}

export interface ResourceSummary {
    id: number;
    label: string;
    side: 'in' | 'out' | null;
    format: string;
    /** What the caller may do with its owner. */
    rank: number;
    /** In the XNAT API, and fully escaped. */
    uri: string;
    fileCount: number;
    byteCount: number;
    /** The first few MINC and NIfTI files. */
    images: FileRow[];
}

export interface ScanDetail {
    id: string;
    uri: string;
    fields: Fields;
    verdict: Verdict;
    comment: string;
    /** Whether its own URI has a DICOM series. */
    hasSeries: boolean;
    resources: ResourceSummary[];
}

export interface AssessorDetail {
    id: string;
    label: string;
    uri: string;
    xsiType: string;
    rank: number;
    createdAt: string;
    fields: Fields;
    resources: ResourceSummary[];
}

export interface SessionDetail extends SessionRow {
    uri: string;
    rank: number;
    fields: Fields;
    scans: ScanDetail[];
    assessors: AssessorDetail[];
    resources: ResourceSummary[];
}

export interface SubjectDetail extends SubjectRow {
    uri: string;
    rank: number;
    fields: Fields;
    resources: ResourceSummary[];
}

/** The answer of `/format/layout`: what a viewer must know before it asks for voxels. */
export interface ImageLayout {
    format: string;
    volumeCount: number;
    /** Of all time points. 0 for DICOM without pixels. */
    sliceCount: number;
    /** Along the axes nearest to x, y and z. */
    size: number[];
    spacing: number[];
    timePointCount: number;
    /** Why the slices fit no grid, if they do not. */
    irregularity: string | null;
}
