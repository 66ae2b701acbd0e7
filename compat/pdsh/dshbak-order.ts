import { compareText, splitNumber } from '../../src/hosts/order.js';
import { remember } from '../../src/support/memo.js';

/** dshbak's order: by the number that ends the name. It leaves ties to chance; here they go by name. */
export function byFinalNumber(hosts: Iterable<string>): string[] {
  return [...hosts]
    .map(splitNumber)
    .sort((left, right) => Number(left.digits) - Number(right.digits) || compareText(left.name, right.name))
    .map(({ name }) => name);
}

/** dshbak's header: names are grouped by what follows their last number, then by what comes before it. */
export function foldHeader(hosts: readonly string[]): string {
  const stemsBySuffix = new Map<string, string[]>();
  for (const host of hosts) {
    const suffix = /(?<!\D)\D*$/.exec(host)?.[0] ?? '';
    remember(stemsBySuffix, suffix, () => []).push(host.slice(0, host.length - suffix.length));
  }
  return [...stemsBySuffix]
    .sort(([left], [right]) => compareText(left, right))
    .flatMap(([suffix, stems]) => foldStems(stems).map((stem) => stem + suffix))
    .join();
}

function foldStems(stems: readonly string[]): string[] {
  const numbersByPrefix = new Map<string, string[]>();
  for (const { prefix, digits } of byFinalNumber(stems).map(splitNumber))
    remember(numbersByPrefix, prefix, () => []).push(digits);
  return [...numbersByPrefix]
    .sort(([left], [right]) => compareText(left, right))
    .map(([prefix, numbers]) =>
      numbers.length > 1 ? `${prefix}[${ranges(numbers)}]` : prefix + numbers.join(),
    );
}

/** Runs of different padding may interleave, as in `01-02,1-2`. */
function ranges(numbers: readonly string[]): string {
  const runs: { first: string; last: string }[] = [];
  const byNextNumber = new Map<string, { first: string; last: string }>();
  for (const digits of numbers) {
    const run = byNextNumber.get(digits) ?? { first: digits, last: digits };
    if (run.first === digits) runs.push(run);
    run.last = digits;
    byNextNumber.set(String(BigInt(digits) + 1n).padStart(run.first.length, '0'), run);
  }
  return runs.map(({ first, last }) => (first === last ? first : `${first}-${last}`)).join();
}
