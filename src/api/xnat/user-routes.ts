import type { Request, Router } from 'express';
import { z } from 'zod';
import type { Archive } from '../../archive/archive.js';
import { type Actor, requireAdmin } from '../../catalog/access.js';
import {
    type Account,
    type AccountChanges,
    changeAccount,
    createAccount,
    emailSeenBy,
    listAccounts,
    requireAccount,
} from '../../catalog/accounts/accounts.js';
import { hashPassword } from '../../catalog/accounts/secrets.js';
import { isProblem, Problem } from '../../common/errors.js';
import { validate } from '../../common/validate.js';
import { readJsonBody } from '../http/body.js';
import { actorOf, checkPassword } from '../http/login.js';
import { requiredPathParameter } from '../http/parameters.js';
import { type Row, sendListing } from './table.js';

const text = z.string().max(255);
const password = z.string().min(1).max(1024);
const flag = z.union([z.boolean(), z.stringbool()]);

export const userChangesSchema = z.object({
    password: password.optional(),
    currentPassword: password.optional(),
    email: text.optional(),
    firstName: text.optional(),
    lastName: text.optional(),
    enabled: flag.optional(),
    verified: flag.optional(),
    admin: flag.optional(),
});
export const newUserSchema = userChangesSchema.extend({ username: text, password });

function accountChanges({ email, firstName, lastName, ...user }: z.output<typeof userChangesSchema>): AccountChanges {
    return { email, firstName, lastName, isEnabled: user.enabled, isVerified: user.verified, isAdmin: user.admin };
}

function userJson(actor: Actor, account: Account): object {
    const { accountId: id, login: username, firstName, lastName, isEnabled, isVerified, isAdmin } = account;
    const email = emailSeenBy(actor, account);
    return { id, username, firstName, lastName, email, enabled: isEnabled, verified: isVerified, admin: isAdmin };
}

export function userRow(actor: Actor, account: Account): Row {
    const { accountId, login, firstName: firstname, lastName: lastname } = account;
    return { xdat_user_id: accountId, login, firstname, lastname, email: emailSeenBy(actor, account) };
}

/** Without this a token, which expires, could be traded for the account. */
async function confirmPassword(archive: Archive, req: Request, given: string | undefined): Promise<void> {
    if (!given) throw new Problem('forbidden', 'To change your password, send currentPassword too.');
    await checkPassword(archive, req, actorOf(req).login, given).catch((error: unknown) => {
        // A 401 would tell the client that its login had ended.
        throw isProblem(error, 'unauthenticated') ? new Problem('forbidden', 'The current password is wrong.') : error;
    });
}

export function addUserListRoute(router: Router, { db }: Archive): void {
    router.get('/users', async (req, res) => {
        const rows = (await listAccounts(db)).map((account) => userRow(actorOf(req), account));
        await sendListing(req, res, { columns: ['xdat_user_id', 'login', 'firstname', 'lastname', 'email'], rows });
    });
}

/** The routes under `/xapi/users`. */
export function addUserRoutes(router: Router, archive: Archive): void {
    const { db } = archive;
    const loginOf = (req: Request): string => requiredPathParameter(req, 'login');

    router.get('/users', async (_req, res) => void res.json((await listAccounts(db)).map(({ login }) => login)));

    router.post('/users', async (req, res) => {
        const actor = actorOf(req);
        requireAdmin(actor);
        const user = await readJsonBody(req, newUserSchema);
        const details = { ...accountChanges(user), passwordHash: await hashPassword(user.password) };
        await db.transaction((tx) => createAccount(tx, actor, user.username, details));
        res.status(201).json(userJson(actor, await requireAccount(db, user.username)));
    });

    router.get('/users/:login', async (req, res) => {
        res.json(userJson(actorOf(req), await requireAccount(db, loginOf(req))));
    });

    router.put('/users/:login', async (req, res) => {
        const [actor, login] = [actorOf(req), loginOf(req)];
        if (login !== actor.login) requireAdmin(actor);
        const user = await readJsonBody(req, userChangesSchema);
        if ((user.admin ?? user.enabled ?? user.verified) !== undefined) requireAdmin(actor);
        // Administrators' scripts send none. One that is sent for their own account, as by the web app, must be right.
        const isConfirming = !actor.isAdmin || (login === actor.login && user.currentPassword !== undefined);
        if (user.password !== undefined && isConfirming) {
            await confirmPassword(archive, req, user.currentPassword);
        }
        const passwordHash = user.password === undefined ? undefined : await hashPassword(user.password);
        await db.transaction((tx) => changeAccount(tx, actor, login, { ...accountChanges(user), passwordHash }));
        res.json(userJson(actor, await requireAccount(db, login)));
    });

    router.put('/users/:login/enabled/:flag', async (req, res) => {
        requireAdmin(actorOf(req));
        const isEnabled = validate(flag, requiredPathParameter(req, 'flag'));
        await db.transaction((tx) => changeAccount(tx, actorOf(req), loginOf(req), { isEnabled }));
        res.end();
    });
}
