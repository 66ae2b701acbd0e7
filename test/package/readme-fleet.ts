// The hosts and files that the README's examples speak of, and a way to run those examples.
import { expect } from 'vitest';
import { startDns } from '../lab/dns.js';
import { separateHomes } from '../lab/lab.js';
import { scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';
import { blocks } from './pages.js';
import { scratchRoot } from './scratch-root.js';

export const USER = { user: 'labplain' };
const NETWORK = '127.0.26.';
const RELEASES = { web01: 'v2.4.1', web02: 'v2.4.1', web03: 'v2.3.9' };

const STEPS = blocks('README.md', 'console').flatMap((block) =>
  [...block.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)].map(([, command, output]) => ({ command, output })),
);
const shown = (file) => STEPS.find(({ command }) => command === `cat ${file}`).output;

/** Starts the hosts. The result makes a scratch root in which an ordinary user can log in to them. */
export async function startFleet() {
  const hosts = Object.keys(RELEASES).map((name, at) => ({ name, address: NETWORK + (at + 1) }));
  const homes = scratch(
    Object.fromEntries(hosts.map(({ name, address }) => [`${address}/release`, `${RELEASES[name]}\n`])),
  );
  const key = makeKey();
  const [server, dns] = await Promise.all([
    startSshd({ keys: [key], config: `PasswordAuthentication yes\n${separateHomes(homes)}` }),
    startDns(
      [
        'local=/example.com/web04/',
        ...hosts.map(({ name, address }) => `host-record=${name}.example.com,${address}`),
      ],
      {
        address: `${NETWORK}53`,
        port: 53,
      },
    ),
  ]);
  const home = scratch({
    '.ssh/config': `Port ${server.port}\nUser root\nKexAlgorithms ^curve25519-sha256\n`,
    '.ssh/known_hosts': server.knownHosts(),
    'hosts.txt': shown('hosts.txt'),
    'releases.sh': shown('releases.sh'),
    'site/index.html': 'hello\n',
  });
  return () =>
    scratchRoot(`printf 'nameserver ${dns.address}\\nsearch example.com\\n' >/etc/resolv.conf
      cp -R ${home} /run/home/labplain && cd /run/home/labplain
      cp ${key.path} .ssh/id_ed25519 && chmod -R go-w . && chown -R labplain .`);
}

/** Hosts end in any order and at any time, and the README's addresses are those kept for documentation. */
function steady(output) {
  const reports = output.match(/(?<=^\[\d+\] \d\d:\d\d:\d\d ).*/gm)?.sort() ?? [];
  return output
    .replace(/^\[\d+\] \d\d:\d\d:\d\d .*/gm, () => reports.shift())
    .replaceAll(NETWORK, '192.0.2.');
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
