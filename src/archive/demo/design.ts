import { type Anatomy, randomNumbers } from '../../imaging/phantom/head.js';

export const SITES = ['Demo North', 'Demo South'] as const;

/** What the first few sessions show beyond a T1 volume and its results. */
type Feature = 'dicom' | 'fine' | 'bold' | 'ct' | 'offProtocol' | 'stale' | 'conflict' | 'noisy';

export interface DemoVisit {
    /** The session's. */
    label: string;
    visitLabel: 'V1' | 'V2';
    date: string;
    /** Seeds the noise of its images and scores. */
    seed: number;
    anatomy: Anatomy;
    features: readonly Feature[];
}

export interface DemoSubject {
    label: string;
    group: 'control' | 'patient';
    gender: 'female' | 'male';
    birthDate: string;
    site: (typeof SITES)[number];
    visits: DemoVisit[];
}

const FEATURES: readonly (readonly Feature[])[] = [
    ['dicom', 'fine', 'bold', 'conflict'],
    ['dicom', 'ct', 'stale'],
    ['dicom', 'offProtocol'],
    ['noisy'],
];
const SUBJECTS_A_FOLLOW_UP = 5;
const [YOUNGEST, OLDEST] = [55, 85];
const FIRST_VISIT = Date.UTC(2023, 0, 9);
const DAY = 86_400_000;
const YEAR = 365.25 * DAY;

function dayOf(time: number): string {
    return new Date(time).toISOString().slice(0, 10);
}

/** Ventricles widen with age, and patients have wider ones and a larger lesion. That is what the plots find. */
function designSubject(index: number): DemoSubject {
    const random = randomNumbers(index);
    const label = `phantom${String(index + 1).padStart(2, '0')}`;
    const isPatient = index % 2 === 1;
    const enrolled = FIRST_VISIT + 7 * index * DAY;
    // Steps of the golden ratio spread any number of subjects evenly over the range.
    const seniority = (0.4 + index * 0.618) % 1;
    const [headScale, foldPhase] = [0.96 + 0.07 * random(), 2 * Math.PI * random()];
    const ventricleScale = 0.75 + 0.45 * seniority + (isPatient ? 0.25 : 0) + 0.14 * (random() - random());
    const lesionRadius = (isPatient ? 8 : 4) + 3 * random();
    const visitLabels = index % SUBJECTS_A_FOLLOW_UP === 0 ? (['V1', 'V2'] as const) : (['V1'] as const);
    return {
        label,
        group: isPatient ? 'patient' : 'control',
        gender: index % 4 < 2 ? 'female' : 'male',
        birthDate: dayOf(enrolled - (YOUNGEST + seniority * (OLDEST - YOUNGEST)) * YEAR),
        site: SITES[index % 3 === 2 ? 1 : 0],
        visits: visitLabels.map((visitLabel, years) => ({
            label: `${label}_${visitLabel}`,
            visitLabel,
            date: dayOf(enrolled + years * YEAR),
            seed: 1000 * (years + 1) + index,
            anatomy: { headScale, foldPhase, lesionRadius, ventricleScale: ventricleScale + 0.04 * years },
            features: years === 0 ? (FEATURES[index] ?? []) : [],
        })),
    };
}

/** The same every time. */
export function designStudy(subjectCount: number): DemoSubject[] {
    return Array.from({ length: subjectCount }, (_, index) => designSubject(index));
}
