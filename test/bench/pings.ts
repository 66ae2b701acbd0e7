import { bin, inNetwork, lines, SILENT_NETWORKS } from '../lab/run.js';
import { SANDBOXED } from '../lab/scratch.js';
import { addresses, hostFile } from './contenders.js';
import { compare } from './measure.js';

const thousand =
  (verdict) =>
  ({ read }) =>
    lines(read('stdout')).filter((line) => line.endsWith(verdict)).length === 1000;

export const scenarios = {
  async ping() {
    const file = hostFile(addresses(1000));
    await compare('1,000 live addresses', [
      { label: 'fansh pingz', argv: [bin('pingz'), '-f', file], check: thousand('is Up') },
      { label: 'fping -i 1', argv: ['fping', '-i', '1', '-f', file], check: thousand('is alive') },
    ]);
    if (!SANDBOXED) return console.log('\nSilent addresses need a network of their own, and so root.');
    const silent = (label, network) => ({
      label,
      argv: inNetwork(SILENT_NETWORKS, [bin('pingz'), '-r', `${network}.[1..4].[1..250]`]),
      check: thousand('is Down'),
    });
    await compare('1,000 silent addresses, 2 s timeout', [
      silent('fansh pingz, routed', '10.78'),
      silent('fansh pingz, on the link', '10.77'),
    ]);
  },
};
