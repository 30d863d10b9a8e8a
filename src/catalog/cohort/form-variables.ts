import sql, { raw } from 'sql-template-tag';
import { groupBy } from '../../common/group-by.js';
import type { Queryable } from '../../database/database.js';
import type { Actor } from '../access.js';
import { isFormOf } from '../instruments/forms.js';
import { readableProjects } from '../visible-rows.js';
import { ofOwnVisit } from './rows.js';
import { commonType, type Labelled, type Variable } from './types.js';

const VALUES = {
    I: 'x.number_value',
    N: 'x.number_value',
    B: 'x.number_value',
    T: "COALESCE(x.text_value, x.number_value::text, to_char(x.date_value, 'YYYY-MM-DD'))",
    D: 'x.date_value',
};

type FormField = Pick<Variable, 'code' | 'label' | 'type' | 'subgroup' | 'minValue' | 'maxValue'> & {
    id: number;
    options: Labelled[] | null;
};

/** The fields of the forms that the actor may read: all, or those with these codes. Forms of one name share theirs. */
export async function findFormVariables(db: Queryable, actor: Actor, codes?: readonly string[]): Promise<Variable[]> {
    const fields = await db.adHoc.query<FormField>(sql`
        WITH form AS MATERIALIZED (SELECT i.* FROM instrument AS i WHERE ${isFormOf(readableProjects(actor))})
        SELECT v.instrument_variable_id AS id, v.code, v.label, v.instrument_variable_type_id AS type,
            v.min_value AS "minValue", v.max_value AS "maxValue", v.options,
            json_build_object('code', 'form.' || i.name, 'label', i.title) AS subgroup
        FROM instrument_variable AS v
        INNER JOIN form AS i ON i.instrument_id = v.instrument_id
        WHERE ${codes ? sql`v.code = ANY(${codes})` : sql`TRUE`}
        ORDER BY i.instrument_id`);
    return [...groupBy(fields, ({ code }) => code).values()].map((same) => {
        const [{ code, label, subgroup }] = same;
        const type = commonType(same.map((field) => field.type));
        const agreed = (limit: 'minValue' | 'maxValue'): number | null | undefined =>
            same.every((field) => field[limit] === same[0][limit]) ? same[0][limit] : undefined;
        const isEnumeration = same.every(({ options }) => options !== null);
        const options = groupBy(
            same.flatMap((field) => field.options ?? []),
            (option) => option.code,
        );
        const isOne = same.length === 1 ? sql`= ${same[0].id}` : sql`= ANY(${same.map(({ id }) => id)})`;
        return {
            ...{ code, label, subgroup, type, isEnumeration },
            group: 'instruments',
            minValue: agreed('minValue'),
            maxValue: agreed('maxValue'),
            values: isEnumeration ? [...options.values()].map(([first]) => first) : undefined,
            expression: ofOwnVisit(sql`(
                SELECT ${raw(VALUES[type])} FROM instrument_value AS x
                WHERE x.instrument_variable_id ${isOne} AND x.visit_id = r.visit_id
                LIMIT 1)`),
        };
    });
}
