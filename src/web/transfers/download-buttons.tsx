import { Download } from 'lucide-react';
import type { ReactNode } from 'react';
import { CopyCurl, DownloadLink } from '../kit/index.js';

/** A download, and the curl line that does the same. */
export function DownloadButtons({ url, name, of }: { url: string; name: string; of: string }): ReactNode {
    return (
        <>
            <CopyCurl url={url} output={name} of={of} />
            <DownloadLink variant="quiet" icon={Download} label={`Download ${of}`} href={url} download={name} />
        </>
    );
}
