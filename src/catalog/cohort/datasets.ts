import sql, { join, raw, type Sql } from 'sql-template-tag';
import { errorCode, Problem } from '../../common/errors.js';
import { MAX_COHORT_QUERY_MINUTES } from '../../common/limits.js';
import type { Queryable, Transaction } from '../../database/database.js';
import { type Actor, RANK } from '../access.js';
import { mayRead, readableProjects } from '../visible-rows.js';
import { isLive, isReadableExperiment, visitRows } from './rows.js';
import { select } from './select.js';
import type { Plan, Plot } from './types.js';

/** About as many cells are in memory at once while a dataset is sent. */
const CELLS_A_READ = 50_000;
const MAX_ROWS_A_RUN = 1000;
const CAUSES = new Map([
    ['22003', 'A sum is too large for a double-precision number. Filter out the extreme values.'],
    [
        '57014',
        `The query ran past the limit of ${MAX_COHORT_QUERY_MINUTES} minutes. Ask for fewer variables at a time.`,
    ],
]);

export interface Dataset {
    id: number;
    token: string;
    finishedAt: Date;
    plot: Plot;
    header: string[];
    rowCount: number;
}

function rowsInRun(header: readonly string[]): number {
    return Math.min(MAX_ROWS_A_RUN, Math.ceil(CELLS_A_READ / header.length));
}

export async function prepareForQuery(tx: Transaction): Promise<void> {
    // An outside server may be set to round numbers, which `extra_float_digits` undoes.
    await tx.query(sql`
        SELECT set_config('statement_timeout', ${`${MAX_COHORT_QUERY_MINUTES}min`}, TRUE),
            set_config('work_mem', '64MB', TRUE),
            set_config('extra_float_digits', '1', TRUE)`);
}

export function explainFailure(error: unknown): never {
    const cause = CAUSES.get(errorCode(error) ?? '');
    throw cause === undefined ? error : new Problem('invalid', cause);
}

/** Computes a request's dataset and stores it, in one statement: it shows one moment, and no value leaves PostgreSQL. */
export async function storeDataset(tx: Transaction, actor: Actor, requestId: number, plan: Plan): Promise<void> {
    const { header, rows, entries, sources } = select(actor, plan);
    const variables = [...plan.grouping, ...plan.measures, ...plan.filters.map(({ variable }) => variable)];
    const tableProjectIds = [...new Set(variables.flatMap(({ projectIds = [] }) => projectIds))];
    // A code with a file's whole name holds a label, so the request must go when that file's assessor is destroyed.
    const fullSubgroups = variables.flatMap(({ places = [] }) =>
        places.flatMap(({ fullSubgroup }) => fullSubgroup ?? []),
    );
    const cells = header.map(
        (_, index) => sql`string_agg(COALESCE(to_json(${raw(`c${index}`)})::text, 'null'), ',' ORDER BY position)`,
    );
    await prepareForQuery(tx);
    const statement = sql`
        WITH cohort_row AS MATERIALIZED (${rows}),
        run AS MATERIALIZED (
            SELECT position / ${rowsInRun(header)} AS run_number, count(*) AS row_count, ARRAY[${join(cells)}] AS cells
            FROM (${entries}) AS entry
            GROUP BY 1
        ),
        piece AS (
            INSERT INTO dataset_piece (cohort_request_id, column_number, run_number, cells)
            SELECT ${requestId}, c.number - 1, n.run_number, c.cells
            FROM run AS n
            CROSS JOIN unnest(n.cells) WITH ORDINALITY AS c(cells, number)
        ),
        session AS MATERIALIZED (
            SELECT e.experiment_id, e.project_id
            FROM cohort_row AS c
            CROSS JOIN LATERAL (
                SELECT e.experiment_id, e.project_id FROM experiment AS e
                WHERE e.visit_id = c.visit_id AND ${isReadableExperiment(actor)}
                OFFSET 0
            ) AS e
        )
        UPDATE cohort_request
        SET finished_at = clock_timestamp(),
            header = ${header},
            sources = ${sources},
            row_count = (SELECT COALESCE(sum(n.row_count), 0) FROM run AS n),
            project_ids = ARRAY(
                ${readableProjects(actor)}
                INTERSECT (
                    SELECT c.project_id FROM cohort_row AS c
                    UNION SELECT e.project_id FROM session AS e
                    UNION SELECT unnest(${tableProjectIds}::integer[])
                )
            ),
            subject_ids = ARRAY(SELECT c.subject_id FROM cohort_row AS c WHERE c.is_subject_readable),
            visit_ids = ARRAY(SELECT c.visit_id FROM cohort_row AS c WHERE c.rank >= ${RANK.read}),
            experiment_ids = ARRAY(
                SELECT e.experiment_id FROM session AS e
                UNION ALL
                SELECT e.experiment_id
                FROM measure_file AS m
                INNER JOIN experiment AS e ON e.experiment_id = m.experiment_id
                WHERE m.full_subgroup_code = ANY(${fullSubgroups}) AND ${isReadableExperiment(actor)}
            )
        WHERE cohort_request_id = ${requestId}`;
    await tx.adHoc.query(statement).catch(explainFailure);
}

/**
 * Whether the actor may still read what the request `q` drew on. Deleting a record takes no right away, so its
 * datasets stay, for as long as the actor may read its project.
 */
export function isStillReadable(actor: Actor): Sql {
    return sql`q.project_ids <@ ARRAY(${readableProjects(actor)})
        AND NOT EXISTS (
            SELECT FROM ${visitRows(actor, sql`v.visit_id IN (SELECT unnest(q.visit_ids))`)} AS r
            WHERE r.rank < ${RANK.read}
        )
        AND NOT EXISTS (
            SELECT FROM subject AS s
            WHERE s.subject_id IN (SELECT unnest(q.subject_ids))
                AND ${isLive(sql`s`)} AND NOT ${mayRead(actor, 'subject', sql`s`)}
        )
        AND NOT EXISTS (
            SELECT FROM experiment AS e
            WHERE e.experiment_id IN (SELECT unnest(q.experiment_ids))
                AND ${isLive(sql`e`)} AND NOT ${mayRead(actor, 'experiment', sql`e`)}
        )`;
}

/** As JSON. A dataset with no variable from files has none. */
export async function readSources(db: Queryable, { id }: Dataset): Promise<string | undefined> {
    const [row] = await db.query<{ sources: string | null }>(
        sql`SELECT sources FROM cohort_request WHERE cohort_request_id = ${id}`,
    );
    return row?.sources ?? undefined;
}

interface Piece {
    column: number;
    run: number;
}

async function readPieces(db: Queryable, dataset: Dataset, pieces: Piece[]): Promise<string[]> {
    const rows = await db.query<{ cells: string }>(sql`
        SELECT p.cells
        FROM unnest(${pieces.map(({ column }) => column)}::integer[], ${pieces.map(({ run }) => run)}::integer[])
            WITH ORDINALITY AS w(column_number, run_number, position)
        INNER JOIN dataset_piece AS p
            ON p.cohort_request_id = ${dataset.id} AND p.column_number = w.column_number AND p.run_number = w.run_number
        ORDER BY w.position`);
    if (rows.length < pieces.length) throw new Problem('notFound', 'The dataset expired while it was being sent.');
    return rows.map(({ cells }) => cells);
}

function runCount({ rowCount, header }: Dataset): number {
    return Math.ceil(rowCount / rowsInRun(header));
}

/** Column after column, in runs of JSON values that are joined by commas. */
export async function* readColumns(db: Queryable, dataset: Dataset): AsyncGenerator<Piece & { cells: string }> {
    const runs = runCount(dataset);
    const total = runs * dataset.header.length;
    const step = Math.ceil(CELLS_A_READ / Math.min(dataset.rowCount, rowsInRun(dataset.header)));
    for (let start = 0; start < total; start += step) {
        const pieces = Array.from({ length: Math.min(step, total - start) }, (_, index) => ({
            column: Math.floor((start + index) / runs),
            run: (start + index) % runs,
        }));
        const cells = await readPieces(db, dataset, pieces);
        yield* pieces.map((piece, index) => ({ ...piece, cells: cells[index] ?? '' }));
    }
}

export type Cell = string | number | number[] | null;

/** The rows, a run at a time. */
export async function* readRows(db: Queryable, dataset: Dataset): AsyncGenerator<Cell[][]> {
    for (let run = 0; run < runCount(dataset); run++) {
        const pieces = dataset.header.map((_, column) => ({ column, run }));
        const columns = (await readPieces(db, dataset, pieces)).map((cells) => JSON.parse(`[${cells}]`) as Cell[]);
        yield (columns[0] ?? []).map((_, row) => columns.map((column) => column[row] ?? null));
    }
}

/** The keys of the projects that a dataset was drawn from. */
export async function projectsOfDataset(db: Queryable, { id }: Dataset): Promise<number[]> {
    const rows = await db.query<{ id: number }>(
        sql`SELECT unnest(q.project_ids) AS id FROM cohort_request AS q WHERE q.cohort_request_id = ${id}`,
    );
    return rows.map((row) => row.id);
}
