import { type IRouter, Router } from 'express';
import type { Archive } from '../../archive/archive.js';
import { isBlobInUse } from '../../catalog/files/blob-removal.js';
import { Problem } from '../../common/errors.js';
import { DamagedBlob } from '../../store/checks.js';
import { errorHandler, noSuchRoute } from './errors.js';
import { requestGuards } from './guards.js';
import { requireLogin } from './login.js';
import { type Api, pathPrefixOf, type RouteGroup } from './route.js';
import { callOf, runRoute } from './run-route.js';
import { takeShortcut } from './shortcut.js';

/** Bytes that are missing are no damage if their file was destroyed while the request was under way. */
async function excuseDestroyed({ db }: Archive, error: unknown): Promise<never> {
    if (!(error instanceof DamagedBlob) || (await isBlobInUse(db, error.sha256).catch(() => true))) throw error;
    throw new Problem('notFound', 'A file was destroyed while it was being read.');
}

export function addRoutes(router: IRouter, archive: Archive, api: Api, { routes, version }: RouteGroup): void {
    const { refuseMethod } = api;
    for (const route of routes) {
        const mounted = router.route([route.path].flat());
        mounted[route.method]((req, res) =>
            runRoute(api, route, callOf(archive, req, res, version)).catch((error: unknown) =>
                excuseDestroyed(archive, error),
            ),
        );
        const siblings = routes.filter((other) => String(other.path) === String(route.path));
        if (refuseMethod && route === siblings.at(-1)) {
            mounted.all((req, res) => refuseMethod(callOf(archive, req, res, version), siblings));
        }
    }
}

/** Everything runs within the API's own router, so that every refusal comes in its shape. */
export function routerOf(archive: Archive, api: Api): Router {
    const router = Router().use([...(api.middleware ?? []), ...requestGuards(archive)]);
    for (const route of new Set(api.groups.flatMap(({ routes }) => routes.filter(({ isOpen }) => isOpen)))) {
        const prefixes = api.groups.filter(({ routes }) => routes.includes(route)).map(pathPrefixOf);
        const path = prefixes.flatMap((prefix) => [route.path].flat().map((each) => prefix + each));
        addRoutes(router, archive, api, { routes: [{ ...route, path }] });
    }
    router.use((req, res, next) => {
        const answering = takeShortcut(req, res)?.catch((error: unknown) => excuseDestroyed(archive, error));
        return answering ? answering.then((hasAnswered) => hasAnswered || next()) : next();
    });
    router.use(requireLogin(archive));
    for (const group of api.groups) {
        const prefix = pathPrefixOf(group);
        const own = prefix === '' ? router : Router({ caseSensitive: true });
        addRoutes(own, archive, api, { ...group, routes: group.routes.filter(({ isOpen }) => !isOpen) });
        if (prefix !== '') router.use(prefix, own);
    }
    return router.use(noSuchRoute, errorHandler(archive.log, api.failure.write));
}
