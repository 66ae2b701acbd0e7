import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startAgent } from '../lab/agent.js';
import { client } from '../lab/lab.js';
import { must } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { makeKey, RELEASES, startSshd } from '../lab/sshd.js';

describe.each(RELEASES)('with OpenSSH %s', (release) => {
  test('a key that ssh-add -h limits works exactly where it does with ssh, forwarded or not', async () => {
    const [key, free] = [makeKey(), makeKey()];
    const servers = Object.fromEntries(
      await Promise.all(
        ['a', 'b', 'c'].map(async (name) => [name, await startSshd({ release, keys: [key] })]),
      ),
    );
    const knownHosts = Object.entries(servers)
      .map(([name, server]) => server.knownHosts(name))
      .join('');
    const known = join(scratch({ knownHosts }), 'knownHosts');
    const SSH_AUTH_SOCK = await startAgent([key], ['-H', known, '-h', 'a', '-h', 'b', '-h', 'a>b']);
    await must(['ssh-add', free.path], { env: { SSH_AUTH_SOCK } });
    const config = Object.entries(servers)
      .map(([name, { port }]) => `Host ${name}\nPort ${port}\nHostKeyAlias ${name}\nForwardAgent yes`)
      .join('\n');
    const lab = client(servers.a, { config, knownHosts, env: { SSH_AUTH_SOCK, FANSH_TRANSPORT: 'native' } });
    const command = `ssh-add -l | wc -l; for to in a b c; do ssh -F ${lab.configFile} $to echo $to 2>/dev/null; done; true`;
    const outcomes = [];
    for (const host of ['a', 'b', 'c']) {
      const theirs = await lab.run(['ssh', '-F', lab.configFile, host, command]);
      const ours = await lab.run(['pdsh', '-S', '-N', '-w', host, command], { env: { PDSH_SSH_ARGS: '%h' } });
      expect([ours.code, ours.stdout]).toEqual([theirs.code, theirs.stdout]);
      outcomes.push(ours.stdout);
    }
    expect(outcomes).toEqual(['2\nb\n', '1\n', '']);
  });

  test('ForwardAgent takes a path, is plain native with no agent, and is off unless asked for', async () => {
    const [key, other] = [makeKey(), makeKey('ecdsa')];
    const server = await startSshd({ release, keys: [key] });
    const [own, second] = [await startAgent([key]), await startAgent([other])];
    const seen = async (config, SSH_AUTH_SOCK) =>
      (
        await client(server, { key, config, env: { SSH_AUTH_SOCK } }).run([
          'pssh',
          '--no-headers',
          '-i',
          '-H',
          'a',
          'ssh-add -L 2>/dev/null | cut -c1-5',
        ])
      ).stdout;
    expect([
      await seen('ForwardAgent yes', own),
      await seen(`ForwardAgent ${second}`, own),
      await seen('ForwardAgent yes'),
      await seen('', own),
    ]).toEqual(['ssh-e\n', 'ecdsa\n', '', '']);
    expect(new Set(server.clients())).toEqual(new Set(['native']));
  });
});
