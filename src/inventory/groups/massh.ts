import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { expandCidr, isCidr } from '../../hosts/cidr.js';
import { Expander } from '../../hosts/expand.js';
import { type Dialect, splitTerms } from '../../hosts/grammar.js';
import { readHostEntries } from '../../hosts/host-entries.js';
import type { HostEntry } from '../../hosts/host-entry.js';
import { withAsciiHost } from '../../hosts/international.js';
import { asUrl } from '../../hosts/list-line.js';
import { formatTarget, parseTarget, type Target } from '../../hosts/target.js';
import { InputError, quietly } from '../../support/errors.js';
import { isIPv6 } from '../../support/ip.js';
import { MAX_INCLUDE_DEPTH } from '../../support/limits.js';
import { readTextFile } from '../../support/text-file.js';

// `ambitTerms` has already split the terms.
const AMBIT: Dialect = { separators: '', words: true, braces: true };

const asBrackets = (text: string): string => text.replaceAll('{', '[').replaceAll('}', ']');

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isDirectory() === false;
  } catch {
    return false;
  }
}

export function findKept(
  kind: 'hosts' | 'script' | 'file',
  name: string,
  directories: readonly string[],
): string | undefined {
  return directories.map((directory) => `${directory}/${kind}.${name}`).find(isFile);
}

/** Colons separate terms, except within an IPv6 address, whose pieces would make wrong hosts. */
export function ambitTerms(range: string): string[] {
  return splitTerms(asBrackets(range), ',').flatMap((word) => {
    const isAddress =
      word.startsWith('ssh://') ||
      isIPv6(word) ||
      (/^[\da-f:./,[\]-]+$/i.test(word) && /^[^[]*::/.test(word));
    return isAddress ? [word] : splitTerms(word, ':');
  });
}

/** Gathers the hosts of ambit's ranges, each once. A term is a file, or else a group, or else a pattern. */
export class AmbitReader {
  readonly hosts = new Set<string>();
  readonly #expander = new Expander(AMBIT);
  readonly #read = new Set<string>();
  #depth = 0;

  constructor(
    private readonly directories: readonly string[],
    private readonly warn: (message: string) => void,
    private readonly takesBlocks = false,
    /** If given, international names are taken, in their ASCII form, and this gets how each was written. */
    private readonly spellings?: Map<string, string>,
  ) {}

  /** In a group's own file, the group's name is a host: `db` may hold `db` and `db2`. */
  readRange(range: string, within?: string): void {
    // A path may have spaces, which would otherwise separate terms.
    for (const term of /[\s{]/.test(range) && isFile(range) ? [range] : ambitTerms(range)) {
      const file = isFile(term) ? term : findKept('hosts', term, this.directories);
      if (file && (file !== within || term.includes('/'))) this.readFile(file);
      else if (this.takesBlocks && isCidr(term))
        for (const host of expandCidr(term, (count) => this.#expander.reserve(count))) this.hosts.add(host);
      else this.readPattern(term);
    }
  }

  readPattern(term: string): void {
    for (const name of this.#expander.expand(term)) this.hosts.add(formatTarget(this.#parse(name)));
  }

  #parse(name: string): Target {
    const ascii = this.spellings ? withAsciiHost(name) : name;
    if (ascii !== name) this.spellings?.set(ascii, name);
    return parseTarget(ascii);
  }

  readFile(path: string): void {
    if (this.#read.has(resolve(path))) return;
    this.#read.add(resolve(path));
    if (this.#depth > MAX_INCLUDE_DEPTH)
      throw new InputError(`${path}: files nest deeper than the limit of ${MAX_INCLUDE_DEPTH}`);
    this.#depth++;
    const rules = { hasTags: false, warn: this.warn };
    readHostEntries(path, readTextFile(path), rules, (entry) => this.#readEntry(entry, path));
    this.#depth--;
  }

  /** Other commands write `web:2222` and `ops@fd00::1` into files, where no number is meant as a host. */
  #withItsPort(word: string): string {
    const isGroup = (name: string): boolean =>
      isFile(name) || Boolean(findKept('hosts', name, this.directories));
    const target = word.includes(':') ? quietly(() => parseTarget(word)) : undefined;
    const isOneHost =
      target &&
      (isIPv6(target.host) || (target.port && /\D/.test(target.host) && !isGroup(String(target.port))));
    return isOneHost && !/:.*@/.test(word) ? asUrl(word) : word;
  }

  #readEntry({ terms, user, port, address, aliases }: HostEntry, path: string): void {
    if ((user ?? port ?? address ?? aliases) === undefined) {
      this.readRange(terms.map((term) => this.#withItsPort(term)).join(' '), path);
      return;
    }
    for (const name of terms
      .flatMap((term) => splitTerms(asBrackets(term)))
      .flatMap((term) => this.#expander.expand(term))) {
      const own = this.#parse(name);
      this.hosts.add(
        formatTarget({ host: address ?? own.host, user: own.user ?? user, port: own.port ?? port }),
      );
    }
  }
}
