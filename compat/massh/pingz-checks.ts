import { type Found, NameLookup } from '../../src/jobs/lookup/name-lookup.js';
import type { SystemLookup } from '../../src/jobs/lookup/system-lookup.js';
import type { Pinger, Prober } from '../../src/jobs/ping/prober.js';
import { untilAborted } from '../../src/support/abort.js';
import { ipFamily } from '../../src/support/ip.js';
import { printableLine } from '../../src/support/printable.js';
import { type Family, isUnanswered, LookupFailed } from '../../src/transport/lookup/system-resolver.js';
import type { Named } from './family.js';

export interface Finding {
  /** Up, or resolved. */
  readonly good: boolean;
  readonly lines: readonly string[];
  readonly json: object;
  /** For standard error. */
  readonly remark?: string | undefined;
}

export interface Check {
  readonly fanout: number;
  readonly descriptors: number;
  /** The JSON of a host that could not be checked. */
  readonly unchecked: object;
  /** The line for a word that is no host. */
  missingLine(word: string): string;
  examine(host: Named, signal: AbortSignal): Promise<Finding>;
  close(): void;
}

// The pace of look-ups bounds the queries. This bounds only how far ahead of the output they run.
const NAMES_AT_ONCE = 1024;

const DNS_FAILURES: Readonly<Record<string, string>> = {
  ENOTFOUND: '3(NXDOMAIN)',
  ESERVFAIL: '2(SERVFAIL)',
  EREFUSED: '5(REFUSED)',
  ENODATA: 'no record of that type',
  ETIMEOUT: 'the DNS server did not answer',
  ECONNREFUSED: 'the DNS server could not be reached',
};

const failureOf = ({ code }: Found): string | undefined => code && (DNS_FAILURES[code] ?? code);

function cannotResolve(name: string, { isUnanswered, message }: LookupFailed): string {
  return `cannot resolve ${name}: ${isUnanswered ? `the resolver gave no answer (${message})` : message}`;
}

export function lookupCheck(lookup: NameLookup): Check {
  return {
    fanout: NAMES_AT_ONCE,
    descriptors: 0,
    unchecked: { resolved: false, addresses: [], names: [], aliases: [] },
    missingLine: (word) => `Host ${word} not found: ${DNS_FAILURES.ENOTFOUND}`,
    async examine({ host, name }, signal) {
      const found = await untilAborted(lookup.find(host), signal);
      const { chain, addresses, names } = found;
      const error = failureOf(found) ?? null;
      const aliases = chain.slice(1);
      const lines = [
        ...aliases.map((target, index) => `${chain[index]} is an alias for ${target}.`),
        ...addresses.map(
          (address) => `${chain.at(-1)} has ${ipFamily(address) === 6 ? 'IPv6 ' : ''}address ${address}`,
        ),
        ...names.map((owner) => `${chain.at(-1)} domain name pointer ${owner}.`),
        ...(error
          ? [`Host ${chain[0]}${ipFamily(host) && found.code === 'ENOTFOUND' ? '.' : ''} not found: ${error}`]
          : []),
      ];
      const resolverFailed = isUnanswered(found.code) || undefined;
      return {
        good: !error,
        lines: lines.map(printableLine),
        json: { host: name, resolved: !error, addresses, names, aliases, error, resolverFailed },
        remark: resolverFailed && cannotResolve(name, new LookupFailed(found.code ?? '', failureOf(found))),
      };
    },
    close: () => lookup.close(),
  };
}

export interface PingParts {
  readonly prober: Prober;
  readonly pinger: Pinger;
  readonly lookup: NameLookup | SystemLookup;
  readonly family: Family;
  readonly showsLoss: boolean;
}

export function pingCheck({ prober, pinger, lookup, family, showsLoss }: PingParts): Check {
  const resolve = async (host: string): Promise<readonly string[] | LookupFailed> => {
    if (ipFamily(host) && family && ipFamily(host) !== family)
      throw new Error(`${host} is not an IPv${family} address`);
    if (ipFamily(host)) return [host];
    if (!(lookup instanceof NameLookup)) return lookup.addresses(host);
    const found = await lookup.find(host);
    return found.code ? new LookupFailed(found.code, failureOf(found)) : found.addresses;
  };
  return {
    fanout: prober.mostHosts,
    descriptors: prober.descriptors,
    unchecked: { up: false, address: null, sent: 0, received: 0, lossPercent: 100, rttMs: null },
    missingLine: (word) => `${word} is Down`,
    async examine({ host, name }, signal) {
      const found = await untilAborted(resolve(host), signal);
      const failure = found instanceof LookupFailed ? found : undefined;
      const [address = null] = found instanceof LookupFailed ? [] : found;
      const error = failure ? cannotResolve(name, failure) : null;
      const { sent, roundTripsMs } = address
        ? await pinger.ping(address, signal)
        : { sent: 0, roundTripsMs: [] };
      const losses = lossesOf(sent, roundTripsMs);
      const up = losses.received > 0;
      const detail = showsLoss ? lossText(losses) : '';
      const resolverFailed = failure?.isUnanswered || undefined;
      return {
        good: up,
        lines: [`${name} is ${up ? 'Up' : 'Down'}${detail}`],
        json: { host: name, up, address, ...losses, error, resolverFailed },
        remark: error ?? undefined,
      };
    },
    close() {
      for (const part of [lookup, pinger, prober]) part.close();
    },
  };
}

interface Losses {
  readonly sent: number;
  readonly received: number;
  readonly lossPercent: number;
  readonly rttMs: ReturnType<typeof summarise>;
}

function lossesOf(sent: number, roundTripsMs: readonly number[]): Losses {
  const received = roundTripsMs.length;
  const lossPercent = sent > 0 ? Math.round(100 * (1 - received / sent)) : 100;
  return { sent, received, lossPercent, rttMs: summarise(roundTripsMs) };
}

function lossText({ sent, received, lossPercent, rttMs }: Losses): string {
  const times = rttMs ? `, min/avg/max ${rttMs.min}/${rttMs.avg}/${rttMs.max} ms` : '';
  return ` (${received}/${sent} received, ${lossPercent}% loss${times})`;
}

function summarise(times: readonly number[]): { min: number; avg: number; max: number } | null {
  if (times.length === 0) return null;
  const round = (ms: number): number => Number(ms.toFixed(2));
  const total = times.reduce((sum, ms) => sum + ms);
  return { min: round(Math.min(...times)), avg: round(total / times.length), max: round(Math.max(...times)) };
}
