import { useQuery } from '@tanstack/react-query';
import { ImageOff } from 'lucide-react';
import { lazy, type ReactNode, Suspense, useState } from 'react';
import { baseName } from '../../common/uri.js';
import type { ReportLink, ResourceSummary } from '../../contract/files.js';
import { escapeFilePath, path, request, requestJson } from '../client/request.js';
import { Button, Dialog, EmptyState, Loaded, Loading, useUrlState } from '../kit/index.js';
import { fileUri, isFilePath } from '../sessions/images.js';
import { DownloadButtons } from '../transfers/download-buttons.js';
import { type PreviewKind, previewKindOf } from './kinds.js';
import './previews.css';

const TextPreview = lazy(() => import('./text-preview.js'));

interface Shown {
    resource: ResourceSummary;
    filePath: string;
    kind: PreviewKind;
}

/** Gives the function that opens a file's preview. The address names the file, so that a link leads to it. */
export function usePreview(): (resource: ResourceSummary, filePath: string) => void {
    const { set } = useUrlState();
    return (resource, filePath) => set({ preview: `${resource.id}/${filePath}` }, { push: true });
}

function Framed({ resource, filePath, kind }: Shown): ReactNode {
    const query = useQuery({
        queryKey: ['report', resource.id, filePath],
        async queryFn({ signal }) {
            const { url } = await requestJson<ReportLink>(path`/fornix/resources/${resource.id}/report-link`, {
                signal,
            });
            // A frame does not tell when its page is missing.
            await request(fileUri(resource, filePath), { method: 'HEAD', signal });
            return url + escapeFilePath(filePath);
        },
        // A new link would load the page again, and lose the reader's place.
        staleTime: 'static',
        gcTime: 0,
    });
    const sandbox = kind === 'page' ? 'allow-scripts' : undefined;
    return <Loaded query={query}>{(url) => <iframe title={filePath} src={url} sandbox={sandbox} />}</Loaded>;
}

function Picture({ resource, filePath }: Shown): ReactNode {
    const [hasFailed, setFailed] = useState(false);
    if (hasFailed) return <EmptyState icon={ImageOff} title="This file cannot be shown as a picture" />;
    return <img src={fileUri(resource, filePath)} alt={filePath} onError={() => setFailed(true)} />;
}

function Preview(shown: Shown): ReactNode {
    const { resource, filePath, kind } = shown;
    if (kind === 'page' || kind === 'pdf') return <Framed {...shown} />;
    if (kind === 'picture') return <Picture {...shown} />;
    return (
        <Suspense fallback={<Loading />}>
            <TextPreview url={fileUri(resource, filePath)} kind={kind} />
        </Suspense>
    );
}

/** Shows the file that the address names, if it is one of this resource. */
export function PreviewDialog({ resource }: { resource: ResourceSummary }): ReactNode {
    const { get, set } = useUrlState();
    const [restarts, setRestarts] = useState(0);
    const [id, ...segments] = get('preview').split('/');
    const filePath = segments.join('/');
    const kind = previewKindOf(filePath);
    if (id !== String(resource.id) || !isFilePath(segments) || !kind) return null;
    const actions = (
        <>
            {kind === 'page' && <Button onClick={() => setRestarts(restarts + 1)}>Back to the start</Button>}
            <DownloadButtons url={fileUri(resource, filePath)} name={baseName(filePath)} of={filePath} />
        </>
    );
    return (
        <Dialog title={filePath} fillsWindow actions={actions} onClose={() => set({ preview: '' })}>
            <div className="preview">
                <Preview key={`${restarts} ${filePath}`} {...{ resource, filePath, kind }} />
            </div>
        </Dialog>
    );
}
