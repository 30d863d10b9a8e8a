import type { Actor } from '../../../catalog/access.js';
import { audit } from '../../../catalog/audit.js';
import { dataType } from '../../../catalog/data-types/lookup.js';
import { holdMovedSeries } from '../../../catalog/dicom/corrected.js';
import {
    DICOM_DESCRIPTORS,
    DICOM_RESOURCE,
    findStoredInstances,
    findTakenNames,
    listSeriesScans,
    markImported,
    type SeriesScan,
    type StoredInstance,
} from '../../../catalog/dicom/series.js';
import { refuseIfSharedAsClean } from '../../../catalog/records/deidentify-policy.js';
import { setSessionType } from '../../../catalog/dicom/sessions.js';
import { changeFiles } from '../../../catalog/editing/change-files.js';
import { insertResource, type Resource } from '../../../catalog/files/resources.js';
import { createScan } from '../../../catalog/records/create.js';
import type { Experiment } from '../../../catalog/record.js';
import { Problem } from '../../../common/errors.js';
import { groupBy } from '../../../common/group-by.js';
import { freeLabel } from '../../../common/numbered-labels.js';
import type { Transaction } from '../../../database/database.js';
import { mainModalityOf, scanFieldsOf, scanTypeOf, sessionTypeOf } from './fields.js';
import { scanLabelOf } from './labels.js';
import { areSeveralPeople } from './patients.js';
import { fillMissingFields, findPlace, makePlace, type Place, placeById, whereOf } from './place.js';
import { choosePaths, compareInstances, type Comparison, type Group, seriesOf, studiesOf } from './sorting.js';
import type { ArchiveTarget, Importer, Placement, SentFile } from '../types.js';

/** Finds the scan of a series among `scans`, or adds it to them. A scan that holds no series yet takes its number's. */
async function placeSeries(
    tx: Transaction,
    actor: Actor,
    session: Experiment,
    scans: SeriesScan[],
    { lead, files }: Group<SentFile>,
): Promise<SeriesScan> {
    const match = scans.find(({ seriesUid }) => seriesUid === lead.seriesUid);
    if (match) return match;
    const stem = files[0]?.scanLabel ?? scanLabelOf(lead);
    const vacant = scans.find(({ scan, seriesUid }) => seriesUid === null && scan.xnatId === stem);
    if (vacant) {
        await fillMissingFields(tx, actor, vacant.scan, scanFieldsOf(dataType(vacant.scan.xsiType), lead));
        vacant.seriesUid = lead.seriesUid;
        return vacant;
    }
    const label = freeLabel(stem, new Set(scans.map(({ scan }) => scan.xnatId)));
    const type = scanTypeOf(lead);
    const scan = await createScan(tx, actor, session, type, { label, attributes: scanFieldsOf(type, lead) });
    const made = { scan, seriesUid: lead.seriesUid, modality: lead.modality ?? null };
    scans.push(made);
    return made;
}

/** A study that comes file by file may start with its report or its CT. A type that someone chose is left alone. */
async function reviseType(tx: Transaction, session: Experiment, scans: SeriesScan[], oldCount: number): Promise<void> {
    const modalities = scans.map(({ modality }) => modality);
    const [before, after] = [sessionTypeOf(modalities.slice(0, oldCount)), sessionTypeOf(modalities)];
    if (oldCount === 0 || before === after || session.xsiType !== before.name) return;
    await setSessionType(tx, session, after.name, mainModalityOf(modalities));
}

async function storeInstances<File extends SentFile>(
    { tx, actor }: Importer<File>,
    session: Experiment,
    scans: SeriesScan[],
    { fresh, replaced }: Comparison<File, StoredInstance>,
    blobIdOf: (file: File) => number,
): Promise<void> {
    const oldCount = scans.length;
    const gains = new Map<Resource, number | null>();
    const outgoing = groupBy([...replaced.values()].flat(), ({ resourceId }) => resourceId);
    for (const { resource } of scans) {
        const files = resource && outgoing.get(resource.id);
        if (!files) continue;
        await changeFiles(tx, actor, resource, { replaced: files });
        gains.set(resource, null);
    }
    for (const series of seriesOf(fresh)) {
        const place = await placeSeries(tx, actor, session, scans, series);
        const isEmpty = !place.resource;
        const address = { owner: place.scan, name: DICOM_RESOURCE };
        const resource = (place.resource ??= await insertResource(tx, actor, address, DICOM_DESCRIPTORS));
        const named = await choosePaths(
            series.files,
            ({ instance }) =>
                replaced.get(instance.sopInstanceUid)?.find((old) => old.resourceId === resource.id)?.path,
            async (names) => (isEmpty ? [] : findTakenNames(tx, resource, names)),
        );
        const rows = named.map(({ file, path }) => ({ path, blobId: blobIdOf(file), ...DICOM_DESCRIPTORS }));
        await changeFiles(tx, actor, resource, { added: rows });
        const frames = series.files.reduce((sum, { instance }) => sum + (instance.frameCount ?? 0), 0);
        gains.set(resource, gains.has(resource) ? null : frames);
    }
    await reviseType(tx, session, scans, oldCount);
    await markImported(tx, session, gains);
    const resources = [...gains.keys()].map(({ id }) => id);
    await audit(tx, actor, 'session.import', session, { resources, stored: fresh.length, replaced: replaced.size });
}

function sessionExists({ session }: ArchiveTarget): Problem {
    const which = session === undefined ? 'with this StudyInstanceUID (0020,000D)' : `'${session}'`;
    return new Problem('conflict', `A session ${which} exists. Send overwrite=append to add to it.`);
}

/** Some files of a study, with their locked session and its scans. */
interface Part<File> {
    place: Place;
    scans: SeriesScan[];
    files: File[];
}

/** A study goes to its session, except for the series whose scans have been moved to another. */
async function partsOf<File extends SentFile>(
    { tx, actor }: Importer<File>,
    target: ArchiveTarget,
    study: Group<File>,
): Promise<Part<File>[]> {
    const { project } = target;
    const partAt = async (place: Place, files: File[]): Promise<Part<File>> => ({
        place,
        scans: place.isNew ? [] : await listSeriesScans(tx, place.session),
        files,
    });
    const found = await findPlace(tx, actor, target, study.lead);
    const own = found && (await partAt(found, study.files));
    const known = new Set(own?.scans.map(({ seriesUid }) => seriesUid));
    if (own && study.files.every(({ instance }) => known.has(instance.seriesUid))) return [own];

    const moved = (await holdMovedSeries(tx, project.id, study.lead.studyUid)).filter(
        (series) =>
            !known.has(series.seriesUid) &&
            series.sessionId !== found?.session.id &&
            !areSeveralPeople([series, study.lead]),
    );
    const homeOf = ({ instance }: File): number | undefined =>
        moved.find(({ seriesUid }) => seriesUid === instance.seriesUid)?.sessionId;
    const parts: Part<File>[] = [];
    for (const [home, files] of groupBy(study.files, homeOf)) {
        if (home !== undefined) parts.push(await partAt(await placeById(tx, actor, project, home), files));
        else if (own) parts.push({ ...own, files });
        else parts.push(await partAt(await makePlace(tx, actor, target, { ...study, files }), files));
    }
    return parts;
}

/** `madeIds` has the sessions that this request has made. */
async function archivePart<File extends SentFile>(
    importer: Importer<File>,
    target: ArchiveTarget,
    { place, scans, files }: Part<File>,
    madeIds: Set<number>,
): Promise<Placement<File>[]> {
    const { tx } = importer;
    const { session, subjectLabel, isNew, existingId } = place;
    if (isNew) madeIds.add(session.id);
    const stored = await findStoredInstances(
        tx,
        scans.flatMap(({ resource }) => resource ?? []),
        [...new Set(files.map(({ instance }) => instance.sopInstanceUid))],
    );
    const held = groupBy(stored, ({ sopInstanceUid }) => sopInstanceUid);
    const comparison = compareInstances(files, held, target.overwrite, `session '${session.label}'`);
    const hasNews = comparison.fresh.length > 0;
    if (hasNews && target.overwrite === 'none' && existingId !== undefined && !madeIds.has(existingId)) {
        throw sessionExists(target);
    }
    if (comparison.fresh.some(({ instance }) => instance.cleanedFor === undefined))
        await refuseIfSharedAsClean(tx, session);
    const blobIdOf = await importer.admit(comparison.kept);
    if (hasNews) await storeInstances(importer, session, scans, comparison, blobIdOf);

    const where = whereOf(target.project, subjectLabel, session);
    const bySeries = new Map(scans.map(({ scan, seriesUid }) => [seriesUid, scan.xnatId]));
    return files.map((file) => ({
        file,
        state: comparison.stateOf(file),
        session: where,
        scan: bySeries.get(file.instance.seriesUid),
    }));
}

/** Sorts files into the sessions and scans of a project. The statements grow with the series, never with the files. */
export async function archiveStudies<File extends SentFile>(
    importer: Importer<File>,
    target: ArchiveTarget,
    files: readonly File[],
): Promise<Placement<File>[]> {
    const madeIds = new Set<number>();
    const placements: Placement<File>[][] = [];
    for (const study of studiesOf(files)) {
        for (const part of await partsOf(importer, target, study)) {
            placements.push(await archivePart(importer, target, part, madeIds));
        }
    }
    return placements.flat();
}
