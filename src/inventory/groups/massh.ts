import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { expandCidr, isCidr } from '../../hosts/cidr.js';
import { Expander } from '../../hosts/expand.js';
import { type Dialect, splitTerms } from '../../hosts/grammar.js';
import { readHostEntries } from '../../hosts/host-entries.js';
import type { HostEntry } from '../../hosts/host-entry.js';
import { withAsciiHost } from '../../hosts/international.js';
import { asUrl } from '../../hosts/list-line.js';
import { formatTarget, parseTarget, parseTargetOrWord, type Target } from '../../hosts/target.js';
import { InputError, quietly } from '../../support/errors.js';
import { isIPv6 } from '../../support/ip.js';
import { MAX_INCLUDE_DEPTH } from '../../support/limits.js';
import { readTextFile } from '../../support/text-file.js';
import { filesIn } from './files-in.js';
import type { GroupSource } from './group-source.js';
import { readMasshConfig } from './massh-config.js';

export const masshGroups: GroupSource = {
  label: 'massh',
  listNames() {
    const files = readMasshConfig().directories.flatMap(filesIn);
    return files.flatMap((file) => /^hosts\.(.+)/.exec(file)?.[1] ?? []);
  },
  find(name, context) {
    const { directories } = readMasshConfig();
    const path = findKept('hosts', name, directories);
    if (!path) return undefined;
    const reader = new AmbitReader(directories, context.warn);
    reader.readFile(path);
    return context.nodesNamed([...reader.hosts]);
  },
};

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

export interface AmbitRules {
  /** Address blocks such as `10.0.0.0/24` are taken. */
  readonly takesBlocks?: boolean | undefined;
  /** If given, international names are taken in their ASCII form, and this map gets how each was written. */
  readonly spellings?: Map<string, string> | undefined;
  /** If given, a word that is no host stops nothing. The word stands among the hosts, and in this map with its flaw. */
  readonly flawed?: Map<string, Target> | undefined;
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
    private readonly rules: AmbitRules = {},
  ) {}

  /** In a group's own file, the group's name is a host: `db` may hold `db` and `db2`. */
  readRange(range: string, within?: string): void {
    // A path may have spaces, which would otherwise separate terms.
    const isOnePath = /[\s{]/.test(range) && isFile(range);
    const terms = isOnePath ? [range] : ambitTerms(range);
    for (const term of terms) this.#readTerm(term, within);
  }

  #readTerm(term: string, within: string | undefined): void {
    const file = isFile(term) ? term : findKept('hosts', term, this.directories);
    if (file && (file !== within || term.includes('/'))) this.readFile(file);
    else if (this.rules.takesBlocks && isCidr(term)) this.#readBlock(term);
    else this.readPattern(term);
  }

  #readBlock(block: string): void {
    const hosts = expandCidr(block, (count) => this.#expander.reserve(count));
    for (const host of hosts) this.hosts.add(host);
  }

  readPattern(term: string): void {
    for (const name of this.#expander.expand(term)) this.hosts.add(formatTarget(this.#parse(name)));
  }

  #parse(name: string): Target {
    const { spellings, flawed } = this.rules;
    const ascii = spellings ? withAsciiHost(name) : name;
    if (ascii !== name) spellings?.set(ascii, name);
    if (!flawed) return parseTarget(ascii);
    const target = parseTargetOrWord(ascii);
    if (target.flaw) flawed.set(target.host, target);
    return target;
  }

  readFile(path: string): void {
    if (this.#read.has(resolve(path))) return;
    this.#read.add(resolve(path));
    if (this.#depth > MAX_INCLUDE_DEPTH)
      throw new InputError(`${path}: files nest deeper than the limit of ${MAX_INCLUDE_DEPTH}`);
    this.#depth++;
    const rules = { hasTags: false, takesAnyWord: this.rules.flawed !== undefined, warn: this.warn };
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
    const patterns = terms.flatMap((term) => splitTerms(asBrackets(term)));
    const names = patterns.flatMap((pattern) => this.#expander.expand(pattern));
    for (const name of names) {
      const own = this.#parse(name);
      const login = { host: address ?? own.host, user: own.user ?? user, port: own.port ?? port };
      this.hosts.add(formatTarget(own.flaw ? own : login));
    }
  }
}
