import { addresses, clush, ours, pdsh, pssh, startBenchLab, twice } from './contenders.js';
import { compare } from './measure.js';

const everyone = (lab, hosts) => [
  ours(lab, hosts, ['true']),
  ...[pssh, pdsh, clush].flatMap((peer) => twice(peer, lab, hosts, ['true'])),
];

export const scenarios = {
  async hosts200() {
    await compare('true on 200 hosts, fan-out 32', everyone(await startBenchLab(), addresses(200)));
  },
};
