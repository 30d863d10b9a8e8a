import { z } from 'zod';
import { newCandidateSchema } from '../loris/candidate-routes.js';
import { commentDataSchema, entryDataSchema, entryFlagsSchema } from '../loris/entry-routes.js';
import { IMAGE } from '../loris/image-routes.js';
import { visitInstrumentsSchema } from '../loris/instrument-routes.js';
import { lorisLoginSchema } from '../loris/login-route.js';
import { imageQcSchema, sessionQcSchema } from '../loris/quality-routes.js';
import { since, VERSIONS, VERSIONS_THAT_DEMAND_ETAGS } from '../loris/versions.js';
import { visitBodySchema, visitStartSchema } from '../loris/visit-routes.js';
import { imageRoutes } from './images.js';
import {
    anyJson,
    does,
    download,
    flag,
    gives,
    JSON_FAILURE,
    maybe,
    type Operation,
    type Route,
    type Section,
    text,
    texts,
} from './operation.js';

const VISIT = '/candidates/:candidate/:visit';
const OLDEST = ['v0.0.1a-dev'];
const NEWEST = since('v0.0.4-dev');

const withMeta = (shape: z.ZodRawShape): z.ZodType => z.object({ Meta: anyJson, ...shape });
const objects = z.array(anyJson);

const TAGGED = z.object({
    'If-Match': text(`The ETag of a GET of this path. ${VERSIONS_THAT_DEMAND_ETAGS.join(' and ')} demand it.`),
});

function change(summary: string, body: z.ZodType, more?: Partial<Operation>): Operation {
    return does(summary, 204, { body, headers: TAGGED, ...more });
}

const candidate = z.object({
    CandID: z.string(),
    Project: z.string(),
    PSCID: z.string(),
    Site: z.string(),
    EDC: maybe,
    DoB: maybe,
    Gender: maybe,
    Sex: maybe.optional(),
});

const STUDY: Route[] = [
    {
        path: '/login',
        versions: VERSIONS,
        post: gives('Get a bearer token', z.object({ token: z.string() }), { isOpen: true, body: lorisLoginSchema }),
    },
    { path: '/projects', get: gives('List projects', z.object({ Projects: z.record(z.string(), anyJson) })) },
    {
        path: '/projects/:project',
        get: gives(
            'Read a project',
            withMeta({ Visits: texts, Instruments: texts, Candidates: texts, Cohorts: texts.optional() }),
        ),
    },
    { path: '/projects/:project/visits', get: gives("List a project's visit labels", withMeta({ Visits: texts })) },
    { path: '/projects/:project/candidates', get: gives("List a project's CandIDs", withMeta({ Candidates: texts })) },
    { path: '/sites', versions: NEWEST, get: gives('List sites', z.object({ Sites: objects })) },
    {
        path: '/candidates',
        get: gives('List candidates', z.object({ Candidates: z.array(candidate) })),
        post: {
            summary: 'Register a candidate',
            body: newCandidateSchema,
            answers: { 201: ['The candidate, or in v0.0.2 its CandID.', z.union([candidate, withMeta({})])] },
        },
    },
    { path: '/candidates/:candidate', get: gives('Read a candidate', z.object({ Meta: candidate, Visits: texts })) },
    {
        path: VISIT,
        get: gives(
            'Read a visit',
            withMeta({ Stages: z.record(z.string(), z.object({ Date: maybe, Status: maybe })) }),
        ),
        put: change('Create or change a visit', visitBodySchema, { answers: { 201: 'It was created.' } }),
        patch: change('Start a visit', visitStartSchema, { versions: NEWEST }),
    },
];

const FORM_PARTS = z.object({
    Form: flag('With the elements, as by default.'),
    Rules: flag('With the rules, as by default.'),
});
const form = withMeta({ Elements: objects.optional(), Rules: z.unknown().optional() });
const visitInstruments = withMeta({ Instruments: texts });

function entryRoutes(suffix: string, name: string): Route[] {
    const path = `${VISIT}/instruments/:instrument${suffix}`;
    const more: Partial<Operation> = { answers: { 200: ['The entry, before v0.0.3.', entryDataSchema] } };
    return [
        {
            path,
            get: gives(`Read ${name}`, entryDataSchema, {
                notes: "The values stand under the instrument's name, or from v0.0.4-dev on under Data.",
            }),
            put: change(`Replace the values of ${name}`, entryDataSchema, more),
            patch: change(`Change some values of ${name}`, entryDataSchema, more),
        },
        {
            path: `${path}/flags`,
            get: gives(`Read the flags of ${name}`, entryFlagsSchema),
            put: change(`Replace the flags of ${name}`, entryFlagsSchema),
            patch: change(`Change some flags of ${name}`, entryFlagsSchema),
        },
    ];
}

const INSTRUMENTS: Route[] = [
    {
        path: '/projects/:project/instruments',
        get: gives("List a project's instruments", withMeta({ Instruments: z.record(z.string(), anyJson) })),
    },
    { path: '/projects/:project/instruments/:instrument', get: gives('Read a form', form, { query: FORM_PARTS }) },
    {
        path: `${VISIT}/instruments`,
        get: gives("List a visit's instruments", visitInstruments),
        post: gives('Add instruments to a visit', visitInstruments, { versions: NEWEST, body: visitInstrumentsSchema }),
    },
    ...entryRoutes('', 'an entry'),
    ...entryRoutes('/dde', 'a double entry'),
];

const IMAGES: Route[] = [
    {
        path: '/projects/:project/images',
        get: gives("List a project's images", z.object({ Images: objects }), {
            query: z.object({ since: text('Only those added after this date or time.') }),
        }),
    },
    { path: `${VISIT}/images`, get: gives("List a visit's images", withMeta({ Files: objects })) },
    { path: IMAGE, get: download('Download an image') },
    ...imageRoutes([IMAGE], 'an image', ['thumbnail', 'raw', 'brainbrowser', 'nifti', 'bval', 'bvec', 'bidsjson']),
    {
        path: `${IMAGE}/qc`,
        get: gives("Read an image's QC", imageQcSchema.extend({ Caveats: objects })),
        put: change("Set an image's QC", imageQcSchema),
    },
    {
        path: `${VISIT}/qc/imaging`,
        get: gives("Read a visit's QC", sessionQcSchema),
        put: change("Set a visit's QC", sessionQcSchema, { notes: 'From v0.0.3 on, an empty SessionQC means null.' }),
    },
    { path: `${VISIT}/dicoms`, get: gives("List a visit's DICOM studies", withMeta({ DicomTars: objects })) },
    { path: `${VISIT}/dicoms/:tar`, get: download('Download a DICOM study', { 'application/x-tar': null }) },
];

const OPTIONS = {
    query: z.object({
        DDE: flag('The double entry, where no CommentID says which.'),
        IncludeFlags: flag('Give the flags too.'),
    }),
};
const parameters = { options: z.string().describe('Parameters of the query, written after & in place of ?.') };

const OLDEST_ROUTES: Route[] = [
    { path: '/:candidate', get: gives("List a candidate's visits", withMeta({ Visits: texts })) },
    {
        path: '/:candidate/:visit',
        get: gives(
            'List what a visit holds',
            withMeta({ Instruments: anyJson.optional(), Images: anyJson.optional(), Documents: anyJson.optional() }),
            {
                query: z.object({
                    IncludeInstruments: flag('CommentIDs by instrument, as by default.'),
                    IncludeImages: flag('Scan types by file name.'),
                    IncludeDocuments: flag('URLs by file name.'),
                }),
            },
        ),
    },
    {
        path: '/Instrument/Form/:instrument',
        get: gives('Read a form', form, { query: FORM_PARTS }),
        post: gives('Install a form', form, { query: FORM_PARTS, body: form }),
    },
    {
        path: ['/Instrument/Data/:commentId{&:options}', '/:candidate/:visit/Instruments/:instrument{&:options}'],
        parameters,
        get: gives('Read an entry', commentDataSchema, OPTIONS),
        post: gives('Save an entry', commentDataSchema, { ...OPTIONS, body: commentDataSchema }),
    },
    {
        path: [
            '/Instrument/Flags/:commentId{&:options}',
            '/:candidate/:visit/Instruments/:instrument/Flags{&:options}',
        ],
        parameters,
        get: gives("Read an entry's flags", entryFlagsSchema, OPTIONS),
        post: gives("Save an entry's flags", entryFlagsSchema, { ...OPTIONS, body: entryFlagsSchema }),
    },
];

function section(topic: string, routes: Route[], versions: readonly string[] = since('v0.0.2')): Section {
    const versioned = routes.map((route) => ({ versions, ...route }));
    return { tag: `LORIS: ${topic}`, mount: '/api/:version', failure: JSON_FAILURE, routes: versioned };
}

export const LORIS: Section[] = [
    section('candidates and visits', STUDY),
    section('instruments', INSTRUMENTS),
    section('images', IMAGES),
    section('v0.0.1a-dev', OLDEST_ROUTES, OLDEST),
];
