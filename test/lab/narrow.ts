import { join } from 'node:path';
import { must, ROOT, start } from './run.js';
import { waitFor } from './scratch.js';

async function started(argv) {
  const program = start(argv);
  await waitFor(() => `${program.stdout()}${program.stderr()}`.includes('started'));
  return program.child.pid;
}

async function newNetwork() {
  const pid = await started([
    'unshare',
    '--net',
    'sh',
    '-c',
    'ip link set lo up; echo started; exec sleep 9999',
  ]);
  const enter = (argv) => ['nsenter', '--net', `--target=${pid}`, ...argv];
  return { pid, enter, setUp: (script) => must(enter(['sh', '-ec', script])) };
}

/**
 * Two networks and a link. From the near one, every address of 10.80.0.0/16 answers and none of 10.81.0.0/16 does.
 * `shaper` is tc's `tbf`, on the near machine's own interface or on the far side, where it cannot be seen.
 * `lossPercent` of the packets are dropped at random. `onLink` makes each address a neighbour, found by ARP.
 * It needs the sandbox. `enter` makes a command line run in the near network.
 */
export async function startLink({ shaper, side = 'near', lossPercent = 0, onLink = false } = {}) {
  const [near, far] = await Promise.all([newNetwork(), newNetwork()]);
  await near.setUp(`ip link add near type veth peer name far netns ${far.pid}; ip link set near up
    ip address add 10.79.0.1/24 dev near; ip route add 10.80.0.0/15 ${onLink ? 'dev near' : 'via 10.79.0.2'}`);
  await far.setUp(
    'ip link set far up; ip address add 10.79.0.2/24 dev far; ip route add local 10.80.0.0/16 dev lo',
  );
  if (shaper) await { near, far }[side].setUp(`tc qdisc add dev ${side} root tbf ${shaper}`);
  if (lossPercent)
    await far.setUp(`nft add table lab; nft add chain lab in '{ type filter hook prerouting priority 0; }'
      nft add rule lab in numgen random mod 100 '<' ${lossPercent} drop`);
  return { enter: near.enter, far };
}

/** A stock dnsmasq as the near network's resolver, with `upstream.mjs` 30 ms behind it. */
export async function startForwarder({ enter }, flags = []) {
  const own = ['no-daemon', 'conf-file=/dev/null', 'no-resolv', 'no-hosts', 'server=127.0.0.1#5353'];
  await Promise.all([
    started(enter(['node', join(ROOT, 'test/lab/upstream.mjs'), '30'])),
    started(enter(['dnsmasq', ...[...own, ...flags].map((flag) => `--${flag}`)])),
  ]);
}

/** `count` names or addresses, from a function of their last two numbers. */
export const numbered = (count, name) =>
  Array.from({ length: count }, (_, n) => name(1 + Math.floor(n / 250), 1 + (n % 250)));
export const living = (count) => numbered(count, (a, b) => `10.80.${a}.${b}`);
export const silent = (count) => numbered(count, (a, b) => `10.81.${a}.${b}`);
export const livingNames = (count) => numbered(count, (a, b) => `n${a}-${b}.lab.test`);
