import { isIP } from 'node:net';
import pLimit from 'p-limit';
import type { Found, NameLookup } from '../../src/jobs/lookup/name-lookup.js';
import { type PingOptions, ping } from '../../src/jobs/ping/ping.js';
import { startTimer, untilAborted } from '../../src/support/abort.js';
import { printableLine } from '../../src/support/printable.js';
import { type Family, LookupFailed, SystemResolver } from '../../src/transport/lookup/system-resolver.js';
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
  examine(host: Named, signal: AbortSignal): Promise<Finding>;
  close(): void;
}

// Three queries a name, one after another. Small forwarders refuse more than 150 at once.
const LOOKUPS_AT_ONCE = 128;
// Long enough for the system to try a second name server.
const LEAST_LOOKUP_MS = 8000;

const DNS_FAILURES: Readonly<Record<string, string>> = {
  ENOTFOUND: '3(NXDOMAIN)',
  ESERVFAIL: '2(SERVFAIL)',
  EREFUSED: '5(REFUSED)',
  ENODATA: 'no record of that type',
  ETIMEOUT: 'the DNS server did not answer',
  ECONNREFUSED: 'the DNS server could not be reached',
};

const failureOf = ({ code }: Found): string | undefined => code && (DNS_FAILURES[code] ?? code);

export function lookupCheck(lookup: NameLookup): Check {
  return {
    fanout: LOOKUPS_AT_ONCE,
    descriptors: 0,
    unchecked: { resolved: false, addresses: [], names: [], aliases: [] },
    async examine({ host, name }, signal) {
      const found = await untilAborted(lookup.find(host), signal);
      const { chain, addresses, names } = found;
      const error = failureOf(found) ?? null;
      const aliases = chain.slice(1);
      const lines = [
        ...aliases.map((target, index) => `${chain[index]} is an alias for ${target}.`),
        ...addresses.map(
          (address) => `${chain.at(-1)} has ${isIP(address) === 6 ? 'IPv6 ' : ''}address ${address}`,
        ),
        ...names.map((owner) => `${chain.at(-1)} domain name pointer ${owner}.`),
        ...(error
          ? [`Host ${chain[0]}${isIP(host) && found.code === 'ENOTFOUND' ? '.' : ''} not found: ${error}`]
          : []),
      ];
      return {
        good: !error,
        lines: lines.map(printableLine),
        json: { host: name, resolved: !error, addresses, names, aliases, error },
      };
    },
    close: () => lookup.close(),
  };
}

/** Names go to the system's resolver, as ping's do, unless a DNS server was named. */
export function pingCheck(options: PingOptions, family: Family, dns: NameLookup | undefined): Check {
  const system = new SystemResolver();
  const inTurn = pLimit(dns ? LOOKUPS_AT_ONCE : 4 * LOOKUPS_AT_ONCE);
  const resolve = async (host: string): Promise<readonly string[]> => {
    if (!dns)
      return withinLimit(system.addresses(host, family), Math.max(options.timeoutMs, LEAST_LOOKUP_MS));
    const found = await dns.find(host);
    if (found.code) throw new LookupFailed(found.code, failureOf(found));
    return found.addresses;
  };
  const locate = async (host: string): Promise<{ address?: string | undefined; error?: string }> => {
    if (isIP(host) && family && isIP(host) !== family)
      throw new Error(`${host} is not an IPv${family} address`);
    try {
      return { address: isIP(host) ? host : (await inTurn(resolve, host))[0] };
    } catch (error) {
      if (error instanceof LookupFailed) return { error: `cannot resolve ${host}: ${error.message}` };
      throw error;
    }
  };
  return {
    fanout: options.prober.mostHosts,
    descriptors: options.prober.descriptors,
    unchecked: { up: false, address: null, sent: 0, received: 0, lossPercent: 100, rttMs: null },
    async examine({ host, name }, signal) {
      const { address = null, error = null } = await untilAborted(locate(host), signal);
      const { sent, roundTripsMs } = address
        ? await ping(address, options, signal)
        : { sent: 0, roundTripsMs: [] };
      const received = roundTripsMs.length;
      const lossPercent = sent > 0 ? Math.round(100 * (1 - received / sent)) : 100;
      const rttMs = summarise(roundTripsMs);
      const times = rttMs ? `, min/avg/max ${rttMs.min}/${rttMs.avg}/${rttMs.max} ms` : '';
      const detail = options.count ? ` (${received}/${sent} received, ${lossPercent}% loss${times})` : '';
      return {
        good: received > 0,
        lines: [`${name} is ${received > 0 ? 'Up' : 'Down'}${detail}`],
        json: { host: name, up: received > 0, address, sent, received, lossPercent, rttMs, error },
        remark: error ?? undefined,
      };
    },
    close() {
      inTurn.clearQueue();
      for (const part of [system, dns, options.prober, options.rate]) part?.close();
    },
  };
}

function withinLimit<Value>(lookup: Promise<Value>, ms: number): Promise<Value> {
  const limit = new AbortController();
  const timer = startTimer(ms, () => limit.abort(new LookupFailed('EAI_AGAIN')));
  return untilAborted(lookup, limit.signal).finally(() => clearTimeout(timer));
}

function summarise(times: readonly number[]): { min: number; avg: number; max: number } | null {
  if (times.length === 0) return null;
  const round = (ms: number): number => Number(ms.toFixed(2));
  const total = times.reduce((sum, ms) => sum + ms);
  return { min: round(Math.min(...times)), avg: round(total / times.length), max: round(Math.max(...times)) };
}
