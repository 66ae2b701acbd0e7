import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { startAgent } from '../lab/agent.js';
import { client } from '../lab/lab.js';
import { delayed, startProxy } from '../lab/proxy.js';
import { must } from '../lab/run.js';
import { addresses, CURVE25519, clush, ours, pdsh, pssh, startBenchLab, twice } from './contenders.js';
import { compare } from './measure.js';

const everyone = (lab, hosts) => [
  ours(lab, hosts, ['true']),
  ...[pssh, pdsh, clush].flatMap((peer) => twice(peer, lab, hosts, ['true'])),
];
const againstPssh = (lab, hosts, args) => [ours(lab, hosts, args), ...twice(pssh, lab, hosts, args)];
const MIB = 2 ** 20;

/** A hashed known_hosts of 5,000 lines, an ssh_config of 50 Host blocks, and the key only in an agent. */
async function realisticLab(hosts, config = '') {
  const { server, key } = await startBenchLab();
  const otherKey = () =>
    `ssh-ed25519 ${Buffer.concat([Buffer.from('\0\0\0\vssh-ed25519\0\0\0 '), randomBytes(32)]).toString('base64')}`;
  const lines = Array.from({ length: 5000 }, (_, index) => `other${index}.example ${otherKey()}\n`);
  for (const [index, host] of hosts.entries())
    lines[Math.floor((index + 0.5) * (5000 / hosts.length))] = server.knownHosts(`[${host}]:${server.port}`);
  // Twenty of the blocks divide the 200 hosts among them.
  const blocks = Array.from(
    { length: 50 },
    (_, index) =>
      `Host ${index < 20 ? `127.1.0.${index + 1}?` : `site${index}-*`}\n  ServerAliveInterval ${30 + index}\n`,
  );
  const lab = client(server, {
    config: config + blocks.join(''),
    knownHosts: lines.join(''),
    env: { SSH_AUTH_SOCK: await startAgent([key]) },
  });
  await must(['ssh-keygen', '-H', '-f', lab.knownHostsFile]);
  return lab;
}

export const scenarios = {
  async hosts200() {
    await compare('true on 200 hosts, fan-out 32', everyone(await startBenchLab(), addresses(200)));
  },
  async realistic() {
    const hosts = addresses(200);
    await compare('true on 200 hosts, realistic set-up', everyone(await realisticLab(hosts), hosts));
  },
  async oneHost() {
    const hosts = addresses(1);
    await compare('true on one host', againstPssh(await startBenchLab(), hosts, ['true']), 21);
    await compare(
      'true on one host, realistic set-up',
      againstPssh(await realisticLab(hosts), hosts, ['true']),
      21,
    );
  },
  async bastion() {
    const { server, key } = await startBenchLab();
    const config = `Host 127.1.*\n  ProxyJump 127.0.0.1:${(await startBenchLab({ key, sshd: { hostKeys: server.hostKeys } })).server.port}\n`;
    const hosts = addresses(64);
    // ssh does not pass -o on to a jump host, so the key exchange is set in the file.
    const sameKex = client(server, { key, config: `KexAlgorithms curve25519-sha256\n${config}` });
    const lab = client(server, { key, config });
    await compare('true on 64 hosts behind one bastion', [
      ours(lab, hosts, ['true']),
      pssh(lab, hosts, ['true']),
      { ...pssh(sameKex, hosts, ['true']), label: 'parallel-ssh, curve25519' },
    ]);
  },
  async latency() {
    const { server, key } = await startBenchLab();
    const { port } = await startProxy(server.port, delayed(50));
    const lab = client({ ...server, port }, { key, config: 'HostName 127.0.0.1' });
    await compare('true on one host, 50 ms round trip', againstPssh(lab, addresses(1), ['true']), 11);
    await compare('true on 200 hosts, 50 ms round trip', everyone(lab, addresses(200)));
  },
  async output() {
    const [lab, hosts] = [await startBenchLab(), addresses(8)];
    const checking = (contenders, whole) =>
      contenders.map((one) => ({ ...one, check: (output) => whole(output) && one.check(output) }));
    const saving = againstPssh(lab, hosts, ['-o', 'out', `head -c ${64 * MIB} /dev/zero`]);
    await compare(
      '64 MiB from each of 8 hosts into -o',
      checking(saving, ({ cwd }) =>
        hosts.every((host) => statSync(join(cwd, 'out', host)).size === 64 * MIB),
      ),
    );
    const printing = againstPssh(lab, hosts, ['-i', `head -c ${32 * MIB} /dev/zero`]);
    await compare(
      'pssh -i, 32 MiB from each of 8 hosts',
      checking(printing, ({ cwd }) => statSync(join(cwd, 'stdout')).size > 8 * 32 * MIB),
    );
  },
  async openssh() {
    const [lab, hosts] = [await startBenchLab(), addresses(200)];
    const forced = (label, args) => ours(lab, hosts, args, { label, env: { FANSH_TRANSPORT: 'openssh' } });
    await compare('true on 200 hosts, FANSH_TRANSPORT=openssh', [
      forced('fansh pssh', ['true']),
      pssh(lab, hosts, ['true']),
    ]);
    await compare('the same, both on curve25519', [
      forced('fansh pssh, curve25519', ['-X', CURVE25519, 'true']),
      pssh(lab, hosts, ['true'], { ssh: CURVE25519 }),
    ]);
  },
};
