import type { Request } from 'express';
import { z } from 'zod';
import { Problem } from '../../common/errors.js';
import { validate } from '../../common/validate.js';
import { Parameters, queryOf } from '../http/parameters.js';

const MAX_PAGE = 500;

export const pageSchema = z.object({
    search: z.string().max(200).optional(),
    order: z.enum(['asc', 'desc']).default('asc'),
    limit: z.coerce.number().int().min(1).max(MAX_PAGE).default(50),
    offset: z.coerce.number().int().min(0).default(0),
});

/** An empty parameter is as good as none. */
function givenQuery(req: Request): Parameters {
    return new Parameters(queryOf(req).pairs.filter(([, value]) => value !== ''));
}

export function readQuery<Schema extends z.ZodType>(req: Request, schema: Schema): z.output<Schema> {
    return validate(schema, Object.fromEntries(givenQuery(req).pairs));
}

/** The `limit` and `offset` of a list that has no schema for its query. */
export function pageOf(req: Request, { usual = 100, least = 0, most = 1000 } = {}): { limit: number; offset: number } {
    const query = givenQuery(req);
    const limit = query.wholeNumber('limit') ?? usual;
    if (limit < least || limit > most) throw new Problem('invalid', `limit must be from ${least} to ${most}.`);
    return { limit, offset: query.wholeNumber('offset') ?? 0 };
}
