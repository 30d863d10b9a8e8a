import { createHmac, randomBytes } from 'node:crypto';
import { errors, type JWTPayload, jwtVerify, SignJWT } from 'jose';
import sql from 'sql-template-tag';
import { z } from 'zod';
import { type Queryable, queryOne } from '../../database/database.js';
import { userIdOf } from '../access.js';
import { ENDING_SECONDS, type Login, LOGIN_COLUMNS } from './tokens.js';

const ALGORITHM = 'HS256';
const LIFETIME = '1 day';
const LIFETIME_FOR_A_PURPOSE = '1 hour';

const claimsSchema = z.object({
    /** Named as in the tokens of LORIS. */
    user: z.string(),
    stamp: z.uuid(),
    /** One that was got with an alias token ends with that token. */
    tokenId: z.int().nullish(),
    exp: z.number(),
});

/** Each purpose has a key of its own, so a token for one is good for no other, and is no login. */
function keyFor(secret: Buffer, purpose: string | undefined): Buffer {
    return purpose === undefined ? secret : createHmac('sha256', secret).update(purpose).digest();
}

/** A JSON Web Token that any server of this archive can check. */
export async function sign(db: Queryable, claims: JWTPayload, lifetime: string, purpose?: string): Promise<string> {
    await db.query(sql`INSERT INTO signing_key (secret) VALUES (${randomBytes(32)}) ON CONFLICT DO NOTHING`);
    const { secret } = await queryOne<{ secret: Buffer }>(db, sql`SELECT secret FROM signing_key`);
    return new SignJWT(claims)
        .setProtectedHeader({ alg: ALGORITHM, typ: 'JWT' })
        .setIssuedAt()
        .setExpirationTime(lifetime)
        .sign(keyFor(secret, purpose));
}

/** It says who is asking and nothing of their rights, which are read on every request. */
export async function issueSignedToken(db: Queryable, actor: Login, purpose?: string): Promise<string> {
    const { stamp } = await queryOne<{ stamp: string }>(
        db,
        sql`SELECT a.token_stamp AS stamp FROM account AS a WHERE a.account_id = ${userIdOf(actor)}`,
    );
    const lifetime = purpose === undefined ? LIFETIME : LIFETIME_FOR_A_PURPOSE;
    return sign(db, { user: actor.login, stamp, tokenId: actor.tokenId }, lifetime, purpose);
}

export async function readSigned<Claims>(
    db: Queryable,
    token: string,
    schema: z.ZodType<Claims>,
    purpose?: string,
): Promise<Claims | undefined> {
    const [key] = await db.lookups.query<{ secret: Buffer }>(sql`SELECT secret FROM signing_key`);
    if (!key) return undefined;
    try {
        const { payload } = await jwtVerify(token, keyFor(key.secret, purpose), {
            algorithms: [ALGORITHM],
            requiredClaims: ['exp'],
        });
        return schema.safeParse(payload).data;
    } catch (error) {
        if (error instanceof errors.JOSEError) return undefined;
        throw error;
    }
}

export async function findSignedTokenLogin(db: Queryable, token: string, purpose?: string): Promise<Login | undefined> {
    const claims = await readSigned(db, token, claimsSchema, purpose);
    if (!claims) return undefined;
    const [login] = await db.lookups.query<Login>(sql`
        SELECT ${LOGIN_COLUMNS}
        FROM account AS a
        LEFT JOIN alias_token AS t ON t.alias_token_id = ${claims.tokenId} AND t.expires_at > now()
        WHERE a.login = ${claims.user}
            AND a.is_user
            AND a.token_stamp = ${claims.stamp}
            AND a.is_enabled
            AND t.alias_token_id IS NOT DISTINCT FROM ${claims.tokenId}`);
    return login && claims.exp < Date.now() / 1000 + ENDING_SECONDS ? { ...login, isEnding: true } : login;
}
