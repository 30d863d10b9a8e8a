// Paths with slashes, as in a URI. The web app uses these too, so they need nothing of Node.

/** Escapes each value as one segment: path`/data/projects/${id}`. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
    return String.raw({ raw: parts }, ...values.map((value) => encodeURIComponent(value)));
}

/**
 * For text that may not be escaped, such as a URI that was copied from a listing or put into a query as it stood.
 * A percent sign that starts no escape shows that nothing was escaped.
 */
export function decodeIfEscaped(text: string): string {
    try {
        return decodeURIComponent(text);
    } catch {
        return text;
    }
}

export function baseName(filePath: string): string {
    return filePath.slice(filePath.lastIndexOf('/') + 1);
}
