import { Problem } from './errors.js';
import { MAX_LABEL_LENGTH } from './limits.js';

/** For the freer names (scan IDs, chosen IDs, resource and visit labels), which still become folders in zips. */
export function checkFolderName(name: string, what: string): string {
    const refuse = (reason: string): Problem => new Problem('invalid', `A ${what} ${reason}.`);
    if (name === '' || name.length > MAX_LABEL_LENGTH) throw refuse(`has 1 to ${MAX_LABEL_LENGTH} characters`);
    if (/[/\\\p{Cc}]/u.test(name)) throw refuse('may not hold /, \\ or control characters');
    if (['.', '..', 'ALL'].includes(name)) throw refuse(`may not be '${name}'`);
    return name;
}

/** Equal for two names that a disk which ignores case and Unicode's forms may take for one. */
export function foldName(name: string): string {
    // Either step alone would leave a pair apart: ς and σ share only a capital, and ẞ and ß only a small letter.
    return name.normalize('NFD').toLowerCase().toUpperCase().normalize();
}
