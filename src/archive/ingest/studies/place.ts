import { type Actor, requireRight } from '../../../catalog/access.js';
import type { Changes } from '../../../catalog/data-types/changes.js';
import { dataType } from '../../../catalog/data-types/lookup.js';
import type { Instance } from '../../../catalog/dicom/instances.js';
import {
    findStudySessions,
    holdSession,
    listLabelsLike,
    listPatients,
    setPatientDigest,
    type StudySession,
} from '../../../catalog/dicom/sessions.js';
import { createExperiment, holdSubjectIn } from '../../../catalog/records/create.js';
import { findExperiment, findSubject } from '../../../catalog/records/find.js';
import { notFound } from '../../../catalog/records/locate.js';
import { lockName } from '../../../catalog/records/lock.js';
import { looksLikeAssignedId } from '../../../catalog/records/names.js';
import { readProjectSettings } from '../../../catalog/records/project-settings.js';
import { ensureSubject } from '../../../catalog/editing/put-record.js';
import type { CatalogRecord, Experiment, Project, Subject } from '../../../catalog/record.js';
import { readAttributes, updateRecord } from '../../../catalog/editing/update-record.js';
import { Problem } from '../../../common/errors.js';
import { freeLabel, isNumbered, numbered } from '../../../common/numbered-labels.js';
import type { Transaction } from '../../../database/database.js';
import { mainModalityOf, sessionFieldsOf, sessionTypeOf } from './fields.js';
import { type LabelHabit, sessionLabelOf, subjectKeyOf, subjectLabelOf } from './labels.js';
import { areSeveralPeople, severalPeople } from './patients.js';
import type { Group } from './sorting.js';
import type { ArchiveTarget, Labels, Placement, SentFile } from '../types.js';

/** A locked session that the actor may write to. */
export interface Place {
    session: Experiment;
    subjectLabel: string;
    isNew: boolean;
    /** The session that the sender's labels led to, if it was there before this study. */
    existingId?: number;
}

interface Search {
    /** The session that `session=` names. */
    named?: StudySession;
    /** The session that has this study already. */
    match?: StudySession;
}

function isOfSubject(session: StudySession, subject: string | undefined): boolean {
    return subject === undefined || subject === session.subjectLabel || subject === session.subjectXnatId;
}

/** Whether the sender's labels fit the session only as it was before a rename, a move or a merge. */
function wasCorrected(found: StudySession, { subject, session: name }: Labels): boolean {
    const hasName = name === undefined || name === found.xnatId || isNumbered(found.label, name);
    const hasSubject = isOfSubject(found, subject);
    return (hasName || found.hadLabel) && (hasSubject || found.hadSubject) && !(hasName && hasSubject);
}

export async function searchSessions(tx: Transaction, target: ArchiveTarget, lead: Instance): Promise<Search> {
    const { project, subject, session: name } = target;
    const sessions = await findStudySessions(tx, project, lead.studyUid, target);
    const ofStudy = sessions.filter((each) => each.studyUid === lead.studyUid && !areSeveralPeople([each, lead]));
    const matches = ofStudy.filter((each) => isOfSubject(each, subject));
    const corrected = ofStudy.find((each) => wasCorrected(each, target));
    if (name === undefined) return { match: matches[0] ?? corrected };
    const named = sessions.find(({ label }) => label === name) ?? sessions.find(({ xnatId }) => xnatId === name);
    if (corrected && !(named && matches.includes(named))) return { match: corrected };
    if (!named) return {};
    if (named.level !== 'session') throw new Problem('conflict', `The label '${name}' belongs to an assessor.`);
    if (!isOfSubject(named, subject))
        throw new Problem('conflict', `The session '${name}' belongs to another subject.`);
    if (subject !== undefined && areSeveralPeople([named, lead])) {
        throw severalPeople(`The files and those of session '${name}'`);
    }
    if (matches.includes(named)) return { named, match: named };
    const further = named.studyUid === null ? [] : matches.filter(({ label }) => isNumbered(label, named.label));
    return { named, match: further[0] };
}

async function hold(
    tx: Transaction,
    actor: Actor,
    project: Project,
    found: { id: number; subjectLabel?: string },
): Promise<Place> {
    await holdSession(tx, found.id);
    const session = await findExperiment(tx, actor, found.id, project);
    if (!session) throw new Problem('conflict', 'The session of this study was just deleted, or is not yours to see.');
    requireRight(session, 'write');
    const subjectLabel = found.subjectLabel ?? (await findSubject(tx, actor, session.subjectId, project))?.label ?? '';
    return { session, subjectLabel, isNew: false, existingId: session.id };
}

export function whereOf(
    project: Project,
    subjectLabel: string,
    { id, label }: { id: number; label: string },
): Placement['session'] {
    const URI = `/data/archive/projects/${project.xnatId}/subjects/${subjectLabel}/experiments/${label}`;
    return { URI, label, id, isWaiting: false };
}

/** The session to which a scan was moved. */
export function placeById(tx: Transaction, actor: Actor, project: Project, id: number): Promise<Place> {
    return hold(tx, actor, project, { id });
}

/** For a record that was made by hand before its images came. What was entered then is kept. */
export async function fillMissingFields(
    tx: Transaction,
    actor: Actor,
    record: CatalogRecord,
    fields: Changes['attributes'],
): Promise<void> {
    const stored = await readAttributes(tx, record);
    const attributes = new Map([...fields].filter(([path]) => stored[path] === undefined));
    await updateRecord(tx, actor, record, { attributes });
}

async function namedSubject(
    tx: Transaction,
    actor: Actor,
    project: Project,
    name: string,
    lead: Instance,
): Promise<Subject> {
    const subject = await ensureSubject(tx, actor, project, name);
    // Another sender may name the same subject by its ID.
    await holdSubjectIn(tx, actor, subject, project);
    const patients = await listPatients(tx, subject);
    if (patients.length > 0 && patients.every((patient) => areSeveralPeople([patient, lead]))) {
        throw severalPeople(`The files and those of subject '${name}'`);
    }
    return subject;
}

/** Different IDs can come to the same label, such as `a.b` and `a b`. The later patient then gets a number. */
async function subjectOfPatient(
    tx: Transaction,
    actor: Actor,
    project: Project,
    lead: Instance,
    habit: LabelHabit,
): Promise<Subject> {
    const key = subjectKeyOf(lead, habit);
    for (let number = 1; ; number++) {
        const label = numbered(subjectLabelOf(lead, habit), number);
        await lockName(tx, 'subject', label, project);
        const subject = await findSubject(tx, actor, label, project);
        if (!subject) return ensureSubject(tx, actor, project, label);
        const keys = (await listPatients(tx, subject)).map((patient) => subjectKeyOf(patient, habit));
        const isAnother = keys.some((other) => subjectLabelOf({ patientId: other }, habit) === label);
        if (keys.includes(key) || keys.length === 0 || (label === key && !isAnother)) return subject;
    }
}

async function create(
    tx: Transaction,
    actor: Actor,
    target: ArchiveTarget,
    { lead, files }: Group<SentFile>,
    named: StudySession | undefined,
): Promise<Place> {
    const { project } = target;
    const { importLabels: habit } = await readProjectSettings(tx, project.id);
    let subject: Subject;
    if (target.subject !== undefined) subject = await namedSubject(tx, actor, project, target.subject, lead);
    else if (named && subjectKeyOf(named, habit) === subjectKeyOf(lead, habit)) {
        subject = await ensureSubject(tx, actor, project, named.subjectLabel);
    } else subject = await subjectOfPatient(tx, actor, project, lead, habit);
    const subjectLabel = (await findSubject(tx, actor, subject.id, project))?.label ?? subject.label;

    const stem = named?.label ?? target.session ?? sessionLabelOf(lead, subjectLabel, habit);
    if (looksLikeAssignedId(stem)) throw notFound('session', stem);
    await lockName(tx, 'experiment', stem, project);
    const label = freeLabel(stem, await listLabelsLike(tx, project, stem));
    const modalities = [...new Set(files.map(({ instance }) => instance.modality))];
    const modality = mainModalityOf(modalities);
    const type = sessionTypeOf(modalities);
    const main = files.find(({ instance }) => instance.modality === modality)?.instance ?? lead;
    const made = { label, attributes: sessionFieldsOf(type, main) };
    if (target.visit !== undefined) made.attributes.set('visit_id', target.visit);
    const session = await createExperiment(tx, actor, { project, subject }, type, made);
    await setPatientDigest(tx, session, lead);
    return { session, subjectLabel, isNew: true, existingId: named?.id };
}

/** The session that has the study already, if one does. */
export async function findPlace(
    tx: Transaction,
    actor: Actor,
    target: ArchiveTarget,
    lead: Instance,
): Promise<Place | undefined> {
    const { match } = await searchSessions(tx, target, lead);
    return match && hold(tx, actor, target.project, match);
}

/** For a study that `findPlace` did not find: makes its session and subject, unless another import just has. */
export async function makePlace(
    tx: Transaction,
    actor: Actor,
    target: ArchiveTarget,
    study: Group<SentFile>,
): Promise<Place> {
    const { project } = target;
    const early = target.session === undefined ? {} : await searchSessions(tx, target, study.lead);
    // Imports that would start the same session take turns. Those of other studies and labels go on beside them.
    await lockName(tx, 'study', study.lead.studyUid, project);
    if (target.subject !== undefined) await lockName(tx, 'subject', target.subject, project);
    if (target.session !== undefined) await lockName(tx, 'experiment', early.named?.label ?? target.session, project);
    const { named, match } = await searchSessions(tx, target, study.lead);
    if (match) return hold(tx, actor, project, match);
    if (named?.studyUid !== null) return create(tx, actor, target, study, named);
    if (target.subject !== undefined) await namedSubject(tx, actor, project, target.subject, study.lead);
    const place = await hold(tx, actor, project, named);
    await fillMissingFields(tx, actor, place.session, sessionFieldsOf(dataType(place.session.xsiType), study.lead));
    await setPatientDigest(tx, place.session, study.lead);
    return place;
}
