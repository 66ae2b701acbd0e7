import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { Expander } from '../../hosts/expand.js';
import { splitTerms } from '../../hosts/grammar.js';
import { forEachHostLine } from '../../hosts/host-file.js';
import { sortedHosts } from '../../hosts/order.js';
import { checkHost } from '../../hosts/target.js';
import { describeError, InputError, located, quietly, quoted } from '../../support/errors.js';
import { remember } from '../../support/memo.js';
import { decodeText, isUndecoded, NOT_DECODED, readLimited, textOf } from '../../support/text-file.js';
import { evaluateQuery, queryTerms } from './genders-query.js';
import type { GroupSource } from './group-source.js';

/** A group's name is a query, such as `gpu&&rack=3`. */
export const gendersGroups: GroupSource = {
  label: 'genders',
  makeNameTest() {
    const genders = quietly(usualGenders);
    return (name) => Boolean(quietly(() => genders?.knowsAll(name)));
  },
  find(name, context) {
    const genders = usualGenders();
    return genders?.knows(name) ? context.nodesNamed(sortedHosts(genders.query(name))) : undefined;
  },
};

export function usualGenders(): Genders | undefined {
  const path = gendersPath();
  return existsSync(path) ? new Genders(path) : undefined;
}

/** A name that is not a path is looked for in PDSH_GENDERS_DIR, or else in /etc. */
export function gendersPath(name: string = process.env.PDSH_GENDERS_FILE || 'genders'): string {
  return isAbsolute(name) || /^\.\.?\//.test(name)
    ? name
    : join(process.env.PDSH_GENDERS_DIR || '/etc', name);
}

// One node may be on many lines, so the file may name more nodes in all than one run can have.
const MOST_ASSIGNMENTS = 10_000_000;

/** A genders database: nodes, and attributes that may have a value. */
export class Genders {
  readonly #nodes = new Set<string>();
  /** Each attribute's nodes, with the value as written, or an empty one. */
  readonly #attributes = new Map<string, Map<string, string>>();
  /** The file and line of a value that could not be decoded, by attribute. */
  readonly #undecoded = new Map<string, string>();
  #assignments = 0;

  constructor(path: string) {
    forEachHostLine(readGendersText(path), (line, number) =>
      located(parseErrorAt(path, number), () => this.#readLine(line, `${path}:${number}`)),
    );
  }

  get nodes(): string[] {
    return sortedHosts(this.#nodes);
  }

  has(node: string): boolean {
    return this.#nodes.has(node);
  }

  /** In a value, `%n` stands for the node and `%%` for a percent sign. */
  value(node: string, attribute: string): string | undefined {
    const written = this.#attributes.get(attribute)?.get(node);
    if (written && isUndecoded(written))
      throw new InputError(`${this.#undecoded.get(attribute)}: ${NOT_DECODED}`);
    return written?.replace(/%[n%]/g, (token) => (token === '%n' ? node : '%'));
  }

  query(text: string): Set<string> {
    return evaluateQuery(text, this.#nodes, (term) => {
      const [attribute, wanted] = splitAttribute(term);
      const nodes = [...(this.#attributes.get(attribute)?.keys() ?? [])];
      return new Set(wanted ? nodes.filter((node) => this.value(node, attribute) === wanted) : nodes);
    });
  }

  /** Whether a query names any attribute of this database. */
  knows(text: string): boolean {
    return queryTerms(text).some((term) => this.#attributes.has(splitAttribute(term)[0]));
  }

  /** Whether a query names attributes of this database, and nothing else. */
  knowsAll(text: string): boolean {
    return (
      this.knows(text) && queryTerms(text).every((term) => this.#attributes.has(splitAttribute(term)[0]))
    );
  }

  #readLine(line: string, where: string): void {
    const [hostlist = '', list, ...rest] = splitTerms(line, '');
    if (rest.length > 0) throw new InputError('white space in the list of attributes');
    const nodes = new Expander().expand(hostlist).map(checkHost);
    const attributes = list?.split(',') ?? [];
    this.#assignments += nodes.length * (attributes.length + 1);
    if (this.#assignments > MOST_ASSIGNMENTS) throw new InputError('too many nodes and attributes');
    for (const node of nodes) this.#nodes.add(node);
    for (const text of attributes) this.#assign(text, nodes, where);
  }

  #assign(text: string, nodes: readonly string[], where: string): void {
    const [attribute, value] = splitAttribute(text);
    if (!attribute || value === '') throw new InputError(`incomplete attribute ${quoted(text)}`);
    if (value && isUndecoded(value)) this.#undecoded.set(attribute, where);
    const holders = remember(this.#attributes, attribute, () => new Map());
    for (const node of nodes) {
      if (holders.has(node)) throw new InputError(`${node} has the attribute ${quoted(attribute)} twice`);
      holders.set(node, value ?? '');
    }
  }
}

/** Errors are worded as libgenders words them. */
function parseErrorAt(path: string, line: number): string {
  return `${path}: genders file parse error: line ${line}`;
}

function readGendersText(path: string): string {
  const bytes = readGendersBytes(path);
  const decoded = decodeText(bytes);
  const nul = decoded.indexOf('\0');
  if (nul < 0) return textOf(path, bytes);
  const before = textOf(path, Buffer.from(decoded.slice(0, nul)));
  throw new InputError(`${parseErrorAt(path, before.split('\n').length)}: ${NOT_DECODED}`);
}

function readGendersBytes(path: string): Buffer {
  try {
    return readLimited(path);
  } catch (error) {
    // The cause is the system's error. A file that is too large has none.
    if (!(error instanceof InputError) || !error.cause) throw error;
    throw new InputError(`${path}: error opening genders file: ${describeError(error.cause)}`);
  }
}

function splitAttribute(text: string): [attribute: string, value?: string] {
  const equals = text.indexOf('=');
  return equals < 0 ? [text] : [text.slice(0, equals), text.slice(equals + 1)];
}
