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
  /** The files that the line includes, where the copies can stand in for them. */
  readonly included?: readonly string[] | undefined;
}

/** A file's lines for each share. Those under `undefined` are for all. */
type Dealt = Map<number | undefined, Line[]>;

/** After such a line, ssh reads the files again under another name. */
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
  const includes = includesIn(log, texts);
  const dealt = new Map([...texts].map(([file, text]) => [file, deal(file, text, includes, shareOf)]));

  let copies = 0;
  /** A file that has no line for the share gets no copy. */
  const copyOf = (file: string, share: number): string | undefined => {
    const kept = [undefined, share].flatMap((taker) => dealt.get(file)?.get(taker) ?? []);
    if (kept.length === 0) return undefined;
    const lines = kept
      .sort((left, right) => left.number - right.number)
      .flatMap(
        ({ text, included }) =>
          included?.flatMap((each) => copyOf(each, share) ?? []).map((copy) => `Include ${copy}`) ?? text,
      );
    const copy = join(directory, String(copies));
    copies++;
    writeFileSync(copy, `${lines.join('\n')}\n`, { mode: 0o600 });
    return copy;
  };
  const excerpts = new Map<number, string>();
  return (name) => remember(excerpts, shareOf(name), () => copyOf(top, shareOf(name)) ?? '/dev/null');
}

/** The files that each Include line read, by `FILE line N`. A line that read a file outside `texts` is left out. */
function includesIn(log: string, texts: ReadonlyMap<string, string>): Map<string, string[]> {
  const read = new Map<string, Set<string>>();
  const reports = log.matchAll(/^debug3: (.* line \d+): Including file (.*) depth \d/gm);
  for (const [, place = '', file = ''] of reports) remember(read, place, () => new Set()).add(file);
  const known = new Map<string, string[]>();
  for (const [place, files] of read)
    if ([...files].every((file) => texts.has(file))) known.set(place, [...files]);
  return known;
}

function deal(
  file: string,
  whole: string,
  includes: ReadonlyMap<string, readonly string[]>,
  shareOf: (name: string) => number,
): Dealt {
  const dealt: Dealt = new Map();
  let takers: Iterable<number | undefined> = [undefined];
  for (const [number, text] of whole.split('\n').entries()) {
    const [line] = configLines(text);
    if (!line) continue;
    if (line.keyword === 'host' || line.keyword === 'match') takers = takersOfBlock(line, shareOf);
    // A token may stand for other files with each host.
    const included = /[%$]/.test(text) ? undefined : includes.get(`${file} line ${number + 1}`);
    for (const share of takers) remember(dealt, share, () => []).push({ number, text, included });
  }
  return dealt;
}

/** Only a block for plain names can be kept from the other shares. */
function takersOfBlock(
  { keyword, words, tricky }: ConfigLine,
  shareOf: (name: string) => number,
): Iterable<number | undefined> {
  const isByName = keyword === 'host' && !tricky && !/[*?!]/.test(words.join());
  return isByName ? new Set(words.map(shareOf)) : [undefined];
}
