/** Reads the headers of compressed frames. A decoder allocates by these, so they are checked before it runs. */
import { damaged, unreadable } from '../faults.js';
import type { PixelFormat } from './format.js';

interface Codestream {
    rows: number;
    columns: number;
    samples: number;
    precision: number;
}

export interface JpegHeader extends Codestream {
    lossless: boolean;
    /** A marker segment or subsampling shows which colour space the samples are in. */
    tellsColourSpace: boolean;
}

interface Jpeg2000Header extends Codestream {
    signed: boolean;
    /** The decoder undoes a colour transform, and so yields RGB. */
    transformsColour: boolean;
    /** The codestream without the file wrapper that some writers leave around it. */
    bytes: Buffer;
}

const END_OF_IMAGE = Buffer.from('ffd9', 'hex');
const START_OF_IMAGE = 0xffd8;
const START_OF_SCAN = 0xffda;
const LOSSLESS_FRAME = 0xffc3;
/** Baseline, extended, progressive, lossless and JPEG-LS. */
const FRAME_MARKERS = [0xffc0, 0xffc1, 0xffc2, LOSSLESS_FRAME, 0xfff7];
const COLOUR_SEGMENTS = new Map([
    [0xffe0, 'JFIF'],
    [0xffee, 'Adob'],
]);

const JPEG_2000_OPENING = Buffer.from('ff4fff51', 'hex');
const IMAGE_AND_TILE_SIZE = 0xff51;
const CODING_STYLE = 0xff52;
const START_OF_TILE = 0xff90;
const SMALLEST_TILE_BYTES = 14;

/** For JPEG and JPEG-LS. */
export function checkJpeg(bytes: Buffer, format: PixelFormat): JpegHeader {
    const segments =
        bytes.length > 2 && bytes.readUInt16BE() === START_OF_IMAGE ? segmentsOf(bytes, START_OF_SCAN) : [];
    const [frame, ...further] = segments.filter(({ marker }) => FRAME_MARKERS.includes(marker));
    if (!frame || frame.body.length < 9 || further.length > 0) throw damaged('a JPEG frame has no valid header');
    const { marker, body } = frame;
    const subsampled = body[5] === 3 && body[7] !== body[10];
    return checked(format, {
        precision: body.readUInt8(0),
        rows: body.readUInt16BE(1),
        columns: body.readUInt16BE(3),
        samples: body.readUInt8(5),
        lossless: marker === LOSSLESS_FRAME,
        tellsColourSpace:
            subsampled || segments.some((one) => COLOUR_SEGMENTS.get(one.marker) === one.body.toString('latin1', 0, 4)),
    });
}

export function checkJpeg2000(wrapped: Buffer, format: PixelFormat): Jpeg2000Header {
    const start = wrapped.indexOf(JPEG_2000_OPENING);
    const bytes = wrapped.subarray(Math.max(start, 0));
    const segments = start < 0 ? [] : segmentsOf(bytes, START_OF_TILE);
    const size = segments.find(({ marker }) => marker === IMAGE_AND_TILE_SIZE)?.body;
    if (!size || size.length < 39) throw damaged('a JPEG 2000 frame has no valid header');
    const field = (index: number) => size.readUInt32BE(2 + index * 4);
    const tiles = Math.ceil((field(0) - field(6)) / field(4)) * Math.ceil((field(1) - field(7)) / field(5));
    if (!(tiles * SMALLEST_TILE_BYTES <= bytes.length))
        throw damaged('a JPEG 2000 frame declares more tiles than it holds');
    const depth = size.readUInt8(36);
    if (!size.subarray(36).every((byte, index) => byte === (index % 3 === 0 ? depth : 1))) {
        throw unreadable('JPEG 2000 with subsampled or unequal components is not supported');
    }
    return checked(format, {
        columns: field(0) - field(2),
        rows: field(1) - field(3),
        samples: size.readUInt16BE(34),
        precision: (depth & 0x7f) + 1,
        signed: depth >= 0x80,
        transformsColour: segments.find(({ marker }) => marker === CODING_STYLE)?.body[4] === 1,
        bytes,
    });
}

/** The marker segments between the opening marker and `last`. Decoders fill a cut frame with grey, so cuts end here. */
function segmentsOf(bytes: Buffer, last: number): { marker: number; body: Buffer }[] {
    const segments = [];
    let offset = 2;
    while (offset + 4 <= bytes.length && bytes.readUInt16BE(offset) !== last && segments.length < 10_000) {
        const marker = bytes.readUInt16BE(offset);
        if (marker <= 0xff00 || marker === 0xffff) {
            offset++;
            continue;
        }
        const end = offset + 2 + bytes.readUInt16BE(offset + 2);
        segments.push({ marker, body: bytes.subarray(offset + 4, end) });
        offset = end;
    }
    if (bytes.lastIndexOf(END_OF_IMAGE) < offset) throw damaged('a compressed frame is truncated');
    return segments;
}

function checked<Header extends Codestream>(format: PixelFormat, header: Header): Header {
    if (header.rows !== format.rows || header.columns !== format.columns || header.samples !== format.samples) {
        throw damaged("a compressed frame's own size differs from Rows, Columns and SamplesPerPixel");
    }
    if (header.precision < 1 || header.precision > 16 || format.kind === 'float') {
        throw unreadable('JPEG, JPEG-LS and JPEG 2000 frames are decoded for 1 to 16 bits only');
    }
    return header;
}
