/**
 * JavaScript and WebAssembly are compiled when they first run, which takes longer than converting a whole head.
 * So a thread that is kept ready first converts small images of its own.
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeUid } from './dicom/write.js';
import type { Voxels } from './image.js';
import { Hdf5Library, type Hdf5Module } from './minc/hdf5-library.js';
import { ROOT, TYPE_CLASSES } from './minc/hdf5.js';
import { encodeStack } from './phantom/encode-series.js';
import type { Grid } from './phantom/grid.js';
import type { Tasks } from './tasks.js';
import { bytesOf } from './voxels.js';

const [SIDE, SLICES] = [64, 64];
const IMAGE = `${ROOT}/image/0`;

function writeMinc(module: Hdf5Module, path: string, voxels: Int16Array): void {
    const file = module.open(path, module.H5F_ACC_TRUNC, false, -1, -1);
    const describe = (type: number, size: number, shape: number[]) => {
        const lengths = shape.map(BigInt);
        const plain = {
            signed: true,
            littleEndian: true,
            vlen: false,
            chunks: null,
            compression: 0,
            compression_opts: [],
        };
        return { ...plain, type, size, total_size: 0, track_order: false, shape: lengths, maxshape: lengths };
    };
    const withCopy = (values: Voxels, use: (address: bigint) => void): void => {
        const address = module._malloc(values.byteLength);
        module.HEAPU8.set(bytesOf(values), address);
        use(BigInt(address));
        module._free(address);
    };
    const addDataset = (name: string, values: Voxels, type: number, shape: number[], dimensions: string): void => {
        const [dataset, order] = [`${IMAGE}/${name}`, Buffer.from(`${dimensions}\0`)];
        withCopy(values, (at) =>
            module.create_dataset(file, dataset, at, describe(type, values.BYTES_PER_ELEMENT, shape)),
        );
        withCopy(order, (at) =>
            module.create_attribute(file, dataset, 'dimorder', at, describe(TYPE_CLASSES.text, order.length, [])),
        );
    };
    for (const group of [ROOT, `${ROOT}/image`, IMAGE]) module.create_group(file, group, false);
    addDataset('image', voxels, TYPE_CLASSES.integer, [SLICES, SIDE, SIDE], 'zspace,yspace,xspace');
    addDataset('image-min', new Float64Array(SLICES), TYPE_CLASSES.float, [SLICES], 'zspace');
    addDataset('image-max', new Float64Array(SLICES).fill(1), TYPE_CLASSES.float, [SLICES], 'zspace');
    module.close_file(file);
}

export async function rehearse(
    folder: string,
    render: (task: Tasks['render']['input']) => Promise<void>,
): Promise<void> {
    const grid: Grid<Int16Array> = {
        size: [SIDE, SIDE, SLICES],
        affine: {
            origin: [0, 0, 0],
            axes: [
                [1, 0, 0],
                [0, 1, 0],
                [0, 0, 1],
            ],
        },
        // Every 16-bit value occurs, so that the loops are compiled with all their branches.
        values: new Int16Array(SIDE * SIDE * SLICES).map((_, index) => index * 4369),
    };
    const convert = (paths: string[], kind: 'raw' | 'nifti'): Promise<void> => {
        const source = { paths, series: paths.length > 1, volume: 1, scratchFolder: folder };
        return render({ source, output: { kind }, outputPath: join(folder, kind) });
    };
    const minc = join(folder, 'minc');
    await Hdf5Library.prepare((module) => writeMinc(module, minc, grid.values));
    await convert([minc], 'raw');
    const slices = encodeStack(grid, 'axial', {
        SOPClassUID: makeUid('class'),
        SeriesInstanceUID: makeUid('series'),
    });
    slices.forEach((bytes, index) => writeFileSync(join(folder, String(index)), bytes));
    await convert(
        slices.map((_, index) => join(folder, String(index))),
        'nifti',
    );
}
