// De-identification. It comes before the seal, so the bytes as they were sent never leave scratch space.
import { listCleanedSeries, listCleanedSeriesIn } from '../../catalog/dicom/corrected.js';
import { type CleanSubject, findSubjectOfRecord } from '../../catalog/dicom/deidentification.js';
import type { Instance } from '../../catalog/dicom/instances.js';
import { isExperiment } from '../../catalog/record.js';
import type { Policy } from '../../catalog/records/deidentify-policy.js';
import { batches } from '../../common/batches.js';
import { forEachAtOnce } from '../../common/concurrency/task-group.js';
import { Problem } from '../../common/errors.js';
import { quotePath } from '../../common/file-path.js';
import { groupBy } from '../../common/group-by.js';
import { isOwnUid, patientDigestOf } from '../../imaging/deidentify/pseudonyms.js';
import { type Cleaning, type CleaningTask, sniffImageFormat } from '../../imaging/workers.js';
import { FILE_CONCURRENCY } from '../../store/disk.js';
import type { HeldFile, ScratchFile, Workspace } from '../../store/types.js';
import type { Archive } from '../archive.js';
import { archiveKindOfBytes, unreadableArchiveKindOf } from '../unpack/index.js';
import { DetailBudget, headerOf } from './headers.js';
import type { ParsedUpload } from './parse.js';
import {
    type ActivePolicy,
    activePolicyOf,
    cleanedUidsOf,
    cleaningOf,
    splitByCleanSubject,
    subjectOf,
} from './policy.js';
import { unpackerOf } from './receive.js';
import { areSeveralPeople } from './studies/patients.js';
import {
    type RecordsDelivery,
    type ResourceTarget,
    type RoutedInstance,
    skip,
    type Skipped,
    type StudyDelivery,
    type StudyTarget,
} from './types.js';

const FILES_A_TASK = 32;
const MOST_NESTED_ARCHIVES = 3;

type Cleaned =
    { blob: ScratchFile; instance: Instance; holdReason?: string; isNameIdentifying: boolean } | { reason: string };

async function clean<File extends { blob: ScratchFile | HeldFile; path?: string }>(
    { imaging }: Archive,
    workspace: Workspace,
    { projectId }: Policy,
    cleaning: Cleaning,
    files: readonly File[],
    budget: DetailBudget,
): Promise<[File, Cleaned][]> {
    // The links of an archive share one file.
    const usesOf = groupBy(files, ({ blob }) => blob);
    const cleanBatch = async (batch: File[]): Promise<[File, Cleaned][]> => {
        const tasks: CleaningTask[] = [];
        for (const { blob, path: name } of batch) {
            const { localPath } = await workspace.spool(blob);
            tasks.push({ path: localPath, outputPath: workspace.newPath(), name, cleaning });
        }
        const results = await imaging.cleanDicom(tasks);
        // The kernel then uses their memory for the next copies, which takes a seventh off the time of a large import.
        const spent = tasks.filter((_task, at) => batch[at] && usesOf.get(batch[at].blob)?.length === 1);
        await forEachAtOnce(spent, FILE_CONCURRENCY, ({ path }) => workspace.remove(path));
        return batch.map((file, at): [File, Cleaned] => {
            const [result, localPath] = [results[at], tasks[at]?.outputPath];
            if (!result || !localPath) throw new Error('A file was not cleaned.');
            const header = headerOf(result, budget);
            if ('reason' in header || 'reason' in result)
                return [file, { reason: `It cannot be de-identified. ${'reason' in header ? header.reason : ''}` }];
            const instance = { ...header.instance, cleanedFor: projectId, dateShift: cleaning.shiftDays };
            return [file, { ...result, instance, blob: { localPath, byteCount: result.byteCount } }];
        });
    };
    // After a failure the other batches must end too, or they would write files that nothing removes.
    const settled = await Promise.allSettled([...batches(files, FILES_A_TASK)].map(cleanBatch));
    return settled.flatMap((batch) => {
        if (batch.status === 'rejected') throw batch.reason;
        return batch.value;
    });
}

async function cleanParts<File extends { blob: ScratchFile | HeldFile; path?: string }>(
    archive: Archive,
    workspace: Workspace,
    policy: ActivePolicy,
    parts: [CleanSubject, readonly File[]][],
    former?: CleanSubject,
    budget = new DetailBudget(),
): Promise<[File, Cleaned][]> {
    const cleaned: [File, Cleaned][][] = [];
    for (const [subject, files] of parts) {
        const cleaning = await cleaningOf(policy, subject, former);
        cleaned.push(await clean(archive, workspace, policy, cleaning, files, budget));
    }
    return cleaned.flat();
}

const studyOfPatient = ({ instance }: { instance: Instance }): string =>
    JSON.stringify([instance.studyUid, instance.patientId]);

/** A file that this project has cleaned before no longer says who its patient is. */
function digestOf({ secret }: Policy, { studyUid, patientId, patientName }: Instance): string | undefined {
    const isTelling = (patientId ?? patientName) !== undefined && !isOwnUid(secret, studyUid);
    return isTelling ? patientDigestOf(secret, patientId, patientName) : undefined;
}

/** Cleans the files that are bound for a project that de-identifies. They lose their names, and some are held. */
export async function transformInstances(
    archive: Archive,
    workspace: Workspace,
    routed: readonly RoutedInstance[],
    { cleanedAs }: StudyDelivery,
): Promise<{ files: RoutedInstance[]; skipped: Skipped[] }> {
    const files: RoutedInstance[] = [];
    const skipped: Skipped[] = [];
    const budget = new DetailBudget();
    for (const [wanted, bound] of groupBy(routed, ({ target }) => target)) {
        const policy = wanted.keepsBytes ? undefined : await activePolicyOf(archive.db, wanted.project?.id);
        if (!policy) {
            for (const file of bound) files.push(file);
            continue;
        }
        for (const study of groupBy(bound, studyOfPatient).values()) {
            const lead = study[0].instance;
            const subject = await subjectOf(archive.db, policy, wanted, lead);
            const former = cleanedAs && {
                ...(await subjectOf(archive.db, policy, { subject: cleanedAs.subject }, lead)),
                dateShift: cleanedAs.dateShift,
            };
            const address = { ...wanted, projectId: policy.projectId, uids: cleanedUidsOf(policy, lead.studyUid) };
            const patient = { patientDigest: digestOf(policy, lead) };
            const stored = (await listCleanedSeries(archive.db, address)).filter(
                (series) => !areSeveralPeople([series, patient]),
            );
            const parts = splitByCleanSubject(policy, study, stored, subject);
            const target: StudyTarget = { ...wanted, subject: subject.label };
            for (const [file, result] of await cleanParts(archive, workspace, policy, parts, former, budget)) {
                if ('reason' in result) {
                    skipped.push({ ...skip(file.name ?? '', result.reason, true), file });
                    continue;
                }
                const { blob, instance, holdReason } = result;
                files.push({
                    blob,
                    instance: {
                        ...instance,
                        patientDigest: cleanedAs ? cleanedAs.patientDigest : digestOf(policy, file.instance),
                    },
                    sentAs: file.instance,
                    target: holdReason ? { ...target, area: 'prearchive', holdReason } : target,
                });
            }
        }
    }
    return { files, skipped };
}

function cannotStore(path: string, reason: string): Problem {
    return new Problem(
        'unprocessable',
        `Nothing was stored, because this project de-identifies its DICOM. ${quotePath(path)}: ${reason}`,
    );
}

/** An archive that is stored whole would carry its DICOM past the policy. */
async function refuseDicomWithin(
    unpack: ReturnType<typeof unpackerOf>,
    name: string,
    { localPath }: ScratchFile,
    depth = 0,
    innerName = name,
): Promise<void> {
    const unreadable = await unreadableArchiveKindOf(innerName, localPath);
    if (unreadable)
        throw cannotStore(name, `It is packed with ${unreadable}, and cannot be searched for DICOM. Use zip or gzip.`);
    if (!(await archiveKindOfBytes(localPath))) return;
    if (depth === MOST_NESTED_ARCHIVES)
        throw cannotStore(name, 'Its archives nest too deeply to be searched for DICOM.');
    for (const { path, blob } of (await unpack(localPath)).files) {
        if ((await sniffImageFormat(blob.localPath)) === 'dicom') {
            throw cannotStore(name, 'It is an archive that holds DICOM. Unpack it with extract=true, or import it.');
        }
        await refuseDicomWithin(unpack, name, blob, depth + 1, path);
    }
}

/** Files that must keep their bytes cannot be cleaned, so a project that de-identifies takes no DICOM among them. */
export async function refuseUncleaned(
    archive: Archive,
    workspace: Workspace,
    { target, files }: RecordsDelivery,
): Promise<void> {
    if (!(await activePolicyOf(archive.db, target.projectId))) return;
    const unpack = unpackerOf(archive, workspace);
    for (const { path, blob } of files) {
        if ((await sniffImageFormat(blob.localPath)) === 'dicom')
            throw cannotStore(path, 'It is DICOM. Import it by itself, which cleans it.');
        await refuseDicomWithin(unpack, path, blob);
    }
}

/**
 * Cleans the DICOM among files that are bound for a resource, whose originals may not be read afterwards. One whose
 * path names the patient gets its UID instead.
 */
export async function transformUploads(
    archive: Archive,
    workspace: Workspace,
    { address: { owner } }: ResourceTarget,
    uploads: readonly ParsedUpload[],
): Promise<{ files: readonly ParsedUpload[]; skipped: Skipped[] }> {
    const policy = await activePolicyOf(archive.db, owner.projectId);
    if (!policy) return { files: uploads, skipped: [] };
    const files = uploads.filter(({ imageFormat }) => imageFormat !== 'dicom');
    const unpack = unpackerOf(archive, workspace);
    for (const { path, blob } of files) await refuseDicomWithin(unpack, path, blob);

    const skipped: Skipped[] = [];
    const dicom = uploads.flatMap((file) => {
        const { instance, fault } = file;
        if (!fault) return instance ? { ...file, instance } : [];
        if (fault.isFaulty || uploads.length === 1) throw cannotStore(file.path, fault.reason);
        skipped.push(skip(file.path, 'DICOM of no study, such as a DICOMDIR, which cannot be de-identified'));
        return [];
    });
    const own = await findSubjectOfRecord(archive.db, owner);
    const experiment = owner.level === 'scan' ? owner.session : owner;
    const sessionId = isExperiment(experiment) ? (experiment.sessionId ?? experiment.id) : undefined;
    for (const study of groupBy(dicom, studyOfPatient).values()) {
        const lead = study[0].instance;
        const uids = cleanedUidsOf(policy, lead.studyUid);
        const stored = sessionId === undefined ? [] : await listCleanedSeriesIn(archive.db, sessionId, uids);
        const parts = splitByCleanSubject(
            policy,
            study,
            stored,
            own ?? (await subjectOf(archive.db, policy, {}, lead)),
        );
        for (const [{ path, instance: sentAs }, result] of await cleanParts(archive, workspace, policy, parts)) {
            if ('reason' in result) throw cannotStore(path, result.reason);
            if (result.holdReason)
                throw cannotStore(path, `${result.holdReason} Import it, and an owner will be asked to look at it.`);
            const { blob, instance, isNameIdentifying } = result;
            const names = isNameIdentifying ? { path: `${instance.sopInstanceUid}.dcm`, askedPath: path } : { path };
            files.push({ ...names, blob, instance, sentAs, imageFormat: 'dicom' });
        }
    }
    return { files, skipped };
}
