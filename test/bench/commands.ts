import { randomBytes } from 'node:crypto';
import { userInfo } from 'node:os';
import { startAgent } from '../lab/agent.js';
import { client } from '../lab/lab.js';
import { delayed, startProxy } from '../lab/proxy.js';
import { must } from '../lab/run.js';
import { atCleanup, scratch } from '../lab/scratch.js';
import { certify, makeKey, RELEASES } from '../lab/sshd.js';
import { addresses, allOfOurs, clush, ours, pdsh, pssh, startBenchLab } from './contenders.js';
import { compare } from './measure.js';

const everyone = async (lab, hosts) => [
  ...(await allOfOurs(lab, hosts, ['true'])),
  ...[pssh, pdsh, clush].map((contender) => contender(lab, hosts, ['true'])),
];
const againstPssh = (lab, hosts, args = ['true']) => [ours(lab, hosts, args), pssh(lab, hosts, args)];
const MANY = addresses(200);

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
    await compare('true on 200 hosts', await everyone(await startBenchLab(), MANY));
  },
  async sntrup() {
    await compare(
      'true on 200 hosts, OpenSSH 9.2',
      await everyone(await startBenchLab({ release: '9.2' }), MANY),
      3,
    );
  },
  async curve25519() {
    const lab = await startBenchLab({ config: 'KexAlgorithms curve25519-sha256' });
    await compare('true on 200 hosts, Curve25519', againstPssh(lab, MANY), 3);
  },
  async oneHost() {
    for (const release of RELEASES)
      await compare(
        `true on one host, OpenSSH ${release}`,
        againstPssh(await startBenchLab({ release }), addresses(1)),
        21,
      );
  },
  async certificates() {
    const authority = makeKey();
    const key = certify(authority, makeKey(), '-n', userInfo().username);
    const hostKey = certify(authority, makeKey(), '-h', '-n', 'fleet');
    const config = `TrustedUserCAKeys ${authority.path}.pub\nHostCertificate ${hostKey.certificate}`;
    const { server } = await startBenchLab({ sshd: { hostKeys: [hostKey], config } });
    const lab = client(server, {
      key,
      config: 'HostKeyAlias fleet',
      knownHosts: `@cert-authority * ${authority.publicKey}\n`,
    });
    await compare('true on 200 hosts, user and host certificates', againstPssh(lab, MANY));
  },
  async agent() {
    await compare(
      'true on 200 hosts, a forwarded agent and a realistic set-up',
      againstPssh(await realisticLab(MANY, 'ForwardAgent yes\n'), MANY),
    );
  },
  async masters() {
    const lab = await startBenchLab({
      config: `ControlMaster auto\nControlPersist 60\nControlPath ${scratch()}/%C`,
    });
    atCleanup(() => lab.run(pssh(lab, MANY, ['-x', '-O exit', 'true']).argv));
    await lab.run(pssh(lab, MANY, ['true']).argv);
    await compare('true on 200 hosts, living masters', againstPssh(lab, MANY));
  },
  async bastion() {
    const { server, key } = await startBenchLab();
    const hop = await startBenchLab({ key });
    const lab = client(server, { key, config: `ProxyCommand ssh -F ${hop.configFile} -W %h:%p a` });
    await compare('true on 64 hosts behind ProxyCommand ssh -W', againstPssh(lab, addresses(64)));
  },
  async latency() {
    const { server, key } = await startBenchLab();
    const { port } = await startProxy(server.port, delayed(50));
    const lab = client({ ...server, port }, { key, config: 'HostName 127.0.0.1' });
    await compare('true on 200 hosts, 50 ms round trip', againstPssh(lab, MANY), 3);
  },
  async openssh() {
    const lab = await startBenchLab();
    const forced = ours(lab, MANY, ['true'], { env: { FANSH_TRANSPORT: 'openssh' } });
    await compare('true on 200 hosts, FANSH_TRANSPORT=openssh', [forced, pssh(lab, MANY, ['true'])], 3);
  },
};
