import sql, { type Sql } from 'sql-template-tag';
import { baseName } from '../../common/uri.js';
import { RANK } from '../access.js';
import { type DataType, FOREIGN_TYPE } from '../data-types/definitions.js';
import {
    concreteTypesOf,
    dataType,
    findDataType,
    findField,
    findFieldByShortcut,
    groupsOf,
    isKindOf,
    partsOf,
    splitKey,
} from '../data-types/lookup.js';
import type { DerivedField, Field, Group, NamedValues, ValueType } from '../data-types/parts.js';
import { pathBelow, textStepOf } from '../data-types/paths.js';
import { derivedValue } from './derived-values.js';
import { allOf, type Relation } from './joins.js';
import { keyOf, namesOf, type RecordGraph, type RecordNode } from './record-graph.js';
import { fileCount, fileSize } from './sql-values.js';
import { visibleShares } from '../visible-rows.js';

export interface Column {
    /** Always text. */
    value: Sql;
    /** A name is never missing from its record, and is ordered as text even if it is all digits. */
    type: ValueType | 'timestamp' | 'name';
    /** The value counts only where these hold. They are kept apart from it so that a filter can use an index. */
    guards: readonly Sql[];
    relation: Relation;
}

export function guardedValue({ value, guards }: Column): Sql {
    return guards.length === 0 ? value : sql`CASE WHEN ${allOf(guards)} THEN ${value} END`;
}

function emptyColumn(relation: Relation): Column {
    return { value: sql`NULL::text`, type: 'text', guards: [], relation };
}

const RESOURCE_FIELDS = new Map<string, [Column['type'], (alias: Sql) => Sql]>([
    ['label', ['text', (r) => sql`${r}.label`]],
    ['format', ['text', (r) => sql`NULLIF(${r}.format, '')`]],
    ['content', ['text', (r) => sql`NULLIF(${r}.content, '')`]],
    ['xnat_abstractresource_id', ['integer', (r) => sql`${r}.resource_id::text`]],
    ['file_count', ['integer', (r) => sql`${fileCount(r)}::text`]],
    ['file_size', ['integer', (r) => sql`${fileSize(r)}::text`]],
]);

const SHARE_FIELDS = new Map<string, (alias: Sql) => Sql>([
    ['project', (h) => sql`${h}.project`],
    ['label', (h) => sql`${h}.label`],
]);

function ownsResource(node: RecordNode, r: Sql): Sql {
    if (node.table === 'scan') return sql`${r}.scan_id = ${keyOf(node)}`;
    if (node.table === 'subject') return sql`${r}.subject_id = ${keyOf(node)}`;
    if (node.table === 'experiment') return sql`${r}.experiment_id = ${keyOf(node)} AND ${r}.scan_id IS NULL`;
    return sql`${r}.project_id = ${keyOf(node)} AND ${node.alias}.rank >= ${RANK.read}`;
}

function resourceColumn(graph: RecordGraph, node: RecordNode, type: DataType, group: Group, path: string): Column {
    const field = RESOURCE_FIELDS.get(path.toLowerCase());
    if (!field) return emptyColumn(node);
    const isOnSide = (r: Sql): Sql =>
        group.holds === 'resources' ? sql`TRUE` : sql`${r}.resource_side_id = ${group.holds}`;
    const relation = graph.joins.add(
        node,
        group.holds,
        {
            source: sql`resource`,
            on: (r) => sql`${ownsResource(node, r)} AND ${r}.trash_id IS NULL AND ${isOnSide(r)}`,
            order: (r) => [sql`${r}.resource_id`],
            typed: () => node.alias,
        },
        namesOf(type),
    );
    const guards = [sql`${relation.alias}.resource_id IS NOT NULL`];
    return { value: field[1](relation.alias), type: field[0], guards, relation };
}

function shareColumn(graph: RecordGraph, node: RecordNode, type: DataType, path: string): Column {
    const field = SHARE_FIELDS.get(path.toLowerCase());
    if (!field) return emptyColumn(node);
    const relation = graph.joins.add(
        node,
        'shares',
        {
            source: visibleShares(graph.actor, node.table === 'subject' ? 'subject' : 'experiment'),
            on: (h) => sql`${h}.record_id = ${keyOf(node)}`,
            order: (h) => [sql`${h}.project`],
            typed: () => node.alias,
        },
        namesOf(type),
    );
    return { value: field(relation.alias), type: 'text', guards: [], relation };
}

function groupColumn(graph: RecordGraph, node: RecordNode, type: DataType, group: Group, path: string): Column {
    if (group.holds === 'shares') return shareColumn(graph, node, type, path);
    const itemType = findDataType(group.itemType);
    return itemType ? pathColumn(graph, itemType, path, node) : resourceColumn(graph, node, type, group, path);
}

function fieldColumn(graph: RecordGraph, node: RecordNode, field: Field | DerivedField): Column {
    if (field.kind === 'stored') {
        const value = sql`(${node.alias}.attribute ->> ${field.path}::text)`;
        return { value, type: field.type, guards: [], relation: node };
    }
    const isName = node.table !== 'scan' && (field.source === 'id' || field.source === 'label');
    const value = derivedValue(graph, node, field.source);
    return { value, type: isName ? 'name' : field.type, guards: [], relation: node };
}

/** A path that is not described keeps the spelling that it was written with, which may not be this one. */
function undescribedColumn(node: RecordNode, path: string): Column {
    const value = sql`COALESCE(
        ${node.alias}.attribute ->> ${path}::text,
        (SELECT value FROM jsonb_each_text(${node.alias}.attribute) WHERE lower(key) = lower(${path}) LIMIT 1))`;
    // Outsiders see how a protected project describes itself, and not its custom fields.
    const guards = node.table === 'project' ? [sql`${node.alias}.rank >= ${RANK.read}`] : [];
    return { value, type: 'text', guards, relation: node };
}

/** `fields/field/name` and `fields/field/field`, with no name chosen, give a row for each custom field. */
function namedValueColumn(
    graph: RecordGraph,
    node: RecordNode,
    type: DataType,
    part: NamedValues,
    path: string,
): Column | undefined {
    const textStep = textStepOf(baseName(part.path));
    const step = pathBelow(part.path, path)?.toLowerCase();
    if (step !== 'name' && step !== textStep.toLowerCase()) return undefined;
    const pattern = `(?i)^${part.path}\\[name=(.*)\\]/${textStep}$`;
    const mayRead = node.table === 'project' ? sql`${node.alias}.rank >= ${RANK.read}` : sql`TRUE`;
    const relation = graph.joins.add(
        node,
        part.path,
        {
            source: sql`LATERAL (
                SELECT substring(key FROM ${pattern}::text) AS name, value FROM jsonb_each_text(${node.alias}.attribute))`,
            on: (v) => sql`${v}.name IS NOT NULL AND ${mayRead}`,
            order: (v) => [sql`${v}.name COLLATE "C"`],
            typed: () => node.alias,
        },
        namesOf(type),
    );
    const value = step === 'name' ? sql`${relation.alias}.name` : sql`${relation.alias}.value`;
    return { value, type: 'text', guards: [], relation };
}

function firstFound<T>(types: readonly DataType[], find: (type: DataType) => T | undefined): T | undefined {
    for (const type of types) {
        const found = find(type);
        if (found !== undefined) return found;
    }
    return undefined;
}

function unguardedColumn(graph: RecordGraph, node: RecordNode, type: DataType, path: string): Column {
    const types = [type, ...concreteTypesOf(type)];
    const field = firstFound(types, (each) => findField(each, path));
    if (field) return fieldColumn(graph, node, field);
    for (const group of types.flatMap(groupsOf)) {
        const rest = pathBelow(group.path, path);
        if (rest !== undefined) return groupColumn(graph, node, type, group, rest);
    }
    for (const part of types.flatMap(partsOf)) {
        const column = part.kind === 'named' && namedValueColumn(graph, node, type, part, path);
        if (column) return column;
    }
    return undescribedColumn(node, path);
}

/** The value of `{type}/{path}` for each row, which is missing where the record is of another type. */
export function pathColumn(graph: RecordGraph, type: DataType, path: string, from = graph.root): Column {
    const node = graph.reach(from, type);
    const column = unguardedColumn(graph, node, type, path);
    if (node.types.every((each) => isKindOf(each, type.name))) return column;
    return { ...column, guards: [...column.guards, sql`${node.alias}.xsi_type = ANY(${namesOf(type)})`] };
}

const SHORTCUT_TYPES = {
    project: dataType('xnat:projectData'),
    subject: dataType('xnat:subjectData'),
    experiment: dataType('xnat:experimentData'),
    scan: dataType('xnat:mrScanData'),
};

/** The rows' own shortcuts come first, then those of their session, then those of their subject. */
function shortcutColumn(graph: RecordGraph, shortcut: string): Column | undefined {
    const { root } = graph;
    const own = findField(SHORTCUT_TYPES[root.table], shortcut);
    if (own?.shortcut?.toLowerCase() === shortcut.toLowerCase()) return fieldColumn(graph, root, own);
    if (root.table === 'project' || root.table === 'subject') return undefined;
    if (shortcut.toLowerCase() === 'subject_project') return pathColumn(graph, SHORTCUT_TYPES.subject, 'project');
    return firstFound([dataType('xnat:imageSessionData'), SHORTCUT_TYPES.subject], (parent) => {
        const field = findFieldByShortcut(parent, shortcut);
        return field && pathColumn(graph, parent, field.path);
    });
}

/** Whether the row was imported from a record of one of these types, which are in lower case. */
export function hasForeignType({ alias }: RecordNode, typeNames: readonly string[]): Sql {
    return sql`lower(${alias}.attribute ->> ${FOREIGN_TYPE}::text) = ANY(${typeNames}::text[])`;
}

function foreignColumn(graph: RecordGraph, typeName: string, path: string): Column {
    const { root } = graph;
    const field = firstFound(root.types, (type) => (type.isGeneral ? findField(type, path) : undefined));
    const column = field ? fieldColumn(graph, root, field) : undescribedColumn(root, path);
    return { ...column, guards: [...column.guards, hasForeignType(root, [typeName.toLowerCase()])] };
}

/** Gives nothing for an unknown shortcut. A path under an unknown type has a value only in rows imported with it. */
export function findColumn(graph: RecordGraph, key: string): Column | undefined {
    const typed = splitKey(key);
    if (!typed) return shortcutColumn(graph, key);
    const type = findDataType(typed.typeName);
    return type ? pathColumn(graph, type, typed.path) : foreignColumn(graph, typed.typeName, typed.path);
}
