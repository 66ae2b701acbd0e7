import { Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import { errorCode, InputError, quoted } from '../../support/errors.js';
import { canonicalAddress, nibblesOf } from '../../support/ip.js';
import { hostsDatabase, readIfPossible } from '../../transport/lookup/hosts-database.js';
import { type Family, isUnanswered } from '../../transport/lookup/system-resolver.js';
import type { RateLimit } from '../pace/rate-limit.js';
import { LookupPace } from './lookup-pace.js';

export interface Found {
  /** What was asked, then each name that the one before is an alias for. */
  readonly chain: readonly string[];
  readonly addresses: readonly string[];
  /** For an address: its names. */
  readonly names: readonly string[];
  /** When nothing was found: a code of node:dns, such as ENOTFOUND or ETIMEOUT. */
  readonly code?: string | undefined;
}

interface Answer {
  readonly records: string[];
  readonly code?: string;
}

const LONGEST_CHAIN = 8;
const isMissing = (code: string | undefined): boolean => code === 'ENOTFOUND' || code === 'ENODATA';
/** An address that ends in a colon, or in port 0. `setServers` refuses the empty text that is given in its place. */
const lacksPort = (server: string): boolean => /:0*$/.test(server) && !isIP(server);

/** Asks /etc/hosts and DNS, as host(1) asks DNS. Its queries use no threads, so none waits for another. */
export class NameLookup {
  readonly #resolver: Resolver;
  readonly #pace: LookupPace;
  readonly #search = searchRules();

  constructor(
    private readonly server: string | undefined,
    private readonly family: Family,
    timeoutMs: number,
    rate: RateLimit,
  ) {
    this.#pace = new LookupPace(rate, 1);
    this.#resolver = new Resolver({ timeout: Math.ceil(timeoutMs / 2), tries: 2 });
    try {
      if (server !== undefined) this.#resolver.setServers([lacksPort(server) ? '' : server]);
    } catch {
      throw new InputError(
        `${quoted(server ?? '')} is not the address of a DNS server, such as 10.0.0.1 or 10.0.0.1:5353`,
      );
    }
  }

  /** A server that was named is asked first; otherwise /etc/hosts is. */
  async find(name: string): Promise<Found> {
    const local = this.#inHostsFile(name);
    if (local && this.server === undefined) return local;
    const found = await (isIP(name) ? this.#reverse(name) : this.#forward(name));
    return found.code && local ? local : found;
  }

  close(): void {
    this.#pace.close();
    this.#resolver.cancel();
  }

  #query(method: 'resolve4' | 'resolve6' | 'resolveCname' | 'resolvePtr', name: string): Promise<Answer> {
    return this.#pace.ask(
      () => answerOf(this.#resolver[method](name)),
      ({ code }) => (isUnanswered(code) ? 'failed' : 'answered'),
    );
  }

  #inHostsFile(name: string): Found | undefined {
    const { addresses, names } = hostsDatabase();
    const owner = isIP(name) ? names.get(canonicalAddress(name)) : undefined;
    if (owner) return { chain: [pointerName(name)], addresses: [], names: [owner] };
    const own = [...new Set(addresses.get(name.toLowerCase()))].filter(
      (address) => !this.family || isIP(address) === this.family,
    );
    if (own.length === 0) return undefined;
    own.sort((left, right) => isIP(left) - isIP(right));
    return { chain: [name], addresses: own, names: [] };
  }

  async #reverse(address: string): Promise<Found> {
    const pointer = pointerName(address);
    const direct = await this.#query('resolvePtr', pointer);
    const mayBeAlias = !direct.code || direct.code === 'ENODATA';
    const chain = mayBeAlias ? await this.#aliases(pointer) : [pointer];
    // A server may give the alias alone.
    const { records, code } =
      direct.code && chain.length > 1 ? await this.#query('resolvePtr', chain.at(-1) ?? '') : direct;
    return { chain, addresses: [], names: records, code };
  }

  async #forward(name: string): Promise<Found> {
    let code = 'ENOTFOUND';
    for (const candidate of this.#candidates(name)) {
      const { records: addresses, code: failure = 'ENODATA' } = await this.#addresses(candidate);
      if (addresses.length > 0) return { chain: await this.#aliases(candidate), addresses, names: [] };
      if (failure !== 'ENOTFOUND') code = failure;
      if (!isMissing(failure)) break;
    }
    return { chain: [name], addresses: [], names: [], code };
  }

  /** The records of each wanted family, with the code of the last query. */
  async #addresses(name: string): Promise<Answer> {
    if (this.family === 6) return this.#query('resolve6', name);
    const four = await this.#query('resolve4', name);
    const nameExists = !four.code || four.code === 'ENODATA';
    if (this.family === 4 || !nameExists) return four;
    const six = await this.#query('resolve6', name);
    return { ...six, records: [...four.records, ...six.records] };
  }

  async #aliases(name: string): Promise<string[]> {
    const chain = [name.replace(/\.$/, '')];
    while (chain.length <= LONGEST_CHAIN) {
      const [target] = (await this.#query('resolveCname', chain.at(-1) ?? '')).records;
      if (target === undefined) break;
      chain.push(target);
    }
    return chain;
  }

  #candidates(name: string): string[] {
    if (name.endsWith('.')) return [name];
    const searched = this.#search.domains.map((domain) => `${name}.${domain}`);
    return name.split('.').length > this.#search.dots ? [name, ...searched] : [...searched, name];
  }
}

async function answerOf(query: Promise<string[]>): Promise<Answer> {
  try {
    const records = await query;
    return records.length > 0 ? { records } : { records, code: 'ENODATA' };
  } catch (error) {
    return { records: [], code: errorCode(error) ?? 'EBADRESP' };
  }
}

function pointerName(address: string): string {
  if (isIP(address) === 4) return `${address.split('.').reverse().join('.')}.in-addr.arpa`;
  return `${[...nibblesOf(address)].reverse().join('.')}.ip6.arpa`;
}

/** Node's resolver does not apply resolv.conf's search list. */
function searchRules(): { domains: string[]; dots: number } {
  const text = readIfPossible('/etc/resolv.conf');
  const list = [...text.matchAll(/^(?:search|domain)[ \t]+([^#;\n]*)/gm)].at(-1)?.[1] ?? '';
  return {
    domains: list.split(/\s+/).filter((domain) => domain && domain !== '.'),
    dots: Number(/^options.*\bndots:(\d+)/m.exec(text)?.[1] ?? 1),
  };
}
