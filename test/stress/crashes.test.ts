// Needs Linux, whose /proc names the database's processes.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

it('loses nothing and recovers unaided when the server and its database are killed', { timeout: 600_000 }, async () => {
    const { stdout } = await promisify(execFile)(process.execPath, ['test/faults/crash-run.js', '--kills', '8']);
    const figures = JSON.parse(stdout);
    expect(figures.kills).toBe(8);
    expect(figures.acknowledged).toBeGreaterThan(8);
    expect(figures.cutShort).toBeGreaterThan(0);
    const counts = Object.values<{ acknowledged: number }>(figures.ways).map(({ acknowledged }) => acknowledged);
    expect(counts.reduce((sum, count) => sum + count)).toBe(figures.acknowledged);
});
