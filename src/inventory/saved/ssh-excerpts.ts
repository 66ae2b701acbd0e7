/*
 * `ssh -G` reads a whole configuration to answer for one host, so asking it about every host takes quadratic time.
 * A block under `Host a b` says nothing of other names. So the names are dealt into shares, and ssh is given a copy
 * of the files that leaves out the blocks of all other shares.
 */
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { remember } from '../../support/memo.js';
import { type ConfigLine, configLines } from '../../transport/settings/config-lines.js';

const NAMES_IN_A_SHARE = 100;

interface Line {
  readonly number: number;
  readonly text: string;
  /** The files that it includes, where the copies can stand in for them. */
  readonly included?: readonly string[] | undefined;
}

/** A file's lines for each share. Those under `undefined` are for all. */
type Dealt = Map<number | undefined, Line[]>;

/** After these, ssh reads the files again under another name. */
function asksAgain({ keyword, words }: ConfigLine): boolean {
  return keyword === 'match'
    ? words.some((word) => /final|canonical/i.test(word))
    : keyword === 'canonicalizehostname' && words[0] !== 'no';
}

/**
 * Gives the path of a configuration that says of a name what the first of `texts` does. `log` is what `ssh -vvv` told of
 * reading them, and the copies are made in `directory`.
 */
export function excerptsOf(
  texts: ReadonlyMap<string, string>,
  names: number,
  log: string,
  directory: string,
): (name: string) => string {
  const [top = ''] = texts.keys();
  const shares = Math.ceil(names / NAMES_IN_A_SHARE);
  if (shares < 2 || [...texts.values()].some((text) => configLines(text).some(asksAgain))) return () => top;
  const shareOf = (name: string): number =>
    createHash('sha256').update(name.toLowerCase()).digest().readUInt32BE() % shares;
  const includes = new Map<string, Set<string>>();
  for (const [, place = '', file = ''] of log.matchAll(
    /^debug3: (.* line \d+): Including file (.*) depth \d/gm,
  ))
    remember(includes, place, () => new Set()).add(file);

  const dealt = new Map<string, Dealt>();
  for (const [file, whole] of texts) {
    const lines = remember(dealt, file, () => new Map());
    let takers: Iterable<number | undefined> = [undefined];
    for (const [index, text] of whole.split('\n').entries()) {
      const { keyword, words, tricky } = configLines(text)[0] ?? {};
      if (!words) continue;
      if (keyword === 'host' || keyword === 'match') {
        const isByName = keyword === 'host' && !tricky && !/[*?!]/.test(words.join());
        takers = isByName ? new Set(words.map(shareOf)) : [undefined];
      }
      const included = [...(includes.get(`${file} line ${index + 1}`) ?? [])];
      // A token may stand for other files with each host.
      const areKnown = included.length > 0 && included.every((each) => texts.has(each)) && !/[%$]/.test(text);
      for (const share of takers)
        remember(lines, share, () => []).push({
          number: index,
          text,
          included: areKnown ? included : undefined,
        });
    }
  }

  let copies = 0;
  /** There is none of a file that has no line for the share. */
  const copyOf = (file: string, share: number): string | undefined => {
    const kept = [undefined, share].flatMap((taker) => dealt.get(file)?.get(taker) ?? []);
    if (kept.length === 0) return undefined;
    const lines = kept
      .sort((left, right) => left.number - right.number)
      .flatMap(
        ({ text, included }) =>
          included?.flatMap((each) => copyOf(each, share) ?? []).map((copy) => `Include ${copy}`) ?? text,
      );
    const copy = join(directory, String(copies++));
    writeFileSync(copy, `${lines.join('\n')}\n`, { mode: 0o600 });
    return copy;
  };
  const excerpts = new Map<number, string>();
  return (name) => remember(excerpts, shareOf(name), () => copyOf(top, shareOf(name)) ?? '/dev/null');
}
