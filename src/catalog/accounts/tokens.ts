import { randomUUID } from 'node:crypto';
import sql, { type Sql } from 'sql-template-tag';
import { Problem } from '../../common/errors.js';
import { MAX_NAMED_TOKENS } from '../../common/limits.js';
import type { NewToken, TokenRow } from '../../contract/accounts.js';
import { type Queryable, queryOne, type Transaction } from '../../database/database.js';
import { type Actor, userIdOf } from '../access.js';
import { audit } from '../audit.js';
import { requireProject } from '../records/locate.js';
import { digestOf, randomSecret } from './secrets.js';

const TOKEN_HOURS = 48;
export const ENDING_SECONDS = 60;

/** An actor, with the alias token that they logged in by, if any. */
export interface Login extends Actor {
    tokenId?: number | null;
    /** The token has a name, and its last use was noted over a minute ago. */
    isUseDue?: boolean;
    /** It runs out within `ENDING_SECONDS`. */
    isEnding?: boolean | null;
    /** Set if they came with a cookie. */
    sessionId?: number;
    /** Set if that session was opened by single sign-on. */
    identityId?: number | null;
}

interface IssuedToken {
    alias: string;
    secret: string;
    expiresAt: Date;
}

/** The columns of a Login, from a user's `account AS a` and `alias_token AS t`, which may be all NULL. */
export const LOGIN_COLUMNS = sql`COALESCE(t.scope_account_id, a.account_id) AS "accountId", a.login,
    a.is_admin AND t.scope_account_id IS NULL AS "isAdmin", t.alias_token_id AS "tokenId",
    t.name IS NOT NULL AND (t.used_at > now() - interval '1 minute') IS NOT TRUE AS "isUseDue",
    t.expires_at < now() + make_interval(secs => ${ENDING_SECONDS}) AS "isEnding",
    (
        SELECT json_build_object('holderId', z.holder_account_id, 'isReadOnly', z.is_read_only)
        FROM account AS z WHERE z.account_id = t.scope_account_id
    ) AS scope`;

/** xnatpy tells a token from a user name by this shape, and so do we. */
export function isAlias(name: string): boolean {
    return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(name);
}

/** XNAT's clients ask for one as they connect. One that is got with a named token has its scope, and ends with it. */
export async function issueToken(tx: Transaction, actor: Login, holder: Actor): Promise<IssuedToken> {
    const [alias, secret] = [randomUUID(), randomSecret(32)];
    // The lock keeps a token that is being revoked from leaving a child behind.
    const [used] = await tx.query<{ parentId: number | null }>(sql`
        SELECT CASE WHEN t.name IS NULL THEN t.parent_alias_token_id ELSE t.alias_token_id END AS "parentId"
        FROM alias_token AS t WHERE t.alias_token_id = ${actor.tokenId} FOR KEY SHARE`);
    if (actor.tokenId && !used) throw new Problem('unauthenticated', 'The token has ended.');
    const { expiresAt } = await queryOne<{ expiresAt: Date }>(
        tx,
        sql`INSERT INTO alias_token (account_id, alias, secret_digest, scope_account_id, parent_alias_token_id, expires_at)
            VALUES (${holder.accountId}, ${alias}, ${digestOf(secret)}, ${actor.scope ? actor.accountId : null},
                ${used?.parentId}, LEAST(
                    now() + make_interval(hours => ${TOKEN_HOURS}),
                    (SELECT p.expires_at FROM alias_token AS p WHERE p.alias_token_id = ${used?.parentId})))
            RETURNING expires_at AS "expiresAt"`,
    );
    await audit(tx, actor, 'token.issue', `/xapi/users/${holder.login}`);
    return { alias, secret, expiresAt };
}

/** Otherwise a token could outlive itself, or shed its scope. */
export function requireOwnLogin({ tokenId }: Login): void {
    if (tokenId) throw new Problem('forbidden', 'A token cannot make a named token. Log in as yourself to make one.');
}

async function makeScopeAccount(tx: Transaction, actor: Actor, { readOnly, projects }: NewToken): Promise<number> {
    const ids: number[] = [];
    for (const name of projects ?? []) ids.push((await requireProject(tx, actor, name, 'read')).id);
    const { id } = await queryOne<{ id: number }>(
        tx,
        sql`INSERT INTO account (login, password_hash, holder_account_id, is_read_only, scope_project_ids)
            VALUES (${actor.login}, '', ${actor.accountId}, ${readOnly}, ${projects ? ids : null})
            RETURNING account_id AS id`,
    );
    return id;
}

export async function issueNamedToken(tx: Transaction, actor: Login, wanted: NewToken): Promise<IssuedToken> {
    requireOwnLogin(actor);
    const { name, days, readOnly, projects } = wanted;
    const { count } = await queryOne<{ count: number }>(
        tx,
        sql`SELECT count(*) FROM alias_token AS t
            WHERE t.account_id = ${actor.accountId} AND t.name IS NOT NULL AND t.expires_at > now()`,
    );
    if (count >= MAX_NAMED_TOKENS) {
        throw new Problem('conflict', `You have reached the limit of ${MAX_NAMED_TOKENS} named tokens. Revoke some.`);
    }
    const scopeId = readOnly || projects ? await makeScopeAccount(tx, actor, wanted) : null;
    const [alias, secret] = [randomUUID(), randomSecret(32)];
    const { expiresAt } = await queryOne<{ expiresAt: Date }>(
        tx,
        sql`INSERT INTO alias_token (account_id, alias, secret_digest, name, scope_account_id, expires_at)
            VALUES (${actor.accountId}, ${alias}, ${digestOf(secret)}, ${name}, ${scopeId},
                now() + make_interval(hours => ${24 * days}))
            RETURNING expires_at AS "expiresAt"`,
    );
    const detail = { days, readOnly, projectCount: projects?.length };
    await audit(tx, actor, 'token.issue', `/xapi/users/${actor.login}`, detail);
    return { alias, secret, expiresAt };
}

export async function findTokenHolder(db: Queryable, alias: string, secret: string): Promise<Login | undefined> {
    const [holder] = await db.lookups.query<Login>(sql`
        SELECT ${LOGIN_COLUMNS}
        FROM alias_token AS t
        INNER JOIN account AS a ON a.account_id = t.account_id
        WHERE t.alias = ${alias} AND t.secret_digest = ${digestOf(secret)} AND t.expires_at > now() AND a.is_enabled`);
    return holder;
}

export async function noteTokenUse(db: Queryable, { tokenId }: Login): Promise<void> {
    await db.query(sql`
        UPDATE alias_token SET used_at = now()
        WHERE alias_token_id = (
            SELECT t.alias_token_id FROM alias_token AS t WHERE t.alias_token_id = ${tokenId} FOR NO KEY UPDATE SKIP LOCKED)`);
}

/** Whoever knows the secret may end the token. */
export async function invalidateToken(tx: Transaction, actor: Actor, alias: string, secret: string): Promise<void> {
    const holder = await findTokenHolder(tx, alias, secret);
    if (!holder) throw new Problem('notFound', 'There is no such token, or it has expired.');
    await tx.query(sql`DELETE FROM alias_token WHERE alias_token_id = ${holder.tokenId}`);
    await audit(tx, actor, 'token.invalidate', `/xapi/users/${holder.login}`);
}

/** A token with a scope sees and ends only itself, and those that were issued with it. */
function isOwnToken(actor: Actor): Sql {
    return sql`t.account_id = ${userIdOf(actor)} AND ${actor.accountId} IN (t.account_id, t.scope_account_id)`;
}

/** The actor's own that have not expired, newest first. */
export async function listTokens(db: Queryable, actor: Actor): Promise<TokenRow[]> {
    const rows = await db.query<TokenRow & { named: Partial<TokenRow> | null }>(sql`
        SELECT t.alias, to_json(t.created_at) AS "createdAt", to_json(t.expires_at) AS "expiresAt",
            CASE WHEN t.name IS NOT NULL THEN json_build_object(
                'name', t.name,
                'lastUsedAt', t.used_at,
                'readOnly', z.is_read_only IS TRUE,
                'projects', CASE WHEN z.scope_project_ids IS NOT NULL THEN ARRAY(
                    SELECT p.xnat_id FROM project AS p
                    WHERE p.project_id = ANY(z.scope_project_ids) AND p.trash_id IS NULL
                    ORDER BY p.xnat_id
                ) END
            ) END AS named
        FROM alias_token AS t
        LEFT JOIN account AS z ON z.account_id = t.scope_account_id
        WHERE ${isOwnToken(actor)} AND t.expires_at > now()
        ORDER BY t.alias_token_id DESC`);
    return rows.map(({ named, ...row }) => ({ ...row, ...named }));
}

/** A token's holder needs no secret to end it, as it may be the secret that was lost. */
export async function revokeToken(tx: Transaction, actor: Actor, alias: string): Promise<void> {
    const revoked = await tx.query(sql`
        DELETE FROM alias_token AS t WHERE ${isOwnToken(actor)} AND t.alias = ${alias} RETURNING t.alias_token_id`);
    if (revoked.length === 0) throw new Problem('notFound', 'You have no such token.');
    await audit(tx, actor, 'token.invalidate', `/xapi/users/${actor.login}`);
}
