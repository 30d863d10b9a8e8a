import { z } from 'zod';
import { newSiteSchema, siteChangesSchema } from '../../catalog/study/sites.js';
import { DATED_STAGES } from '../../catalog/study/stages.js';
import { candidateChangesSchema, newVisitSchema, stageSchema } from '../fornix/candidate-routes.js';
import { resolutionSchema, stateSchema } from '../fornix/conflict-routes.js';
import { entryChangesSchema } from '../fornix/entry-routes.js';
import { instrumentVisitsSchema } from '../fornix/instrument-routes.js';
import { userSitesSchema } from '../fornix/site-routes.js';
import {
    anyJson,
    count,
    does,
    fornixSection,
    gives,
    maybe,
    PAGE,
    type Route,
    type Section,
    text,
    texts,
} from './operation.js';

const CANDIDATE = '/candidates/:candidate';
const ENTRY = '/entries/:commentId';

const site = z.object({ name: z.string(), alias: z.string(), mriAlias: maybe, isDefault: z.boolean() });
const visit = z.object({
    candId: z.string(),
    label: z.string(),
    sessions: z.array(z.object({ ID: z.string(), label: z.string() })),
    site: z.string().optional(),
    cohort: maybe.optional(),
    stage: z.string().optional(),
    stages: anyJson.optional(),
});
const candidate = z.object({
    candId: z.string(),
    subject: z.string(),
    pscid: z.string(),
    project: z.string(),
    site: z.string(),
    dateOfBirth: maybe,
    edc: maybe,
    sex: maybe,
    visits: z.array(visit),
});

const CANDIDATES: Route[] = [
    {
        path: '/sites',
        get: gives('List sites', z.object({ sites: z.array(site) })),
        post: { summary: 'Create a site', body: newSiteSchema, answers: { 201: ['The new site.', site] } },
    },
    { path: '/sites/:site', patch: gives('Change a site', site, { body: siteChangesSchema }) },
    {
        path: '/users/:login/sites',
        get: gives("List a user's sites", userSitesSchema),
        put: gives("Replace a user's sites", userSitesSchema, { body: userSitesSchema }),
    },
    { path: '/subjects/:subject/candidate', get: gives('Read a subject as a candidate', candidate) },
    { path: '/experiments/:experiment/visit', get: gives("Read a session's visit", visit) },
    {
        path: CANDIDATE,
        get: gives('Read a candidate', candidate),
        patch: gives('Change a candidate', candidate, { body: candidateChangesSchema }),
    },
    {
        path: `${CANDIDATE}/visits`,
        post: {
            summary: 'Create a visit',
            body: newVisitSchema,
            answers: { 201: ['The new visit.', visit], 409: 'The label is taken.' },
        },
    },
    { path: `${CANDIDATE}/visits/:visit`, get: gives('Read a visit', visit) },
    {
        path: `${CANDIDATE}/visits/:visit/stages/:stage`,
        parameters: { stage: z.enum(DATED_STAGES) },
        put: gives('Set a stage of a visit', visit, { body: stageSchema }),
        delete: gives('Take a stage back', visit),
    },
];

const instrument = z.object({ name: z.string(), title: z.string(), hasDoubleEntry: z.boolean(), revision: z.int() });
const instruments = (more: z.ZodRawShape): z.ZodType => z.object({ instruments: z.array(instrument.extend(more)) });
const entry = z.object({
    commentId: z.string(),
    instrument,
    isSecond: z.boolean(),
    version: z.int(),
    mayWrite: z.boolean(),
    values: anyJson,
    flags: anyJson,
});
const conflict = z.looseObject({ id: z.int(), commentId: z.string(), field: z.string() });
const conflicts = z.object({ conflicts: z.array(conflict), total: z.int() });
const CONFLICTS = { query: stateSchema.extend({ ...PAGE.shape, instrument: text('Only those of this instrument.') }) };

const INSTRUMENTS: Route[] = [
    {
        path: '/instruments',
        get: gives('List instruments', instruments({})),
        post: gives('Install a form', instrument, {
            notes: 'A form is JSON, or a .linst file with its .rules and .meta files. For administrators.',
            body: { 'application/json': anyJson, 'multipart/form-data': null },
        }),
    },
    {
        path: '/instruments/:instrument',
        get: gives('Read an instrument', instrument.extend({ revisions: z.array(anyJson), form: anyJson }), {
            query: z.object({ revision: count('An earlier revision of the form.') }),
        }),
    },
    {
        path: '/projects/:project/instruments',
        get: gives(
            'List the visits at which a project gives each instrument',
            instruments({ visits: texts.nullable() }),
        ),
    },
    {
        path: '/projects/:project/instruments/:instrument',
        put: does('Choose the visits of an instrument', 204, { body: instrumentVisitsSchema }),
    },
    {
        path: `${CANDIDATE}/visits/:visit/instruments`,
        get: gives("List a visit's entries", instruments({ first: anyJson, second: anyJson.nullable() })),
    },
    {
        path: ENTRY,
        get: gives('Read an entry', entry),
        patch: gives('Change an entry', entry, {
            body: entryChangesSchema,
            answers: { 400: 'Values are refused, and faults names each.', 409: 'It has changed since that version.' },
        }),
    },
    {
        path: `${ENTRY}/history`,
        get: gives('List the changes of an entry', z.object({ changes: z.array(anyJson) }), {
            query: PAGE.extend({ field: text('Only those of these fields, separated by commas.') }),
        }),
    },
    { path: `${ENTRY}/conflicts`, get: gives("List an entry's conflicts with its double", conflicts, CONFLICTS) },
    { path: '/projects/:project/conflicts', get: gives("List a project's conflicts", conflicts, CONFLICTS) },
    { path: '/conflicts/:conflict/resolve', post: gives('Resolve a conflict', conflict, { body: resolutionSchema }) },
];

export const FORNIX_STUDY: Section[] = [
    fornixSection('sites and visits', CANDIDATES),
    fornixSection('instruments', INSTRUMENTS),
];
