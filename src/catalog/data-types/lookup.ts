import { DATA_TYPES, type DataType } from './definitions.js';
import type { DerivedField, Field, Group, Part } from './parts.js';
import { normalizePath } from './paths.js';

const TYPES_BY_NAME = new Map(DATA_TYPES.map((type) => [type.name.toLowerCase(), type]));

/** The types that records can have. */
export const CONCRETE_TYPES = DATA_TYPES.filter(({ level }) => level !== undefined);

/** Type names match in any case: DAX sends `proc:genprocdata`. */
export function findDataType(name: string): DataType | undefined {
    return TYPES_BY_NAME.get(name.toLowerCase());
}

/** For names that come from the code or the catalog, not from a request. */
export function dataType(name: string): DataType {
    const type = findDataType(name);
    if (!type) throw new Error(`The data type ${name} is not described.`);
    return type;
}

/** The type, then its parent, and so on up. */
export function ancestry(type: DataType): DataType[] {
    return type.parent === undefined ? [type] : [type, ...ancestry(dataType(type.parent))];
}

export function isKindOf(type: DataType, ancestorName: string): boolean {
    return ancestry(type).some(({ name }) => name === ancestorName);
}

/** The types of the records that a type covers. */
export function concreteTypesOf(type: DataType): DataType[] {
    return CONCRETE_TYPES.filter((each) => isKindOf(each, type.name));
}

/** For a scan in a document that names no type. */
export function scanTypeFor(session: DataType): DataType {
    return findDataType(session.name.replace('SessionData', 'ScanData')) ?? dataType('xnat:imageScanData');
}

export function prefixOf(typeName: string): string {
    return typeName.slice(0, typeName.indexOf(':'));
}

export function localNameOf(typeName: string): string {
    return typeName.slice(typeName.indexOf(':') + 1);
}

/** Its own parts and the inherited ones, those of the furthest ancestor first. */
export function partsOf(type: DataType): Part[] {
    return ancestry(type)
        .reverse()
        .flatMap(({ parts }) => parts);
}

export function groupsOf(type: DataType): Group[] {
    return partsOf(type).filter((part) => part.kind === 'group');
}

/** Everything that has one value, stored or derived. */
export function readableFieldsOf(type: DataType): (Field | DerivedField)[] {
    return partsOf(type).filter((part) => part.kind === 'stored' || part.kind === 'derived');
}

/** Splits `xnat:mrSessionData/date`. A key with no type in front gives nothing. */
export function splitKey(key: string): { typeName: string; path: string } | undefined {
    const { typeName, path } = /^(?<typeName>\w+:\w+)\/(?<path>.+)$/s.exec(key)?.groups ?? {};
    if (typeName === undefined || path === undefined) return undefined;
    return { typeName, path: normalizePath(path) };
}

type FieldIndex = Record<'byPath' | 'byShortcut', Map<string | undefined, Field | DerivedField>>;

const INDEXES = new Map(
    DATA_TYPES.map((type): [string, FieldIndex] => {
        const fields = readableFieldsOf(type);
        const byPath = new Map(fields.map((field) => [field.path.toLowerCase(), field]));
        const byShortcut = new Map(fields.map((field) => [field.shortcut?.toLowerCase(), field]));
        return [type.name, { byPath, byShortcut }];
    }),
);

/** A stored or derived field, by its path or else its shortcut, in any case. */
export function findField(type: DataType, name: string): Field | DerivedField | undefined {
    const index = INDEXES.get(type.name);
    return index?.byPath.get(name.toLowerCase()) ?? index?.byShortcut.get(name.toLowerCase());
}

export function findFieldByShortcut(type: DataType, shortcut: string): Field | undefined {
    const field = INDEXES.get(type.name)?.byShortcut.get(shortcut.toLowerCase());
    return field?.kind === 'stored' ? field : undefined;
}
