import { living, livingNames, startForwarder, startLink } from '../lab/narrow.js';
import { has } from '../lab/needs.js';
import { bin, inNetwork, lines, SILENT_NETWORKS } from '../lab/run.js';
import { addresses, hostFile } from './contenders.js';
import { compare, settings } from './measure.js';

const [USUAL, FAST] = [[], ['-i', '1']];

/** A contender whose every line should end in `verdict`. */
const judged = (label, argv, hosts, verdict) => ({
  label,
  argv,
  check: ({ read }) => lines(read('stdout')).length > 0,
  wrong: ({ read }) => hosts - lines(read('stdout')).filter((line) => line.endsWith(verdict)).length,
});

const pingzs = () => [
  ['fansh pingz', bin('pingz')],
  ...(settings.earlier ? [['earlier pingz', `${settings.earlier}/bin/pingz`]] : []),
];

function besideFping(hosts, paces, enter = (argv) => argv) {
  const file = hostFile(hosts);
  // fping fails if any host is unreachable.
  const fping = (...flags) => enter(['sh', '-c', 'fping "$@"; true', 'sh', ...flags, '-f', file]);
  return [
    ...pingzs().map(([label, pingz]) => judged(label, enter([pingz, '-f', file]), hosts.length, 'is Up')),
    ...paces.map((flags) => judged(['fping', ...flags].join(' '), fping(...flags), hosts.length, 'is alive')),
  ];
}

export const scenarios = {
  async ping() {
    await compare('1,000 live addresses', besideFping(addresses(1000), [FAST]));
    if (!has('sandbox')) return console.log('\nThe other pings need a network of their own, and so root.');
    for (const [network, where] of [
      ['10.78', 'routed'],
      ['10.77', 'on the link'],
    ]) {
      const argvOf = (pingz) => inNetwork(SILENT_NETWORKS, [pingz, '-r', `${network}.[1..4].[1..250]`]);
      await compare(
        `1,000 silent addresses, ${where}, 2 s timeout`,
        pingzs().map(([label, pingz]) => judged(label, argvOf(pingz), 1000, 'is Down')),
      );
    }
    const narrow = await startLink({ shaper: 'rate 128kbit burst 2000 limit 2000', side: 'far' });
    await compare(
      '1,000 live addresses behind 128 kbit/s',
      besideFping(living(1000), [USUAL, FAST], narrow.enter),
      3,
    );
    const named = await startLink();
    await startForwarder(named);
    const throughDnsmasq = besideFping(livingNames(500), [USUAL], named.enter);
    await compare('500 names through dnsmasq, its upstream 30 ms away', throughDnsmasq, 3);
  },
};
