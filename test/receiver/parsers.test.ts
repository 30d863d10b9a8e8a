import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readComments } from '../../src/archive/ingest/comments.js';
import { encodeResponse, readCommand } from '../../src/receiver/commands.js';
import { fragmentsOf, ProtocolFault, readPdus } from '../../src/receiver/pdus.js';
import { fragment, MR_IMAGE, storeCommand } from '../support/scu.js';

it('gives the same fragments wherever the network cuts the bytes', async () => {
    const sent = fc.array(fc.record({ flags: fc.nat(3), bytes: fc.uint8Array({ maxLength: 40 }) }));
    const property = fc.asyncProperty(sent, fc.array(fc.nat(300)), async (fragments, cuts) => {
        const whole = Buffer.concat(fragments.map(({ flags, bytes }) => fragment(flags, bytes)));
        const ends = [0, ...cuts.sort((a, b) => a - b), Infinity];
        const read = [];
        for await (const pdu of readPdus(
            Readable.from(ends.slice(1).map((end, at) => whole.subarray(ends[at], end))),
        )) {
            for (const { isCommand, isLast, bytes } of fragmentsOf(pdu))
                read.push({ flags: Number(isCommand) + 2 * Number(isLast), bytes: Uint8Array.from(bytes) });
        }
        expect(read).toEqual(fragments);
    });
    await fc.assert(property, { seed: 1 });
});

it('reads the UIDs of a C-STORE however they are padded, and refuses a damaged command as a fault of the peer', () => {
    const uid = fc.stringMatching(/^[1-9](\.\d{1,9}){1,5}$/);
    const property = fc.property(
        uid,
        fc.constantFrom('', ' ', '\0'),
        fc.nat(),
        fc.nat(255),
        (sent, padding, at, byte) => {
            const command = storeCommand(MR_IMAGE, sent + padding).subarray(12);
            expect(readCommand(command)).toEqual({
                messageId: 1,
                store: { sopClassUid: MR_IMAGE, sopInstanceUid: sent },
            });
            command[at % command.length] = byte;
            for (const damaged of [command, command.subarray(0, at % command.length)]) {
                try {
                    readCommand(damaged);
                } catch (error) {
                    expect(error).toBeInstanceOf(ProtocolFault);
                }
            }
        },
    );
    fc.assert(property, { seed: 1, numRuns: 300 });
});

it('answers an echo with the fields of PS3.7 table 9.3-13', () => {
    const fields = [
        '00000000 04000000 42000000',
        `00000200 12000000 ${Buffer.from('1.2.840.10008.1.1\0').toString('hex')}`,
        '00000001 02000000 3080',
        '00002001 02000000 0701',
        '00000008 02000000 0101',
        '00000009 02000000 0000',
    ];
    expect(encodeResponse({ messageId: 0x107 }, 0).toString('hex')).toBe(fields.join('').replaceAll(' ', ''));
});

it('reads routing comments in any order, case and punctuation', () => {
    const pair = (key) =>
        fc.record({
            key: fc.constant(key),
            word: fc.mixedCase(fc.constant(key)),
            sign: fc.constantFrom(':', ': ', ' : ', '=', ' = ', ':\t'),
            value: fc.stringMatching(/^[A-Z][\w-]{0,4}\d$/),
            gap: fc.constantFrom(' ', '; ', ',', '\r\n', '. ', '  please hurry ', '/', ' | ', '\\', '^', ' - '),
        });
    const pairs = fc
        .shuffledSubarray(['project', 'subject', 'session', 'visit'])
        .chain((keys) => fc.tuple(...keys.map(pair)));
    const property = fc.property(pairs, fc.constantFrom('patientComments', 'studyComments'), (typed, field) => {
        const text = typed.map(({ word, sign, value, gap }) => word + sign + value + gap).join('');
        expect(readComments({ [field]: text })).toEqual(
            Object.fromEntries(typed.map(({ key, value }) => [key, value])),
        );
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
});

it.each([
    ['Project: Subject: S1', { subject: 'S1' }],
    ['Subproject: X', {}],
    ['Project:"P" AA:True', { project: 'P' }],
    ['Project:P_Subject:S1_', { project: 'P', subject: 'S1_' }],
    ['see notes (Project: P)', { project: 'P' }],
    ['Proj: P Subject ID: S1 sess=[E1]', { project: 'P', subject: 'S1', session: 'E1' }],
    ['Ｐｒｏｊｅｃｔ：Ｐ　Subject：S1。', { project: 'P', subject: 'S1' }],
    ['Project:^P^Subject:^S1', { project: 'P', subject: 'S1' }],
    ['Subject: “sub 01” Session: 1.2', { subject: 'sub 01', session: '1.2' }],
])('reads %s', (patientComments, expected) => {
    expect(readComments({ patientComments })).toEqual(expected);
});
