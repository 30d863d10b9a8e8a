import { z } from 'zod';

/** A body or an answer, by media type. Without a schema it is text or bytes. */
export type Content = Record<string, z.ZodType | null>;

/** A sentence alone is an answer with no body, and a schema after it one in JSON. */
export type Answer = string | [description: string, content: z.ZodType | Content];

export interface Operation {
    summary: string;
    /** What the summary and the schemas leave out. */
    notes?: string;
    query?: z.ZodObject;
    headers?: z.ZodObject;
    /** A schema alone means JSON. */
    body?: z.ZodType | Content;
    isBodyOptional?: boolean;
    /** By status. Refusals that any route can give are added to these. */
    answers: Record<number, Answer>;
    /** For an operation that needs no login. */
    isOpen?: boolean;
    /** The values of `:version`, where they differ from the route's. */
    versions?: readonly string[];
}

export const METHODS = ['get', 'put', 'post', 'patch', 'delete'] as const;

export interface Route extends Partial<Record<(typeof METHODS)[number], Operation>> {
    /** As the router has it. Each form that its braces allow becomes a path of the document. */
    path: string | readonly string[];
    /** Path parameters that are not any text, or whose names do not explain them. */
    parameters?: Record<string, z.ZodType>;
    versions?: readonly string[];
}

/** The routes of one topic, below one mount. */
export interface Section {
    tag: string;
    mount: string;
    /** How this API writes a refusal. */
    failure: z.ZodType | Content;
    routes: Route[];
}

export const TEXT: Content = { 'text/plain': null };
export const BYTES: Content = { 'application/octet-stream': null };
export const JSON_FAILURE = z.object({ error: z.string() }).meta({ title: 'Failure' });

export const anyJson = z.looseObject({});
export const maybe = z.string().nullable();
export const texts = z.array(z.string());

// Parameters that routes read one by one, with no schema of their own.
export const text = (meaning: string): z.ZodType => z.string().optional().describe(meaning);
export const flag = (meaning: string): z.ZodType => z.boolean().optional().describe(meaning);
export const count = (meaning: string): z.ZodType => z.int().min(0).optional().describe(meaning);

export const PAGE = z.object({ limit: count('How many to give.'), offset: count('How many to pass over.') });

/** An operation whose main answer is a 200 with JSON, or with other content. */
export function gives(summary: string, content: z.ZodType | Content, more?: Partial<Operation>): Operation {
    return { summary, ...more, answers: { 200: ['Done.', content], ...more?.answers } };
}

/** An operation whose main answer has no body. */
export function does(summary: string, status: number, more?: Partial<Operation>): Operation {
    return { summary, ...more, answers: { [status]: 'Done.', ...more?.answers } };
}

export function download(summary: string, content = BYTES, more?: Partial<Operation>): Operation {
    return gives(summary, content, {
        ...more,
        headers: z.object({
            Range: text('One range of bytes.'),
            'If-Range': text('The ETag for which the range holds.'),
            'If-None-Match': text('An ETag that the caller has.'),
        }),
        answers: { 206: ['The range.', content], 304: 'The caller has these bytes.', ...more?.answers },
    });
}

export function fornixSection(topic: string, routes: Route[]): Section {
    return { tag: `Fornix: ${topic}`, mount: '/fornix', failure: JSON_FAILURE, routes };
}
