import type { Command } from 'commander';
import { verifyArchive } from '../archive/operations/verify.js';
import { Problem } from '../common/errors.js';
import { counted, formatSize, printFinding, withByteProgress } from './reports.js';
import { withExistingArchive } from './with-archive.js';

const HELP = `
Each missing or damaged blob is printed with every file that has its bytes, in
the trash and the prearchive too. Upload any one of those again to mend them all.

Exits with 1 if a blob is damaged or the store is out of reach. Orphans (stored
blobs that the catalog does not know) are counted, and are no failure.`;

async function verify({ damaged = false }: { damaged?: boolean }): Promise<void> {
    const { blobCount, byteCount, damagedCount, orphanCount } = await withExistingArchive((archive) =>
        withByteProgress('Verifying', (meter) =>
            verifyArchive(archive, { suspectsOnly: damaged, meter, onDamage: printFinding }),
        ),
    );
    console.log(`Checked ${counted(blobCount, 'blob')} (${formatSize(byteCount)}): ${damagedCount} damaged.`);
    if (orphanCount) {
        console.log(`Found ${counted(orphanCount, 'orphan')}. Orphans do no harm, and a server sweeps them weekly.`);
    }
    if (damagedCount > 0)
        throw new Problem('damaged', 'Some files are damaged. Upload their bytes again to mend them.');
}

export function addVerifyCommand(program: Command): void {
    program
        .command('verify')
        .description('hash every stored blob again, and name the files that are damaged')
        .option('--damaged', 'check only the blobs that were found damaged before')
        .addHelpText('after', HELP)
        .action(verify);
}
