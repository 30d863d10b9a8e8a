import { type Triple, triple } from '../geometry.js';
import { SPACE_NAMES, type SpaceName, type Voxels } from '../image.js';
import type { ReusedMemory } from '../reused-memory.js';
import { cannotRead, checkImageSize, product, voxelTypeOf } from '../voxels.js';
import { type NumberArray, runsOf, type Slab, stridesOf } from './container.js';

interface Dimension {
    name: string;
    length: number;
    /** Its place among the image's dimensions, slowest first; -1 for a spatial one that the image lacks. */
    place: number;
}

/** Reading this much at once makes the cost of a call negligible. */
const USUAL_BLOCK_BYTES = 2 * 1024 ** 2;
const MAX_BLOCK_BYTES = 64 * 1024 ** 2;

function spaceNameOf(dimension: string): SpaceName | undefined {
    return SPACE_NAMES.find((name) => dimension === name || dimension === name.replace('space', 'frequency'));
}

/** Sorts the dimensions of a MINC image, which may come in any order, into columns, rows, slices and time. */
export class Layout {
    /** Fastest first. */
    readonly space: Triple<Dimension & { spaceName: SpaceName }>;
    /** Time and whatever else is not space, such as echoes: together they count the volumes. Slowest first. */
    readonly others: Dimension[];
    readonly components: number;

    constructor(readonly image: NumberArray) {
        const { dimensions: names, shape } = image;
        const distinct = new Set(names.map((name) => spaceNameOf(name) ?? name));
        if (names.length !== shape.length || distinct.size !== shape.length || !names.some(spaceNameOf)) {
            throw cannotRead('MINC', 'the dimensions of its image are not named properly');
        }
        if (!shape.every((length) => length >= 1)) throw cannotRead('MINC', 'a dimension of its image is empty');

        const dimensions = shape.map((length, place) => ({ name: names[place] ?? '', length, place }));
        const vector = names.at(-1) === 'vector_dimension' ? dimensions.pop() : undefined;
        const [x, y, z] = triple((axis) => {
            const spaceName = SPACE_NAMES[axis];
            const found = dimensions.find(({ name }) => spaceNameOf(name) === spaceName);
            return { name: spaceName, length: 1, place: -1, ...found, spaceName };
        });
        const space: [typeof x, typeof y, typeof z] = [x, y, z];
        this.space = space.sort((a, b) => b.place - a.place);
        this.others = dimensions.filter(({ name }) => !spaceNameOf(name));
        this.components = vector?.length ?? 1;
        checkImageSize('MINC', product(shape) * image.type.bytes, this.sliceValues);
    }

    get sliceValues(): number {
        return this.space[0].length * this.space[1].length * this.components;
    }

    /** The part of the image that is one slice. */
    slabOf(slice: number, time: number): { start: number[]; count: number[] } {
        const start = this.image.shape.map(() => 0);
        const count = [...this.image.shape];
        let rest = time;
        for (const { place, length } of this.others.toReversed()) {
            [start[place], count[place]] = [rest % length, 1];
            rest = Math.floor(rest / length);
        }
        const { place } = this.space[2];
        if (place >= 0) [start[place], count[place]] = [slice, 1];
        return { start, count };
    }

    /** The slab to read along with a slice, so that no part of the file is read or inflated again and again. */
    blockAround(slice: number, time: number): Slab {
        const block = this.slabOf(slice, time);
        const widen = ({ place, length }: Dimension, wanted: number): void => {
            if (place < 0) return;
            const affordable = Math.floor(MAX_BLOCK_BYTES / (product(block.count) * this.image.type.bytes));
            const count = Math.max(1, Math.min(wanted, affordable));
            const start = Math.floor((block.start[place] ?? 0) / count) * count;
            [block.start[place], block.count[place]] = [start, Math.min(count, length - start)];
        };
        const chunkLength = ({ place }: Dimension): number => this.image.chunk?.[place] ?? 1;

        const slices = this.space[2];
        const times = this.others.at(-1);
        const interleaved = times && times.place > (slices.place < 0 ? this.space[1] : slices).place;
        if (times && (interleaved || chunkLength(times) > 1)) {
            widen(slices, slices.length);
            widen(times, interleaved ? times.length : chunkLength(times));
        } else {
            const chunkBytes = chunkLength(slices) * this.sliceValues * this.image.type.bytes;
            widen(slices, chunkLength(slices) * Math.ceil(USUAL_BLOCK_BYTES / chunkBytes));
        }
        return block;
    }
}

/** Serves slices out of the block that was read last. */
export class SliceReader {
    private block: (Slab & { values: Voxels }) | undefined;

    constructor(private readonly layout: Layout) {}

    async read(slice: number, time: number, memory?: ReusedMemory): Promise<Voxels> {
        const slab = this.layout.blockAround(slice, time);
        if (this.block?.start.join() !== slab.start.join()) {
            this.block = undefined;
            this.block = { ...slab, values: await this.layout.image.read(slab, memory) };
        }
        const { values } = this.block;
        const { start, count } = this.layout.slabOf(slice, time);
        const within = { start: start.map((index, place) => index - (slab.start[place] ?? 0)), count };
        const { length, offsets } = runsOf(within, stridesOf(slab.count), 1);
        const { sliceValues } = this.layout;
        if (length === sliceValues) {
            const [offset = 0] = offsets;
            return values.subarray(offset, offset + length);
        }
        const gathered = new (voxelTypeOf(values))(sliceValues);
        let filled = 0;
        for (const offset of offsets) {
            for (let index = 0; index < length; index++) gathered[filled++] = values[offset + index] ?? 0;
        }
        return gathered;
    }
}
