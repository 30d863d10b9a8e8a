import { ChevronDown, ChevronRight, Eye } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { baseName } from '../../common/uri.js';
import type { FileRow, ResourceSummary } from '../../contract/files.js';
import type { Paged } from '../../contract/query.js';
import { useGet } from '../client/queries.js';
import { path } from '../client/request.js';
import {
    Badge,
    Button,
    ButtonLink,
    type Column,
    countOf,
    EmptyState,
    formatBytes,
    formatMoment,
    PagedTable,
    SearchField,
    useLocalListState,
} from '../kit/index.js';
import { FileMenu, PartMenu } from '../manage/menus.js';
import { previewKindOf } from '../previews/kinds.js';
import { PreviewDialog, usePreview } from '../previews/preview-dialog.js';
import { DownloadButtons } from '../transfers/download-buttons.js';
import { SelectionBar, selectionColumn, useSelection, withEach, ZipButtons } from '../transfers/selection.js';
import { fileUri } from './images.js';
import { VerdictMark } from './marks.js';
import './sessions.css';

const FILES_A_PAGE = 10;

/** Where the viewer shows a file. */
export type ViewerLink = (resource: ResourceSummary, filePath: string) => string;

interface ResourceProps {
    resource: ResourceSummary;
    viewerLink?: ViewerLink;
    startsOpen?: boolean;
}

function FileTable({ resource, viewerLink }: ResourceProps): ReactNode {
    const list = useLocalListState(['search'], { sort: 'path', pageSize: FILES_A_PAGE });
    const query = useGet<Paged<FileRow>>(path`/fornix/resources/${resource.id}/files`, list.query);
    const selection = useSelection();
    const preview = usePreview();
    const columns: Column<FileRow>[] = [
        selectionColumn(selection, query.data?.rows, (file) => file.path),
        {
            header: 'File',
            sort: 'path',
            layout: 'wrap',
            cell: (file) => (
                <>
                    {file.path} <VerdictMark verdict={file.verdict} />
                </>
            ),
        },
        {
            header: 'Added',
            sort: 'created',
            layout: 'end',
            isOptional: true,
            cell: ({ createdAt }) => formatMoment(createdAt),
        },
        { header: 'Size', sort: 'size', layout: 'end', cell: ({ byteCount }) => formatBytes(byteCount) },
        {
            header: 'Actions',
            headerContent: null,
            layout: 'end',
            cell: (file) => (
                <div className="row">
                    {file.isImage && viewerLink && (
                        <ButtonLink
                            variant="quiet"
                            icon={Eye}
                            label={`View ${file.path}`}
                            to={viewerLink(resource, file.path)}
                        />
                    )}
                    {!file.isImage && previewKindOf(file.path) && (
                        <Button
                            variant="quiet"
                            icon={Eye}
                            label={`View ${file.path}`}
                            onClick={() => preview(resource, file.path)}
                        />
                    )}
                    <DownloadButtons url={fileUri(resource, file.path)} name={baseName(file.path)} of={file.path} />
                    <FileMenu
                        resource={resource}
                        filePath={file.path}
                        onDeleted={() => selection.set([file.path], false)}
                    />
                </div>
            ),
        },
    ];
    return (
        <div className="resource-files stack tight">
            {resource.fileCount > FILES_A_PAGE && (
                <div className="toolbar">
                    <SearchField
                        label="Search files"
                        value={list.filters.search}
                        onChange={(text) => list.setFilter('search', text)}
                    />
                </div>
            )}
            <PagedTable
                label={`Files of ${resource.label}`}
                columns={columns}
                rowKey={(file) => file.path}
                list={list}
                query={query}
                empty={<EmptyState title="This resource has no files" />}
            />
            <SelectionBar selection={selection} noun={['file']}>
                <ZipButtons
                    url={withEach(path`/fornix/resources/${resource.id}/zip`, 'path', selection.keys)}
                    name={`${resource.label}.zip`}
                />
            </SelectionBar>
        </div>
    );
}

function Resource({ resource, viewerLink, startsOpen = false }: ResourceProps): ReactNode {
    const [isOpen, setOpen] = useState(startsOpen);
    const { label, format, fileCount, byteCount, uri } = resource;
    return (
        <li>
            <div className="resource-title">
                <button type="button" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
                    {isOpen ? <ChevronDown /> : <ChevronRight />}
                    <span className="strong">{label}</span> {format && format !== label && <Badge>{format}</Badge>}{' '}
                    <span className="muted small push nowrap">
                        {countOf(fileCount, 'file')} · {formatBytes(byteCount)}
                    </span>
                </button>
                {fileCount > 0 && (
                    <DownloadButtons url={`${uri}/files?format=zip`} name={`${label}.zip`} of={`${label} as a zip`} />
                )}
                <PartMenu uri={uri} name={`resource ${label}`} rank={resource.rank} />
            </div>
            {isOpen && <FileTable resource={resource} viewerLink={viewerLink} />}
            <PreviewDialog resource={resource} />
        </li>
    );
}

export function Resources({
    resources,
    ...rest
}: Omit<ResourceProps, 'resource'> & { resources: ResourceSummary[] }): ReactNode {
    return (
        <ul className="resources">
            {resources.map((resource) => (
                <Resource key={resource.id} resource={resource} {...rest} />
            ))}
        </ul>
    );
}
