import { living, livingNames, startForwarder, startLink } from '../lab/narrow.js';
import { has } from '../lab/needs.js';
import { bin, inNetwork, lines, SILENT_NETWORKS } from '../lab/run.js';
import { addresses, hostFile } from './contenders.js';
import { compare } from './measure.js';

/** A contender whose every line should end in `verdict`. */
const judged = (label, argv, hosts, verdict) => ({
  label,
  argv,
  check: ({ read }) => lines(read('stdout')).length > 0,
  wrong: ({ read }) => hosts - lines(read('stdout')).filter((line) => line.endsWith(verdict)).length,
});

function besideFping(hosts, enter = (argv) => argv) {
  const file = hostFile(hosts);
  // fping fails if any host is unreachable.
  const fping = (...flags) => enter(['sh', '-c', 'fping "$@"; true', 'sh', ...flags, '-f', file]);
  return [
    judged('fansh pingz', enter([bin('pingz'), '-f', file]), hosts.length, 'is Up'),
    judged('fping', fping(), hosts.length, 'is alive'),
    judged('fping -i 1', fping('-i', '1'), hosts.length, 'is alive'),
  ];
}

export const scenarios = {
  async ping() {
    await compare('1,000 live addresses', besideFping(addresses(1000)).toSpliced(1, 1));
    if (!has('sandbox')) return console.log('\nThe other pings need a network of their own, and so root.');
    const silent = (label, network) =>
      judged(
        label,
        inNetwork(SILENT_NETWORKS, [bin('pingz'), '-r', `${network}.[1..4].[1..250]`]),
        1000,
        'is Down',
      );
    await compare('1,000 silent addresses, 2 s timeout', [
      silent('fansh pingz, routed', '10.78'),
      silent('fansh pingz, on the link', '10.77'),
    ]);
    const narrow = await startLink({ shaper: 'rate 128kbit burst 2000 limit 2000', side: 'far' });
    await compare('1,000 live addresses behind 128 kbit/s', besideFping(living(1000), narrow.enter), 3);
    const named = await startLink();
    await startForwarder(named);
    const throughDnsmasq = besideFping(livingNames(500), named.enter).slice(0, 2);
    await compare('500 names through dnsmasq, its upstream 30 ms away', throughDnsmasq, 3);
  },
};
