import { quoted, UsageError } from './errors.js';

/** An option's value, and the flag, variable or line that it came from. */
export interface Written {
  readonly value: string;
  readonly source: string;
}

export function wholeNumber(
  option: Written | undefined,
  least: number,
  most = 999_999_999,
): number | undefined {
  if (!option) return undefined;
  const number = /^\d+$/.test(option.value) ? Number(option.value) : Number.NaN;
  if (number >= least && number <= most) return number;
  const range = most < 999_999_999 ? `from ${least} to ${most}` : `of at least ${least}`;
  throw new UsageError(`${option.source} needs a whole number ${range}, not ${quoted(option.value)}`);
}

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

export function durationText(ms: number): string {
  return ms >= 120_000 && ms % 60_000 === 0 ? `${ms / 60_000} min` : `${ms / 1000} s`;
}

/** Seconds, or a number with the unit `ms`, `s`, `m` or `h`. */
export function durationMs(option: Written | undefined): number | undefined {
  if (!option) return undefined;
  const [, amount, unit = 's'] = /^(\d{1,9}(?:\.\d*)?|\.\d+)(ms|s|m|h)?$/.exec(option.value) ?? [];
  if (amount !== undefined) return Math.ceil(Number(amount) * (UNIT_MS[unit] ?? 0));
  throw new UsageError(`${option.source} needs a time such as 30, 2.5 or 10m, not ${quoted(option.value)}`);
}
