import { usesColour } from '../cli/console.js';
import type { Outlet } from '../output/outlet.js';

const CODES = {
  bold: [1, 22],
  dim: [2, 22],
  inverse: [7, 27],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  blue: [34, 39],
  magenta: [35, 39],
  cyan: [36, 39],
} as const;

export type Colour = keyof typeof CODES;
export type Paint = (colour: Colour, text: string) => string;

export const paintAlways: Paint = (colour, text) =>
  `\x1b[${CODES[colour][0]}m${text}\x1b[${CODES[colour][1]}m`;

export function painterFor(outlet: Outlet): Paint {
  return usesColour(outlet) ? paintAlways : (_, text) => text;
}

const HOST_COLOURS: readonly Colour[] = ['cyan', 'green', 'yellow', 'magenta', 'blue'];

export function colourOfHost(index: number): Colour {
  return HOST_COLOURS[index % HOST_COLOURS.length] ?? 'cyan';
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function sizeText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`;
}
