import type { Command } from '../../src/cli/command.js';
import { type Options, type OptionTable, oneOf } from '../../src/cli/options.js';
import type { Job } from '../../src/executor/job.js';
import { BaseFleet } from '../../src/fleet/base-fleet.js';
import { NameLookup } from '../../src/jobs/lookup/name-lookup.js';
import { SystemLookup } from '../../src/jobs/lookup/system-lookup.js';
import { RateLimit } from '../../src/jobs/pace/rate-limit.js';
import { CountedPinger } from '../../src/jobs/ping/counted.js';
import { echoProber, tcpProber } from '../../src/jobs/ping/probers.js';
import { Sweep } from '../../src/jobs/ping/sweep.js';
import { inTargetOrder } from '../../src/output/in-order.js';
import { UsageError } from '../../src/support/errors.js';
import { durationMs, wholeNumber } from '../../src/support/numbers.js';
import { SUCCESS } from '../../src/transport/connection.js';
import { familyCommand, HELP, HOST_OPTIONS, INTERRUPTED, type Named, readHosts } from './family.js';
import { type Check, type Finding, lookupCheck, pingCheck } from './pingz-checks.js';
import { PingzReport } from './pingz-report.js';

const OPTIONS = {
  ...HOST_OPTIONS,
  ping: { short: 'p', help: 'say whether each host is Up or Down (the default)' },
  lookup: { short: 'l', help: 'look each name or address up, as host(1) does' },
  up: { long: 'up', help: 'print only the names that are up, or that resolve' },
  down: { long: 'down', help: 'print only the others' },
  check: { long: 'check', help: 'exit 1 if any host is down or does not resolve' },
  port: { long: 'port', value: 'N', help: 'connect to this TCP port instead of pinging' },
  count: {
    long: 'count',
    value: 'N',
    help: 'send N probes, and report loss and round-trip times',
    detail:
      'They are sent 0.2 seconds apart, and none is repeated. So that none is lost to a burst, silent hosts get only 100 probes a second in all, unless `--rate` gives the pace.',
  },
  timeout: { long: 'timeout', value: 'SECONDS', help: 'wait this long for one answer (default 2)' },
  rate: { long: 'rate', value: 'N', help: 'send at most N probes and look-ups a second (default 10000)' },
  server: { long: 'server', value: 'ADDRESS[:PORT]', help: 'ask this DNS server' },
  json: {
    long: 'json',
    help: 'print a line of JSON for each host',
    detail:
      'With `-p` its fields are `host`, `up`, `address`, `sent`, `received`, `lossPercent`, `rttMs` (`min`, `avg`, `max`) and `error`. With `-l` they are `host`, `resolved`, `addresses`, `names`, `aliases` and `error`. Where the resolver gave no answer about a name, `resolverFailed` is added, and is true.',
  },
  four: { short: '4', help: 'use only IPv4' },
  six: { short: '6', help: 'use only IPv6' },
  ...HELP,
} as const satisfies OptionTable;

export const command: Command = familyCommand({
  manual: {
    name: 'pingz',
    summary: 'ping or look up many hosts at once',
    usage: ['[-f FILE | -r RANGE] [-p | -l] [OPTIONS]'],
    description: [
      'Pings or looks up many hosts at once, and prints the results in the order given. A range may also hold CIDR blocks, such as `10.0.0.0/24`.',
      'A silent host is asked again, more slowly, before it is called Down, and more often where the network is seen to lose probes. So is a resolver that refuses, fails or is silent. A name that does not resolve is Down, with the reason on standard error.',
      "Echoes go through one ICMP socket. Where none can be opened, the system's `ping` is run. Where this machine cannot ask at all, that is an error: no host is called Down for it.",
    ],
    examples: [
      ['See which hosts answer', "pingz -r 'web[01..20]' -p"],
      ['Make massh skip the hosts that are down', 'pingz -r all -p --down > ~/massh/hosts.down'],
      ['Find the SSH servers of a network', 'pingz -r 10.0.0.0/24 --port 22 --up'],
    ],
    exitStatus: [
      ['0', 'Every host was checked, whatever its state.'],
      ['1', 'With `--check`, some host is down or does not resolve; or some host could not be checked.'],
    ],
    seeAlso: ['ambit', 'massh', 'host', 'ping(8)'],
  },
  options: OPTIONS,
  async main(options, config, io) {
    const only = oneOf(options, 'up', 'down');
    const targets = readHosts(options, config, true, io);
    const rate = new RateLimit(wholeNumber(options.find('rate'), 1) ?? 10_000);
    const check = await openCheck(options, rate);
    const findings = new Map<number, Finding>();
    const report = new PingzReport({ only, isJson: options.has('json') }, check, config, io);
    const lines = inTargetOrder((result) => {
      const finding = findings.get(result.index);
      findings.delete(result.index);
      return report.textOf(targets[result.index] as Named, result, finding);
    }, io.stdout);
    const examine: Job<Named> = async ({ target, index, signal }) => {
      findings.set(index, await check.examine(target, signal));
      return SUCCESS;
    };
    const fleet = new BaseFleet(targets, { parallel: check.fanout, takesSlimSignal: true });
    const call = { descriptors: check.descriptors, sinks: [lines], signal: io.cancellation.signal };
    const results = await fleet.execute(examine, call).finally(() => {
      check.close();
      rate.close();
    });
    if (io.cancellation.signal.aborted) return INTERRUPTED;
    const unchecked = results.filter(({ outcome }) => outcome === 'failed').length;
    if (unchecked > report.problems.size) io.warn(`${unchecked} hosts could not be checked`);
    return unchecked > 0 || (options.has('check') && !report.isAllGood) ? 1 : 0;
  },
});

async function openCheck(options: Options<keyof typeof OPTIONS>, rate: RateLimit): Promise<Check> {
  for (const pingOnly of ['ping', 'port', 'count'] as const) oneOf(options, 'lookup', pingOnly);
  const family = ({ four: 4, six: 6, any: 0 } as const)[oneOf(options, 'four', 'six') ?? 'any'];
  const timeoutMs = durationMs(options.find('timeout')) ?? 2000;
  if (timeoutMs === 0 || timeoutMs > 3_600_000)
    throw new UsageError('--timeout must be more than 0 and at most an hour');
  const server = options.last('server');
  const openDns = (): NameLookup => new NameLookup(server, family, timeoutMs, rate);
  if (options.has('lookup')) return lookupCheck(openDns());
  const port = wholeNumber(options.find('port'), 1, 65535);
  const count = wholeNumber(options.find('count'), 1, 10_000);
  // Names go to the system's resolver, as ping's do, unless a DNS server was named.
  const lookup = server === undefined ? new SystemLookup(family, timeoutMs, rate) : openDns();
  const prober = port ? tcpProber(port) : await echoProber(timeoutMs);
  const pinger = count
    ? new CountedPinger({ prober, rate, timeoutMs, count, trustsRate: options.has('rate') })
    : new Sweep(prober, rate, timeoutMs);
  return pingCheck({ prober, pinger, lookup, family, showsLoss: count !== undefined });
}
