// The short way for a few new instances of stored series. Its outcome is the one that `archiveStudies` would have, and
// wherever it gives undefined it has written nothing.
import { appendInstances } from '../../../catalog/dicom/append.js';
import type { StudySession } from '../../../catalog/dicom/sessions.js';
import { isProblem } from '../../../common/errors.js';
import type { Transaction } from '../../../database/database.js';
import type { ArchiveTarget, Placement, Publisher, SealedInstance } from '../types.js';
import { searchSessions, whereOf } from './place.js';
import { namesFor, studiesOf } from './sorting.js';

/** For more, the general way costs little beside the files. */
export const FEW_FILES = 64;

export interface Appendix {
    target: ArchiveTarget;
    session: StudySession;
    files: readonly SealedInstance[];
}

/** For files with one target. It takes no lock. */
export async function planAppending(tx: Transaction, files: readonly SealedInstance[]): Promise<Appendix | undefined> {
    const target = files[0]?.target;
    if (target?.area !== 'archive' || target.overwrite === 'none' || files.length > FEW_FILES) return undefined;
    const differ = (keyOf: (file: SealedInstance) => string): boolean =>
        new Set(files.map(keyOf)).size === files.length;
    if (!differ((file) => namesFor(file)[0]) || !differ(({ instance }) => instance.sopInstanceUid)) return undefined;
    const [study, another] = studiesOf(files);
    if (!study || another) return undefined;
    try {
        const { match } = await searchSessions(tx, target, study.lead);
        return match && { target, session: match, files };
    } catch (error) {
        // The general way reports it, unless a withdrawal is to be reported first.
        if (isProblem(error, 'conflict')) return undefined;
        throw error;
    }
}

export async function appendToSeries(
    { tx, actor, adopt }: Publisher<SealedInstance>,
    { target: { project }, session, files }: Appendix,
): Promise<Placement<SealedInstance>[] | undefined> {
    const named = files.map((file) => ({ ...file, path: namesFor(file)[0] }));
    const series = await appendInstances(tx, actor, project, session, named);
    if (series.length === 0) return undefined;
    adopt(files);
    const where = whereOf(project, session.subjectLabel, session);
    return files.map((file) => ({
        file,
        state: 'stored',
        session: where,
        scan: series.find(({ seriesUid }) => seriesUid === file.instance.seriesUid)?.scanLabel,
    }));
}
