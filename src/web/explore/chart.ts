import type { PlotOptions } from '@observablehq/plot';

/** Told apart with the common colour deficiencies too, as far as the first six go. */
const COLORS = [
    '#0f7b81',
    '#e08a1e',
    '#5b5fc7',
    '#c8473f',
    '#6fb3e0',
    '#4b4f54',
    '#7fa62e',
    '#c96fb0',
    '#8c5a35',
    '#d4bd2a',
];

export interface Legend {
    title: string;
    /** In the order of `colorAt`. */
    labels: string[];
}

export interface Chart {
    title: string;
    /** How much data it shows, and how to read it. */
    caption: string;
    legend?: Legend;
    /** In place of a drawing. */
    obstacle?: string;
    options?: (width: number) => PlotOptions;
}

export function colorAt(index: number): string {
    // Past the list, the golden angle keeps neighbours apart.
    return COLORS[index] ?? `hsl(${Math.round(index * 137.5) % 360} 50% 50%)`;
}

export function shortened(text: string, length: number): string {
    return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

/** On an axis whose ends coincide, Plot draws every box and column at full height. This gives such an axis room. */
export function roomAround(values: number[], margin?: number): { domain?: [number, number] } {
    const [first = 0] = values;
    if (values.some((value) => value !== first)) return {};
    const room = margin ?? (Math.abs(first) / 2 || 1);
    return { domain: [first - room, first + room] };
}

export function frameOf(width: number): PlotOptions {
    return { width, height: 400, marginLeft: 72, marginRight: 24, marginTop: 48, marginBottom: 52 };
}
