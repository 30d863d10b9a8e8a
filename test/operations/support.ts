export const silent = { meter: { setTotal() {}, advance() {} }, onDamage() {} };

/** Every row of every table as text, asked of the information schema and not of the code under test. */
export async function rowsByTable(sql) {
    const tables = await sql(`SELECT table_name AS name FROM information_schema.tables
        WHERE table_schema = 'public' AND table_type = 'BASE TABLE' AND table_name NOT IN ('archive', 'migration')`);
    const contents = {};
    for (const { name } of tables) {
        const rows = await sql(`SELECT t::text AS row FROM "${name}" AS t`);
        contents[name] = rows
            .map(({ row }) => row)
            .filter((row) => !/,archive\.(backup|restore),/.test(row))
            .sort();
    }
    return contents;
}
