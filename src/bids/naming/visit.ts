/** The files that a visit's converted scans become. */
import { Problem } from '../../common/errors.js';
import { baseName } from '../../common/uri.js';
import { jsonBytes, placeOf } from '../paths.js';
import { writeTsv } from '../tsv.js';
import { BIDS_RESOURCE, type DatasetFile, type ScanFacts, type SessionFacts, type Sidecar } from '../types.js';
import { aslContextOf, type NamedImage, nameImages, whyNotAcquired } from './images.js';
import { findTargets, type KeptRun } from './intended-for.js';
import type { Namer, Naming } from './namer.js';
import { type BidsName, formatName, stemOf, withEntities } from './names.js';
import { momentOf, type NamedScan, type Run, runsOf } from './runs.js';

/** What became of one scan. Without a reason, it is in the dataset. */
export interface ScanOutcome {
    session: SessionFacts;
    scan: ScanFacts;
    /** An imported scan has none: its files bring their own names. */
    naming?: Naming;
    reason?: string;
}

export interface VisitLayout {
    files: DatasetFile[];
    outcomes: ScanOutcome[];
    /** The rows of `scans.tsv`. */
    acquisitions: { filename: string; acq_time?: string }[];
}

export interface VisitPlace {
    subject: string;
    session: string;
    /** Whether an imported image has this path, without its extension. */
    isTaken(stem: string): boolean;
}

/** The end of the name of a file that goes with a functional run: its suffix and its extension. */
export const OF_A_TASK = /(?:^|_)(events|physio|stim)(\.tsv|\.tsv\.gz|\.json)$/;

export function whyWithheld(session: SessionFacts, scan: ScanFacts): string | undefined {
    if (scan.isUnwanted) return 'It was not asked for.';
    if (session.isArriving) return 'Its session is still arriving.';
    if (scan.hasFailed) return 'It failed QC.';
    return session.hasFailed ? 'Its session failed QC.' : undefined;
}

function whyUnusable(session: SessionFacts, scan: ScanFacts): string | undefined {
    const holderId = scan.conversion?.joinedTo ?? scan.id;
    const failed = session.scans.find((each) => each.hasFailed && (each.conversion?.joinedTo ?? each.id) === holderId);
    return (
        whyWithheld(session, scan) ??
        session.notConverted ??
        (failed && `Scan ${failed.xnatId}, a time point of its run, failed QC.`) ??
        scan.conversion?.failure
    );
}

function sorted(sidecar: Sidecar): Sidecar {
    return Object.fromEntries(Object.entries(sidecar).sort(([a], [b]) => (a < b ? -1 : 1)));
}

class VisitBuilder {
    readonly reasons = new Map<ScanFacts, string | undefined>();

    constructor(private readonly place: VisitPlace) {}

    /** From the subject's folder. */
    private stemOf(name: BidsName): string {
        const { subject, session } = this.place;
        return `ses-${session}/${name.datatype}/sub-${subject}_ses-${session}_${stemOf(name)}`;
    }

    pathOf({ name, image }: NamedImage): string {
        return this.stemOf(name) + (image.digests['.nii'] ? '.nii' : '.nii.gz');
    }

    leaveOut(scans: readonly NamedScan[], reason: string): void {
        for (const { scan } of scans) this.reasons.set(scan, this.reasons.get(scan) ?? reason);
    }

    private imagesOf(name: BidsName, series: readonly NamedScan[]): NamedImage[] {
        const usable = series.filter(({ scan }) => this.reasons.get(scan) === undefined);
        if (usable.length === 0) return [];
        try {
            const images = nameImages(name, usable);
            const taken = images.find((each) =>
                this.place.isTaken(`sub-${this.place.subject}/${this.stemOf(each.name)}`),
            );
            if (!taken) return images;
            this.leaveOut(usable, `An imported file has its name, ${formatName(taken.name)}.`);
        } catch (error) {
            if (!(error instanceof Problem)) throw error;
            this.leaveOut(usable, error.message);
        }
        return [];
    }

    /** A run whose first series is left out goes whole: its phase and its reference are of no use alone. */
    keep(run: Run): KeptRun[] {
        const [first] = run.series;
        const images = first && !this.reasons.get(first.scan) ? this.imagesOf(run.name, run.series) : [];
        if (images.length > 0) {
            return [{ run, images: [...images, ...this.imagesOf({ ...run.name, suffix: 'sbref' }, run.references)] }];
        }
        const reason = first
            ? `It belongs to scan ${first.scan.xnatId}, which is left out.`
            : 'It is a reference image that no run follows.';
        this.leaveOut([...run.series, ...run.references], reason);
        return [];
    }

    filesOf(named: NamedImage, targets: readonly KeptRun[]): DatasetFile[] {
        const { name, image, from } = named;
        const file = (of: BidsName, extension: string, content: DatasetFile['content']): DatasetFile => ({
            path: `sub-${this.place.subject}/${this.stemOf(of)}${extension}`,
            content,
            origin: from,
        });
        const stored = Object.entries(image.digests).flatMap(([extension, digest]) => {
            const content = from.scan.files.find(({ sha256 }) => sha256 === digest);
            if (!content) throw new Error('A conversion that counts as current has lost a file.');
            return extension.startsWith('.nii') || name.suffix === 'dwi' ? file(name, extension, content) : [];
        });
        const IntendedFor = targets.flatMap(({ images }) => images.map((each) => this.pathOf(each)));
        const isPointing = IntendedFor.length > 0 && !name.suffix.startsWith('magnitude');
        const files = [
            ...stored,
            file(name, '.json', jsonBytes(sorted({ ...named.sidecar, ...(isPointing && { IntendedFor }) }))),
        ];

        const ofRun = (suffix: string): BidsName => withEntities(name, { echo: undefined, part: undefined }, suffix);
        if (name.suffix === 'asl') {
            const types = aslContextOf(from.given.scanType?.bidsAslContext ?? [], image.volumeCount);
            files.push(
                file(
                    ofRun('aslcontext'),
                    '.tsv',
                    writeTsv({ columns: ['volume_type'], rows: types.map((type) => [type]) }),
                ),
            );
        }
        for (const held of name.datatype === 'func' && name.suffix !== 'sbref' ? from.scan.files : []) {
            const [, suffix, extension] = OF_A_TASK.exec(baseName(held.path)) ?? [];
            if (held.resource === BIDS_RESOURCE && !placeOf(held.path) && suffix && extension) {
                files.push(file(ofRun(suffix), extension, held));
            }
        }
        return files;
    }
}

/** An operator who cancels a numbered run starts it again under the same name. */
function withoutCancelled(builder: VisitBuilder, runs: readonly KeptRun[]): KeptRun[] {
    const holders = new Map<string, KeptRun>();
    const kept: KeptRun[] = [];
    for (const each of runs.toReversed()) {
        const paths = each.images.map((image) => builder.pathOf(image).replace(/\.gz$/, '').toLowerCase());
        const names = [formatName(each.run.name).toLowerCase(), ...paths];
        const later = names.map((name) => holders.get(name)).find(Boolean);
        if (later) {
            const reason = `Scan ${later.run.series[0]?.scan.xnatId} came later, and has the same name and run number.`;
            builder.leaveOut([...each.run.series, ...each.run.references], reason);
        } else {
            for (const name of names) holders.set(name, each);
            kept.unshift(each);
        }
    }
    return kept;
}

function acquisitionTimeOf(named: NamedScan): string | undefined {
    const moment = (named.scan.date ?? named.session.date) && momentOf(named);
    return typeof moment === 'number' ? new Date(moment * 1000).toISOString().slice(0, 19) : undefined;
}

/** `scans` are those of one visit that were not imported as BIDS. */
export function layOutVisit(namer: Namer, place: VisitPlace, scans: readonly ScanOutcome[]): VisitLayout {
    const builder = new VisitBuilder(place);
    const named: NamedScan[] = [];
    const outcomes = scans.map(({ session, scan }): ScanOutcome => {
        const naming = namer.nameOf(scan);
        const whyNoRun = 'reason' in naming ? naming.reason : whyNotAcquired({ session, scan, given: naming });
        builder.reasons.set(scan, whyUnusable(session, scan) ?? whyNoRun);
        const isTimePoint = scan.conversion?.joinedTo !== undefined;
        if ('name' in naming && !whyNoRun && !isTimePoint) named.push({ session, scan, given: naming });
        return { session, scan, naming };
    });

    let runs = withoutCancelled(
        builder,
        runsOf(named).flatMap((run) => builder.keep(run)),
    );
    const targets = findTargets(runs);
    const isSpare = (each: KeptRun): boolean => each.run.name.suffix === 'm0scan' && !targets.has(each);
    for (const { run } of runs.filter(isSpare))
        builder.leaveOut(run.series, 'It is the M0 scan of no ASL series in the dataset.');
    runs = runs.filter((each) => !isSpare(each));

    const files = runs.flatMap((each) =>
        each.images.flatMap((image) => builder.filesOf(image, targets.get(each) ?? [])),
    );
    for (const outcome of outcomes) {
        const { session, scan } = outcome;
        const holder = session.scans.find(({ id }) => id === scan.conversion?.joinedTo);
        outcome.reason = builder.reasons.get(holder ?? scan);
    }
    return {
        files: [...new Map(files.map((file) => [file.path, file])).values()],
        outcomes,
        acquisitions: runs.flatMap(({ images }) =>
            images.map((image) => ({
                filename: builder.pathOf(image).replace(/^[^/]+\//, ''),
                acq_time: acquisitionTimeOf(image.from),
            })),
        ),
    };
}
