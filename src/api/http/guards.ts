import type { RequestHandler } from 'express';
import type { Archive } from '../../archive/archive.js';
import { guardOrigins } from './origins.js';
import { checkUrl } from './parameters.js';

/** Rights can be revoked, so a cache must ask every time, and a shared one may keep nothing. */
const revalidate: RequestHandler = (_req, res, next) => {
    res.setHeader('Cache-Control', 'private, no-cache');
    next();
};

/** What every API runs first, within its own router so that refusals come in its own shape. */
export function requestGuards({ settings }: Archive): RequestHandler[] {
    return [revalidate, ...guardOrigins(settings.allowedOrigins), checkUrl];
}
