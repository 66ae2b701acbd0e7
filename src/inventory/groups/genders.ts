import { isAbsolute, join } from 'node:path';
import { Expander } from '../../hosts/expand.js';
import { splitTerms } from '../../hosts/grammar.js';
import { readHostFile } from '../../hosts/host-file.js';
import { sortedHosts } from '../../hosts/order.js';
import { checkHost } from '../../hosts/target.js';
import { describeError, InputError, quoted } from '../../support/errors.js';
import { remember } from '../../support/memo.js';
import { evaluateQuery, queryTerms } from './genders-query.js';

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
  #assignments = 0;

  constructor(path: string) {
    try {
      readHostFile(path, (line) => this.#readLine(line));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      if (error.cause)
        throw new InputError(`${path}: error opening genders file: ${describeError(error.cause)}`);
      if (error.message.startsWith(`${path}: `)) throw error;
      throw new InputError(
        `${path}: genders file parse error: ${error.message.replace(`${path}:`, 'line ')}`,
      );
    }
  }

  get nodes(): string[] {
    return sortedHosts(this.#nodes);
  }

  has(node: string): boolean {
    return this.#nodes.has(node);
  }

  /** In a value, `%n` stands for the node and `%%` for a percent sign. */
  value(node: string, attribute: string): string | undefined {
    return this.#attributes
      .get(attribute)
      ?.get(node)
      ?.replace(/%[n%]/g, (token) => (token === '%n' ? node : '%'));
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

  /** Whether it names nothing else. */
  knowsAll(text: string): boolean {
    return (
      this.knows(text) && queryTerms(text).every((term) => this.#attributes.has(splitAttribute(term)[0]))
    );
  }

  #readLine(line: string): void {
    const [hostlist = '', list, ...rest] = splitTerms(line, '');
    if (rest.length > 0) throw new InputError('white space in the list of attributes');
    const nodes = new Expander().expand(hostlist).map(checkHost);
    const attributes = list?.split(',') ?? [];
    this.#assignments += nodes.length * (attributes.length + 1);
    if (this.#assignments > MOST_ASSIGNMENTS) throw new InputError('too many nodes and attributes');
    for (const node of nodes) this.#nodes.add(node);
    for (const text of attributes) {
      const [attribute, value] = splitAttribute(text);
      if (!attribute || value === '') throw new InputError(`incomplete attribute ${quoted(text)}`);
      const holders = remember(this.#attributes, attribute, () => new Map());
      for (const node of nodes) {
        if (holders.has(node)) throw new InputError(`${node} has the attribute ${quoted(attribute)} twice`);
        holders.set(node, value ?? '');
      }
    }
  }
}

function splitAttribute(text: string): [attribute: string, value?: string] {
  const equals = text.indexOf('=');
  return equals < 0 ? [text] : [text.slice(0, equals), text.slice(equals + 1)];
}
