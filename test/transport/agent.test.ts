import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startAgent } from '../lab/agent.js';
import { runOursHere } from '../lab/in-process.js';
import { client } from '../lab/lab.js';
import { must } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { makeKey, RELEASES, startSshd } from '../lab/sshd.js';

runOursHere();

describe.each(RELEASES)('with OpenSSH %s', (release) => {
  test('a key that ssh-add -h limits works exactly where it does with ssh, forwarded or not', async () => {
    const key = makeKey();
    const free = makeKey();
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
    const theirs = [];
    for (const host of ['a', 'b', 'c'])
      theirs.push(await lab.run(['ssh', '-F', lab.configFile, host, command]));
    expect(theirs.map(({ code, stdout }) => [code, stdout])).toEqual([
      [0, '2\nb\n'],
      [0, '1\n'],
      [255, ''],
    ]);
    const ours = await lab.run(['pdsh', '-f', '1', '-w', 'a,b,c', command], { env: { PDSH_SSH_ARGS: '%h' } });
    expect([ours.stdout, ours.stderr.match(/\w: ssh exited.*/g)]).toEqual([
      'a: 2\na: b\nb: 1\n',
      ['c: ssh exited with exit code 255'],
    ]);
  });

  test('ForwardAgent takes a path, is plain native with no agent, and is off unless asked for', async () => {
    const key = makeKey();
    const other = makeKey('ecdsa');
    const server = await startSshd({ release, keys: [key] });
    const own = await startAgent([key]);
    const second = await startAgent([other]);
    const config = `Host a\nForwardAgent yes\nHost b\nForwardAgent ${second}`;
    const seen = async (hosts, SSH_AUTH_SOCK) => {
      const lab = client(server, { key, config, env: { SSH_AUTH_SOCK } });
      const argv = ['pssh', '--no-headers', '-i', '-p', '1', '-H', hosts];
      return (await lab.run([...argv, 'echo $PSSH_HOST $(ssh-add -L 2>/dev/null | cut -c1-5)'])).stdout;
    };
    expect(await seen('a b c', own)).toBe('a ssh-e\nb ecdsa\nc\n');
    expect(await seen('a')).toBe('a\n');
    expect(new Set(server.clients())).toEqual(new Set(['native']));
  });
});
