import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { readMeasures } from '../../src/measures/read.js';
import { outsideFile } from '../support/outside-files.js';

describe('real FreeSurfer output', () => {
    it.each([
        ['aseg.stats', 337, { code: 'fs.aseg.eTIV', number: 1405915.237151, units: 'mm^3' }],
        ['lh.aparc.stats', 316, { code: 'fs.lh.aparc.cuneus.ThickAvg', number: 1.987, units: 'mm' }],
        ['rh.aparc.stats', 316, { code: 'fs.rh.aparc.CortexVol', number: 536883.609483, units: 'mm^3' }],
    ])('%s gives %i measures', (name, count, sample) => {
        const { measures } = readMeasures(name, readFileSync(outsideFile(`corpus/freesurfer/${name}`)));
        expect(measures).toHaveLength(count);
        expect(measures).toContainEqual(expect.objectContaining(sample));
    });
});
