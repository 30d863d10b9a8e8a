import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { RequestHandler } from 'express';
import helmet from 'helmet';

/** Helmet's headers are the same for every request, so its dozen handlers run once. */
export function safetyHeaders(): RequestHandler {
    const sample = new ServerResponse(new IncomingMessage(new Socket()));
    // Fornix speaks plain HTTP. Whether a site insists on TLS is for its proxy to say.
    const setHeaders = helmet({
        strictTransportSecurity: false,
        contentSecurityPolicy: { directives: { upgradeInsecureRequests: null } },
    });
    setHeaders(sample.req, sample, () => undefined);
    const headers = sample.getHeaderNames().map((name) => [capitalized(name), String(sample.getHeader(name))] as const);
    return (_req, res, next) => {
        for (const [name, value] of headers) res.setHeader(name, value);
        next();
    };
}

function capitalized(name: string): string {
    return name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());
}
