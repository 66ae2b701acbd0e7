// The hosts and files that the README's examples speak of, and a way to run those examples.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { startDns } from '../lab/dns.js';
import { separateHomes } from '../lab/lab.js';
import { must } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { freePort, makeKey, startSshd } from '../lab/sshd.js';
import { blocks } from './pages.js';
import { scratchRoot } from './scratch-root.js';

export const USER = { user: 'labplain' };
/** A network is the address of a host, without its last number. */
const ANY_NETWORK = /\b(?:127\.26\.\d+|10\.79\.26)\./g;
const FOR_GUESTS = '10.79.26.';
const RELEASES = { web01: 'v2.4.1', web02: 'v2.4.1', web03: 'v2.3.9' };

const STEPS = blocks('README.md', 'console').flatMap((block) =>
  [...block.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)].map(([, command, output]) => ({ command, output })),
);
const shown = (file) => STEPS.find(({ command }) => command === `cat ${file}`).output;

/** Resolves to the files of a user's home, and to a script that makes a machine and that home fit for the hosts. */
async function startHosts(network, port) {
  const hosts = Object.keys(RELEASES).map((name, at) => ({ name, address: network + (at + 1) }));
  const listening = port ? hosts.map(({ address }) => `ListenAddress ${address}:${port}\n`).join('') : '';
  const homes = scratch(
    Object.fromEntries(hosts.map(({ name, address }) => [`${address}/release`, `${RELEASES[name]}\n`])),
  );
  const key = makeKey();
  const [server, dns] = await Promise.all([
    startSshd({ keys: [key], config: `${listening}PasswordAuthentication yes\n${separateHomes(homes)}` }),
    startDns(
      [
        'local=/example.com/web04/',
        ...hosts.map(({ name, address }) => `host-record=${name}.example.com,${address}`),
      ],
      {
        address: `${network}53`,
        port: 53,
      },
    ),
  ]);
  const home = scratch({
    '.ssh/config': `Port ${port ?? server.port}\nUser root\nKexAlgorithms ^curve25519-sha256\n`,
    '.ssh/known_hosts': server.knownHosts(),
    '.ssh/id_ed25519': readFileSync(key.path),
    'hosts.txt': shown('hosts.txt'),
    'releases.sh': shown('releases.sh'),
    'site/index.html': 'hello\n',
  });
  const setUp = `printf 'nameserver ${dns.address}\\nsearch example.com\\n' >/etc/resolv.conf
    cd ~labplain && chmod 600 .ssh/id_ed25519 && chmod -R go-w . && chown -R labplain .`;
  return { home, setUp };
}

/**
 * Starts the hosts. The result makes a scratch root in which an ordinary user can log in to them. Test files that run
 * side by side each get a network, since a name server's port is fixed.
 */
export async function startFleet() {
  const { home, setUp } = await startHosts(`127.26.${process.env.VITEST_POOL_ID}.`);
  return () => scratchRoot(`cp -R ${home} /run/home/labplain; ${setUp}`);
}

/** The same hosts, on addresses of the sandbox's network that a QEMU guest can reach. */
export async function startFleetForGuest() {
  for (const number of [1, 2, 3, 53])
    await must(['ip', 'address', 'add', `${FOR_GUESTS}${number}/32`, 'dev', 'guests']);
  const { home, setUp } = await startHosts(FOR_GUESTS, await freePort());
  return { home, setUp: `ip route add ${FOR_GUESTS}0/24 via 10.79.0.1; ${setUp}` };
}

/** Hosts end in any order and at any time, and the README's addresses are those kept for documentation. */
function steady(output) {
  const reports = output.match(/(?<=^\[\d+\] \d\d:\d\d:\d\d ).*/gm)?.sort() ?? [];
  return output
    .replace(/^\[\d+\] \d\d:\d\d:\d\d .*/gm, () => reports.shift())
    .replace(ANY_NETWORK, '192.0.2.');
}

/** Runs each command of the README's sessions, as an ordinary user, and compares what it prints. */
export async function expectReadmeSessions(machine, env) {
  expect(STEPS.map(({ command }) => command).join('\n')).toMatch(
    /trial\/pdsh.*^pssh .*^parallel-rsync .*^pingz .*-l$/ms,
  );
  for (const { command, output } of STEPS) {
    const { code, stdout, stderr } = await machine.shell(command, { ...USER, env });
    expect({ command, code, stdout: steady(stdout), stderr }).toEqual({
      command,
      code: 0,
      stdout: steady(output),
      stderr: '',
    });
  }
}
