import { Problem } from '../../../src/common/errors.js';
import { openDicom } from '../../../src/imaging/dicom/open-dicom.js';
import type { Volume } from '../../../src/imaging/image.js';
import { scaledValues, slicePositions } from '../../../src/imaging/voxels.js';

interface WholeVolume {
    volume: Volume;
    /** Slice after slice, then time point after time point. */
    stored: Float64Array;
    real: Float64Array;
}

/** Opens files and reads every voxel. Throws whatever a user would be told. */
export async function readWhole(paths: string | string[], volumeNumber = 1): Promise<WholeVolume> {
    const image = await openDicom([paths].flat(), volumeNumber);
    const { volume } = image;
    try {
        if (!volume) throw image.volumeFault ?? new Problem('unsupported', 'The files hold no pixels.');
        const slices = [];
        for (const [slice, time] of slicePositions(volume)) slices.push(await volume.readSlice(slice, time));
        const length = volume.size[0] * volume.size[1] * (volume.colour ? 3 : 1);
        const [stored, real] = [new Float64Array(length * slices.length), new Float64Array(length * slices.length)];
        slices.forEach((slice, index) => {
            if (slice.values.length !== length) throw new Error('A slice does not have the size of its volume.');
            stored.set(slice.values, index * length);
            real.set(volume.colour ? slice.values : scaledValues(slice), index * length);
        });
        return { volume, stored, real };
    } finally {
        image.close?.();
    }
}

export function statisticsOf(values: Float64Array): { min: number; max: number; mean: number } {
    let [min, max, sum] = [Infinity, -Infinity, 0];
    for (const value of values) {
        min = Math.min(min, value);
        max = Math.max(max, value);
        sum += value;
    }
    return { min, max, mean: sum / values.length };
}

/** In RAS, of the first time point, each voxel weighted by its value above the least. A mirrored volume moves it. */
export function worldCentre({
    volume: { size, affine },
    real,
}: {
    volume: Pick<Volume, 'size' | 'affine'>;
    real: Float64Array;
}): number[] {
    const values = real.subarray(0, size[0] * size[1] * size[2]);
    const { min } = statisticsOf(values);
    let [column, row, slice, total] = [0, 0, 0, 0];
    values.forEach((value, index) => {
        const weight = value - min;
        column += weight * (index % size[0]);
        row += weight * (Math.floor(index / size[0]) % size[1]);
        slice += weight * Math.floor(index / (size[0] * size[1]));
        total += weight;
    });
    const [a, b, c] = affine.axes;
    return affine.origin.map((start, axis) => start + (a[axis]! * column + b[axis]! * row + c[axis]! * slice) / total);
}
