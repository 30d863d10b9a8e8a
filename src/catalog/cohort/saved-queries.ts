import sql, { type Sql } from 'sql-template-tag';
import { Problem } from '../../common/errors.js';
import { checkFolderName } from '../../common/folder-name.js';
import { MAX_SAVED_QUERIES } from '../../common/limits.js';
import type { CohortQueryBody } from '../../contract/cohort.js';
import type { QueryToSave, SavedQuery } from '../../contract/releases.js';
import { type Queryable, queryOne, type Transaction } from '../../database/database.js';
import { type Actor, userIdOf } from '../access.js';
import { audit } from '../audit.js';
import type { Project } from '../record.js';
import { notFound } from '../records/locate.js';
import { readableProjects } from '../visible-rows.js';
import { planQuery } from './plan.js';
import { readCohortQuery } from './query.js';
import type { Plan } from './types.js';

/** The actor as a read-only token for this project would be, so that the access views keep all others out. */
async function holdToProject(tx: Transaction, actor: Actor, project: Project): Promise<Actor> {
    const holderId = userIdOf(actor);
    const { id } = await queryOne<{ id: number }>(
        tx,
        sql`WITH holder AS (SELECT login FROM account WHERE account_id = ${holderId}), known AS (
                SELECT account_id FROM account
                WHERE login = (SELECT login FROM holder) AND holder_account_id = ${holderId} AND is_enabled AND is_read_only
                    AND scope_project_ids = ${[project.id]}
                LIMIT 1
            ), made AS (
                INSERT INTO account (login, password_hash, holder_account_id, is_read_only, scope_project_ids)
                SELECT login, '', ${holderId}, TRUE, ${[project.id]} FROM holder WHERE NOT EXISTS (SELECT FROM known)
                RETURNING account_id
            )
            SELECT account_id AS id FROM known UNION ALL SELECT account_id FROM made`,
    );
    return { accountId: id, login: actor.login, isAdmin: false, scope: { holderId, isReadOnly: true } };
}

/** For a query that a project is to keep. Run as the `reader`, it draws on nothing that the project does not show. */
export async function planInProject(
    tx: Transaction,
    actor: Actor,
    project: Project,
    body: CohortQueryBody,
): Promise<{ plan: Plan; reader: Actor }> {
    const reader = await holdToProject(tx, actor, project);
    const plan = await planQuery(tx, reader, readCohortQuery(body));
    for (const { code, listedCode } of [
        ...plan.grouping,
        ...plan.measures,
        ...plan.filters.map((each) => each.variable),
    ]) {
        // Such a code holds a subject's label, which would outlast the subject.
        if ((listedCode ?? code) !== code)
            throw new Problem('invalid', `'${code}' is called after one subject's file. Use '${listedCode}'.`);
    }
    return { plan, reader };
}

function selectSaved(db: Queryable, condition: Sql): Promise<SavedQuery[]> {
    return db.query<SavedQuery>(sql`
        SELECT p.xnat_id AS project, q.name, q.description, q.query, to_json(q.saved_at) AS "savedAt", q.login AS "savedBy"
        FROM saved_query AS q
        INNER JOIN project AS p ON p.project_id = q.project_id
        WHERE ${condition}
        ORDER BY p.xnat_id, lower(q.name), q.name`);
}

/** Of one project, or of all that the actor may read. */
export function listSavedQueries(db: Queryable, actor: Actor, project?: Project): Promise<SavedQuery[]> {
    const isOfProject = project ? sql`q.project_id = ${project.id}` : sql`TRUE`;
    return selectSaved(db, sql`${isOfProject} AND q.project_id IN (${readableProjects(actor)})`);
}

export async function findSavedQuery(db: Queryable, project: Project, name: string): Promise<SavedQuery | undefined> {
    return (await selectSaved(db, sql`q.project_id = ${project.id} AND q.name = ${name.normalize()}`))[0];
}

/** The caller holds the project's lock. Gives whether the query is new. */
export async function saveQuery(
    tx: Transaction,
    actor: Actor,
    project: Project,
    givenName: string,
    { description, query }: QueryToSave,
): Promise<boolean> {
    const name = checkFolderName(givenName.normalize(), "query's name");
    await planInProject(tx, actor, project, query);
    const { isNew, count } = await queryOne<{ isNew: boolean; count: number }>(
        tx,
        sql`INSERT INTO saved_query (project_id, name, description, query, login)
            VALUES (${project.id}, ${name}, ${description}, ${JSON.stringify(query)}, ${actor.login})
            ON CONFLICT (project_id, name) DO UPDATE
            SET description = EXCLUDED.description, query = EXCLUDED.query, login = EXCLUDED.login, saved_at = now()
            RETURNING xmax = 0 AS "isNew", (SELECT count(*) FROM saved_query WHERE project_id = ${project.id})`,
    );
    if (isNew && count >= MAX_SAVED_QUERIES) {
        throw new Problem('conflict', `The project has reached the limit of ${MAX_SAVED_QUERIES} saved queries.`);
    }
    await audit(tx, actor, 'query.save', project, { name });
    return isNew;
}

/** The caller holds the project's lock. Releases that were made with it have their own copy. */
export async function deleteSavedQuery(tx: Transaction, actor: Actor, project: Project, name: string): Promise<void> {
    const gone = await tx.query(
        sql`DELETE FROM saved_query WHERE project_id = ${project.id} AND name = ${name.normalize()} RETURNING 1`,
    );
    if (gone.length === 0) throw notFound('saved query', name);
    await audit(tx, actor, 'query.delete', project, { name });
}
