import { expect, it } from 'vitest';
import { freeIfSpent, readOnce } from '../../src/common/spent-buffers.js';

async function passedThrough(chunk) {
    async function* alone() {
        yield chunk;
    }
    return (await readOnce(alone()).next()).value;
}

it('frees a chunk with its last piece, and not before', async () => {
    const chunk = await passedThrough(Uint8Array.of(1, 2, 3, 4));
    const [head, tail] = [chunk.subarray(0, 2), chunk.subarray(2)];
    freeIfSpent(head);
    expect([...tail]).toEqual([3, 4]);
    freeIfSpent(tail);
    expect(chunk.buffer.byteLength).toBe(0);
});

it('leaves alone what others may still read', async () => {
    const [unmarked, larger] = [Uint8Array.of(1, 2), Uint8Array.of(1, 2, 3, 4)];
    freeIfSpent(unmarked);
    freeIfSpent(await passedThrough(larger.subarray(2)));
    expect([[...unmarked], [...larger]]).toEqual([
        [1, 2],
        [1, 2, 3, 4],
    ]);
});
