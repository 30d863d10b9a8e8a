import { Router } from 'express';
import type { Archive } from '../../archive/archive.js';
import { errorHandler, noSuchRoute, writeJsonFailure } from '../http/errors.js';
import { requestGuards } from '../http/guards.js';
import { requireLogin } from '../http/login.js';
import { addAssessorRoutes } from './assessor-routes.js';
import { addConflictRoutes } from './conflict-routes.js';
import { addEntryRoutes } from './entry-routes.js';
import { addInstrumentRoutes } from './instrument-routes.js';
import { addManageRoutes } from './manage-routes.js';
import { addCandidateRoutes } from './candidate-routes.js';
import { addBrowseRoutes } from './browse-routes.js';
import { addOperationRoutes } from './operation-routes.js';
import { addQualityRoutes } from './quality-routes.js';
import { addSettingsRoutes } from './settings-routes.js';
import { addSiteRoutes } from './site-routes.js';
import { addTrashRoutes } from './trash-routes.js';
import { addZipRoutes } from './zip-routes.js';

/** `/fornix`: what none of the published APIs has a route for. */
export function fornixRouter(archive: Archive): Router {
    const router = Router().use(requestGuards(archive), requireLogin(archive));
    addConflictRoutes(router, archive);
    addEntryRoutes(router, archive);
    addInstrumentRoutes(router, archive);
    addAssessorRoutes(router, archive);
    addBrowseRoutes(router, archive);
    addQualityRoutes(router, archive);
    addSettingsRoutes(router, archive);
    addSiteRoutes(router, archive);
    addCandidateRoutes(router, archive);
    addOperationRoutes(router, archive);
    addTrashRoutes(router, archive);
    addManageRoutes(router, archive);
    addZipRoutes(router, archive);
    return router.use(noSuchRoute, errorHandler(archive.log, writeJsonFailure));
}
