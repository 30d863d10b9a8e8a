import { z } from 'zod';
import { auditQuerySchema, verificationQuerySchema, versionQuerySchema } from '../fornix/operation-routes.js';
import { anyJson, does, download, fornixSection, gives, maybe, PAGE, type Section, text } from './operation.js';

const trashEntry = z.object({
    id: z.int(),
    project: maybe,
    kind: z.string(),
    description: z.string(),
    deletedAt: z.string(),
    deletedBy: z.string(),
});
const version = z.object({
    id: z.int(),
    state: z.enum(['current', 'overwritten', 'deleted']),
    byteCount: z.int(),
    sha256: z.string(),
    createdAt: z.string(),
    createdBy: z.string(),
    removedAt: maybe,
    removedBy: maybe,
});
const auditEvent = z.object({
    id: z.int(),
    occurredAt: z.string(),
    login: z.string(),
    action: z.string(),
    target: z.string(),
    project: maybe,
    detail: anyJson,
});
const run = z
    .object({ startedAt: z.string(), finishedAt: maybe, blobCount: z.int(), damagedCount: z.int() })
    .nullable();
const runs = z.object({ running: run, last: run });
const damagedFile = z.object({ path: z.string(), sha256: z.string(), damage: z.string(), foundAt: z.string() });

export const FORNIX_KEEPING: Section[] = [
    fornixSection('trash and audit', [
        {
            path: '/trash',
            get: gives('List the trash', z.object({ entries: z.array(trashEntry) }), {
                query: PAGE.extend({ project: text('Only what was deleted from this project.') }),
            }),
        },
        { path: '/trash/:entry', delete: does('Destroy an entry of the trash', 204) },
        {
            path: '/trash/:entry/restore',
            post: does('Restore an entry of the trash', 204, { answers: { 409: 'Its place is taken, or is gone.' } }),
        },
        {
            path: '/resources/:resource/versions',
            parameters: { resource: z.int() },
            get: gives("List a file's versions", z.object({ versions: z.array(version) }), {
                query: versionQuerySchema,
            }),
        },
        { path: '/versions/:version', get: download('Download a version of a file', { '*/*': null }) },
        { path: '/versions/:version/restore', post: does('Make a version the current one', 204) },
        {
            path: '/audit',
            get: gives(
                'Page through the audit log',
                z.object({ events: z.array(auditEvent), next: z.int().nullable() }),
                {
                    notes: "An answer's next is the before of the page after it.",
                    query: auditQuerySchema,
                },
            ),
        },
        {
            path: '/verification',
            get: gives(
                'Read what verification has found',
                runs.extend({ damaged: z.object({ total: z.int(), rows: z.array(damagedFile) }) }),
                { query: verificationQuerySchema },
            ),
            post: { summary: 'Start a verification', answers: { 202: ['It is under way.', runs] } },
        },
    ]),
];
