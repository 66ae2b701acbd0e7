export interface NumberedName {
  readonly name: string;
  readonly prefix: string;
  /** The digits that end the name, if any. */
  readonly digits: string;
}

export function splitNumber(name: string): NumberedName {
  let at = name.length;
  while (at > 0 && name.charCodeAt(at - 1) >= 0x30 && name.charCodeAt(at - 1) <= 0x39) at--;
  return { name, prefix: name.slice(0, at), digits: name.slice(at) };
}

export function compareText(left: string, right: string): number {
  return Number(left > right) - Number(left < right);
}

/** Without repeats, by prefix and then by number: `n2` comes before `n10`. */
export function sortedHosts(names: Iterable<string>): string[] {
  return [...new Set(names)]
    .map(splitNumber)
    .sort(
      (left, right) =>
        compareText(left.prefix, right.prefix) ||
        left.digits.length - right.digits.length ||
        compareText(left.digits, right.digits),
    )
    .map(({ name }) => name);
}
