import { RotateCcw } from 'lucide-react';
import type { ReactNode } from 'react';
import { baseName } from '../../common/uri.js';
import type { FileVersion, ResourceSummary } from '../../contract/files.js';
import { useChange, useGet } from '../client/queries.js';
import { path, request } from '../client/request.js';
import {
    Badge,
    Button,
    capitalize,
    type Column,
    Dialog,
    ErrorNotice,
    formatBytes,
    formatMoment,
    Loaded,
    Table,
} from '../kit/index.js';
import { DownloadButtons } from '../transfers/download-buttons.js';

const DIGEST_SHOWN = 12;

interface VersionsProps {
    resource: ResourceSummary;
    filePath: string;
    onClose: () => void;
}

export function VersionsDialog({ resource, filePath, onClose }: VersionsProps): ReactNode {
    const query = useGet<{ versions: FileVersion[] }>(path`/fornix/resources/${resource.id}/versions`, {
        path: filePath,
    });
    const restore = useChange((id: number) => request(path`/fornix/versions/${id}/restore`, { method: 'POST' }));
    const columns: Column<FileVersion>[] = [
        { header: 'Added', cell: ({ createdAt, createdBy }) => `${formatMoment(createdAt)} by ${createdBy}` },
        {
            header: 'State',
            cell: ({ state, removedAt }) =>
                removedAt ? `${capitalize(state)} ${formatMoment(removedAt)}` : <Badge tone="good">Current</Badge>,
        },
        {
            header: 'SHA-256',
            isOptional: true,
            cell: ({ sha256 }) => <code title={sha256}>{sha256.slice(0, DIGEST_SHOWN)}</code>,
        },
        { header: 'Size', layout: 'end', cell: ({ byteCount }) => formatBytes(byteCount) },
        {
            header: 'Actions',
            headerContent: null,
            layout: 'end',
            cell: ({ id, state, createdAt }) => (
                <div className="row">
                    {state !== 'current' && (
                        <Button
                            variant="quiet"
                            icon={RotateCcw}
                            isChanging={restore.isPending}
                            isBusy={restore.isPending && restore.variables === id}
                            onClick={() => restore.mutate(id)}
                        >
                            Restore
                        </Button>
                    )}
                    <DownloadButtons
                        url={path`/fornix/versions/${id}`}
                        name={baseName(filePath)}
                        of={`the version of ${formatMoment(createdAt)}`}
                    />
                </div>
            ),
        },
    ];
    return (
        <Dialog title={`Versions of ${filePath}`} isWide onClose={onClose}>
            <div className="stack">
                <p className="muted">
                    An earlier version is kept for 30 days. Restoring one sends the current one to the trash.
                </p>
                <Loaded query={query}>
                    {({ versions }) => (
                        <Table label="Versions" columns={columns} rows={versions} rowKey={({ id }) => id} />
                    )}
                </Loaded>
                <ErrorNotice error={restore.error} />
            </div>
        </Dialog>
    );
}
