import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

const FOLDER = resolve(process.env.TEST_FILES ?? resolve(import.meta.dirname, '../../../shared'));

/** The path of a test file that is not in this repository. See the section on tests in docs/architecture.md. */
export function outsideFile(name: string): string {
    const path = resolve(FOLDER, name);
    if (!existsSync(path)) throw new Error(`This test needs ${path}. Set TEST_FILES to the folder that holds ${name}.`);
    return path;
}
