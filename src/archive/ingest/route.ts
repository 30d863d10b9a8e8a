import { type Actor, RANK, refuseScopedToken } from '../../catalog/access.js';
import type { Instance } from '../../catalog/dicom/instances.js';
import { findProjectsWithStudy, listRoutableProjects, type RoutableProject } from '../../catalog/dicom/routing.js';
import { requireImportProject } from '../../catalog/dicom/sessions.js';
import type { Project } from '../../catalog/record.js';
import { checkLabel, isLabel } from '../../catalog/records/names.js';
import { isProblem, Problem } from '../../common/errors.js';
import { checkFolderName } from '../../common/folder-name.js';
import { groupBy } from '../../common/group-by.js';
import type { Queryable } from '../../database/database.js';
import { replacementUid } from '../../imaging/deidentify/pseudonyms.js';
import { readComments } from './comments.js';
import { asLabel } from './studies/labels.js';
import type { Destination, Labels, PrearchiveTarget, RoutedInstance, StudySource, StudyTarget } from './types.js';

const HOLD = 0;
const ARCHIVE_AND_OVERWRITE = 5;

function checkLabels({ subject, session, visit }: Labels): void {
    if (subject !== undefined) checkLabel(subject, 'subject label');
    if (session !== undefined) checkLabel(session, 'session label');
    if (visit !== undefined) checkFolderName(visit, 'visit label');
}

function targetOf(wanted: Destination, found?: { project: Project; prearchiveCode: number }): StudyTarget {
    const { subject, session, visit } = wanted;
    let { area, overwrite = wanted.isGradual ? 'append' : 'none' } = wanted;
    if (!found) {
        if (area === 'archive') throw new Problem('invalid', 'Name the project to archive into, with project=.');
        return { area: 'prearchive', subject, session, visit, overwrite, unrouted: { ...wanted, project: undefined } };
    }
    const { project, prearchiveCode } = found;
    area ??= prearchiveCode === HOLD ? 'prearchive' : 'archive';
    if (wanted.overwrite === undefined && prearchiveCode === ARCHIVE_AND_OVERWRITE) overwrite = 'delete';
    return { area, project, subject, session, visit, overwrite };
}

/** Checks the labels and the actor's right to the project. */
export async function resolveTarget(db: Queryable, actor: Actor, wanted: Destination): Promise<StudyTarget> {
    checkLabels(wanted);
    const { project: name } = wanted;
    return targetOf(wanted, name === undefined ? undefined : await requireImportProject(db, actor, name));
}

const isWritable = ({ rank }: Project): boolean => rank >= RANK.write;

/** An ID in another case counts, unless several would fit. */
function namedProject(projects: readonly RoutableProject[], name: string | undefined): RoutableProject | undefined {
    const alike = projects.filter(({ xnatId }) => xnatId.toLowerCase() === name?.toLowerCase());
    return alike.find(({ xnatId }) => xnatId === name) ?? (alike.length === 1 ? alike[0] : undefined);
}

async function chooseProject(
    db: Queryable,
    actor: Actor,
    { studyDescription, accessionNumber, studyUid }: Instance,
    { project, isScanner }: Destination,
): Promise<RoutableProject | undefined> {
    const names = (project === undefined ? [studyDescription, accessionNumber] : [project]).filter(
        (name) => name !== undefined,
    );
    const projects = await listRoutableProjects(db, actor, names);
    const named = names.map((name) => namedProject(projects, name)).find(Boolean);
    if (named || project !== undefined || !isScanner) return named;
    const own = projects.filter(isWritable);
    if (own.length < 2) return own[0];
    // A series that the scanner derives later often lacks the comments of its study.
    const uids = own.flatMap(({ id, secret }) => [
        { id, uid: studyUid },
        ...(secret === null ? [] : [{ id, uid: replacementUid(secret, studyUid) }]),
    ]);
    const [home, another] = await findProjectsWithStudy(db, uids);
    return another === undefined ? own.find(({ id }) => id === home) : undefined;
}

/** What the sender's own parameters say comes before the header. */
async function routeStudy(
    db: Queryable,
    actor: Actor,
    unassigned: PrearchiveTarget,
    lead: Instance,
): Promise<StudyTarget> {
    const said = readComments(lead);
    const { subject = said.subject, session = said.session, visit = said.visit } = unassigned;
    const wanted = { ...unassigned.unrouted, project: said.project, subject, session, visit };
    const found = await chooseProject(db, actor, lead, wanted);
    const chosen = found && isWritable(found) ? found : undefined;
    const inChosen = (labels: Labels): StudyTarget => {
        checkLabels(labels);
        if (!chosen) return targetOf(wanted);
        const { prearchiveCode, secret, ...project } = chosen;
        return { ...targetOf({ ...wanted, ...labels }, { project, prearchiveCode }), keepsBytes: secret === null };
    };
    try {
        return inChosen({ subject, session, visit });
    } catch (error) {
        // A label was mistyped at the scanner. The study must not be refused for that.
        if (!isProblem(error, 'invalid') && !isProblem(error, 'expectationFailed')) throw error;
        if (!chosen || chosen.secret === null) return unassigned;
        // Under Unassigned it would be stored with the patient's name, though its project is known.
        const fit = (label?: string): string | undefined => (!label || isLabel(label) ? label : asLabel(label));
        const target = inChosen({ subject: fit(subject), session: fit(session), visit: fit(visit) });
        return { ...target, area: 'prearchive', hasConflict: true };
    }
}

/** Gives each file its target. Where the sender named no project, the headers are asked, study by study. */
export async function routeInstances(
    db: Queryable,
    actor: Actor,
    target: StudyTarget,
    files: readonly (StudySource & { instance: Instance })[],
): Promise<RoutedInstance[]> {
    if (target.area === 'archive' || !target.unrouted) return files.map((file) => ({ ...file, target }));
    const routed: RoutedInstance[] = [];
    const saidIn = ({ instance }: { instance: Instance }): string => JSON.stringify(readComments(instance));
    for (const study of groupBy(files, ({ instance }) => `${instance.studyUid} ${instance.patientId}`).values()) {
        // A file that says nothing goes with the first of its study that does.
        const lead = study.find((file) => saidIn(file) !== '{}') ?? study[0];
        for (const [said, alike] of groupBy(study, saidIn)) {
            const own = await routeStudy(db, actor, target, (said === '{}' ? lead : alike[0]).instance);
            if (!own.project) refuseScopedToken(actor, 'send a study to no project');
            for (const file of alike) routed.push({ ...file, target: own });
        }
    }
    return routed;
}
