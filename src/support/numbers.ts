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

/** A number of hosts, or a percentage of `total`. */
export function shareOf(
  { value, source }: Written,
  total: number,
  least: number,
  round: (hosts: number) => number,
): number {
  if (!value.endsWith('%')) return wholeNumber({ value, source }, least) ?? least;
  const percent = /^\d+(?:\.\d+)?%$/.test(value) ? Number.parseFloat(value) : Number.NaN;
  if (percent <= 100 && (percent > 0 || least === 0)) return round((percent * total) / 100);
  throw new UsageError(`${source} needs a percentage up to 100%, not ${quoted(value)}`);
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
