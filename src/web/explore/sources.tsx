import type { ReactNode } from 'react';
import { groupBy } from '../../common/group-by.js';
import type { Source } from '../../contract/results.js';
import { Button, Checkbox, countOf, Notice } from '../kit/index.js';
import type { Exclusion, RunChoice, Selection, Update } from './selection.js';
import { type Catalog, nameOf, variableIn } from './variables.js';

const EXCLUSIONS: Record<Exclusion, string> = {
    stale: 'Leave out stale results',
    qc: 'Leave out results that failed QC',
};
const ASSESSORS_SHOWN = 50;

function runName({ pipeline, version }: Omit<RunChoice, 'code'>): string {
    return `${pipeline ?? 'an unnamed pipeline'} ${version ?? '(no version)'}`;
}

/** Whether a query that names this source's pipeline and version would get none of the others. */
function isSeparable(source: Source, all: readonly Source[]): boolean {
    const matches = (other: Source): boolean =>
        (source.pipeline ?? other.pipeline) === other.pipeline && (source.version ?? other.version) === other.version;
    return all.filter(matches).length === 1;
}

interface SourcesProps {
    sources: readonly Source[];
    catalog: Catalog;
    update: Update;
}

/** A warning for the columns whose values come from more than one pipeline or version. */
export function MixedVersions({ sources, catalog, update }: SourcesProps): ReactNode {
    const givers = (code: string): Source[] => sources.filter(({ variables }) => variables.includes(code));
    const mixed = [...new Set(sources.flatMap(({ variables }) => variables))].filter((code) => givers(code).length > 1);
    return [...groupBy(mixed, (code) => givers(code).map(runName).join())].map(([key, codes]) => {
        const runs = givers(codes[0]);
        const names = codes.slice(0, 3).map((code) => `“${nameOf(variableIn(catalog, code))}”`);
        const choose = ({ pipeline, version }: Source): void =>
            update((old) => ({
                runs: [
                    ...old.runs.filter(({ code }) => !codes.includes(code)),
                    ...codes.map((code) => ({ code, pipeline, version })),
                ],
            }));
        return (
            <Notice key={key} tone="warning">
                <div className="stack tight">
                    <p>
                        {names.join(', ')}
                        {codes.length > 3 && ` and ${countOf(codes.length - 3, 'other')}`}{' '}
                        {codes.length === 1 ? 'mixes' : 'mix'} versions, whose values may not be comparable:{' '}
                        {runs.map((run) => `${runName(run)}, ${countOf(run.assessors.length, 'run')}`).join('; ')}.
                    </p>
                    <div className="row">
                        {runs
                            .filter((run) => isSeparable(run, runs))
                            .map((run) => (
                                <Button key={runName(run)} onClick={() => choose(run)}>
                                    Use only {runName(run)}
                                </Button>
                            ))}
                    </div>
                </div>
            </Notice>
        );
    });
}

export function SourceList({ sources }: Pick<SourcesProps, 'sources'>): ReactNode {
    return sources.map((source) => (
        <details key={runName(source)} className="muted small">
            <summary>
                From {runName(source)}: {countOf(source.assessors.length, 'assessor')}
            </summary>
            {source.assessors.slice(0, ASSESSORS_SHOWN).join(', ')}
            {source.assessors.length > ASSESSORS_SHOWN && ', … The JSON of the dataset lists them all.'}
        </details>
    ));
}

/** Which runs give values. Those that failed or have not finished never do. */
export function RunChoices({
    selection,
    catalog,
    update,
}: Omit<SourcesProps, 'sources'> & { selection: Selection }): ReactNode {
    return (
        <section className="stack tight">
            <h2>Pipeline results</h2>
            {(Object.keys(EXCLUSIONS) as Exclusion[]).map((kind) => (
                <Checkbox
                    key={kind}
                    label={EXCLUSIONS[kind]}
                    checked={selection.exclude.includes(kind)}
                    onChange={({ target: { checked } }) =>
                        update(({ exclude }) => ({
                            exclude: [...exclude.filter((each) => each !== kind), ...(checked ? [kind] : [])],
                        }))
                    }
                />
            ))}
            {selection.runs.map((run) => (
                <Checkbox
                    key={run.code}
                    label={`${nameOf(variableIn(catalog, run.code))}: only ${runName(run)}`}
                    checked
                    onChange={() => update(({ runs }) => ({ runs: runs.filter(({ code }) => code !== run.code) }))}
                />
            ))}
        </section>
    );
}
