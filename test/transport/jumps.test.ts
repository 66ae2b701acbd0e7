import { copyFileSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { beforeAll, describe, expect, test } from 'vitest';
import { watchLeftovers } from '../lab/faults.js';
import { runOursHere } from '../lab/in-process.js';
import { client, TRANSPORTS } from '../lab/lab.js';
import { verdicts } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';

runOursHere();

const key = makeKey();
let inner;
beforeAll(async () => {
  inner = await startSshd({ keys: [key] });
});

async function behind(count, { transport, trusted = true } = {}) {
  const hops = await Promise.all(Array.from({ length: count }, () => startSshd({ keys: [key] })));
  const known = [inner, ...(trusted ? hops : [])].map((server) => server.knownHosts(`[*]:${server.port}`));
  const config = `Host a b c 127.0.3.*\n  ProxyJump ${hops.map(({ port }) => `127.0.0.1:${port}`)}`;
  return {
    hops,
    lab: client(inner, { key, config, knownHosts: known.join(''), env: { FANSH_TRANSPORT: transport } }),
  };
}

test('hosts behind the same chain share one connection to each hop', async () => {
  const { hops, lab } = await behind(2);
  const { code, stdout } = await lab.run(['pssh', '-H', '127.0.3.[1-12]', 'true']);
  expect([code, verdicts(stdout).length]).toEqual([0, 12]);
  expect(hops.map((hop) => hop.clients())).toEqual([['native'], ['native']]);
  expect(hops[1].log().match(/server_request_direct_tcpip/g)).toHaveLength(12);
});

test('a chain of ten hops works, and one of eleven is refused', async () => {
  const through = (hops) => ['pssh', '-H', 'a', '-x', `-J ${Array(hops).fill('b')}`, 'true'];
  const lab = client(inner, { key, env: { FANSH_TRANSPORT: 'native' } });
  expect((await lab.run(through(10))).code).toBe(0);
  expect(await lab.run(through(11))).toMatchObject({
    code: 4,
    stderr: expect.stringContaining('longer than the limit of 10'),
  });
});

test('a jump host that jumps through itself is refused', async () => {
  const { code, stderr } = await client(inner, { key, config: 'ProxyJump b' }).run([
    'pssh',
    '-H',
    'a',
    'true',
  ]);
  expect([code, stderr]).toEqual([4, expect.stringMatching(/limit of 10|jumphost loop/)]);
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  test('large output passes through a jump host', async () => {
    const { lab } = await behind(1, { transport });
    const { stdout } = await lab.shell('pdsh -N -w a,b head -c 3000000 /dev/zero | wc -c');
    expect(stdout).toBe('6000000\n');
  });

  test('a jump host with an unknown key carries nothing', async () => {
    const { hops, lab } = await behind(1, { transport, trusted: false });
    expect((await lab.run(['pssh', '-H', 'a', 'true'])).code).toBe(4);
    expect(hops[0].log()).not.toContain('Accepted publickey');
  });

  test('a host that the jump host cannot reach is named, and the others run', async () => {
    const { lab } = await behind(1, { transport });
    const { stdout, stderr } = await lab.run([
      'pssh',
      '-H',
      'a b:1',
      '-O',
      'StrictHostKeyChecking=no',
      '-O',
      'UserKnownHostsFile=/dev/null',
      'true',
    ]);
    expect(verdicts(stdout)).toEqual(['[FAILURE] b:1 Exited with error code 255', '[SUCCESS] a']);
    expect(stderr).toMatch(/^pssh: b:1: .*Connection refused\n$/);
  });
});

describe('ProxyCommand', () => {
  const native = (config, server = inner) =>
    client(server, { key, config, env: { FANSH_TRANSPORT: 'native' } });

  test('is run with its tokens, and ends with the run', async () => {
    const leftovers = watchLeftovers();
    const log = `${scratch()}/log`;
    const lab = native(
      `ProxyCommand sh -c 'echo %n %r 100%% >${log}; echo hello >&2; sleep 600 & exec nc %h %p'`,
    );
    const { stdout, stderr } = await lab.shell('pdsh -N -w a head -c 3000000 /dev/zero | wc -c', {
      env: leftovers.env,
    });
    expect([stdout, stderr, readFileSync(log, 'utf8')]).toEqual([
      '3000000\n',
      'hello\n',
      `a ${userInfo().username} 100%\n`,
    ]);
    await leftovers.expectNone();
  });

  test('false and no are commands, and bar the way', async () => {
    const { stdout } = await native('Host a\nProxyCommand false\nHost b\nProxyCommand no').run([
      'pssh',
      '-H',
      'a b',
      'true',
    ]);
    expect(stdout.match(/SUCCESS|FAILURE/g)).toEqual(['FAILURE', 'FAILURE']);
  });

  test('that fails is run once, and its words are the cause', async () => {
    const log = `${scratch()}/log`;
    const { code, stdout } = await native(`ProxyCommand sh -c 'echo >>${log}; echo no way >&2'`).run([
      'fansh',
      'run',
      'a',
      'true',
    ]);
    expect([code, stdout, readFileSync(log, 'utf8')]).toEqual([
      1,
      expect.stringMatching(/ProxyCommand.*no way/),
      '\n',
    ]);
  });

  test.each([
    ['-W %h:%p b', ['native']],
    ["b -qW '[%h]:%p'", ['native']],
    ['-W %h:%p b 2>/dev/null', ['openssh', 'openssh', 'openssh']],
    ['-b 127.0.0.1 -W %h:%p b', ['openssh', 'openssh', 'openssh']],
  ])('ssh %s reaches the hop as %j', async (words, clients) => {
    const hop = await startSshd({ keys: [key] });
    const lab = native(`ProxyCommand ssh -F ${client(hop, { key }).configFile} ${words}`);
    expect((await lab.run(['pssh', '-H', '127.0.3.[1-3]', 'true'])).code).toBe(0);
    expect(hop.clients()).toEqual(clients);
  });

  test('%r in a jump, and %C in a path, are what they are to ssh', async () => {
    const directory = scratch();
    const hashed = await client(inner).shell(
      `ssh -F $FANSH_SSH_CONFIG -G -o ControlPath=${directory}/%C b true | sed -n 's/^controlpath //p'`,
    );
    copyFileSync(key.path, hashed.stdout.trim());
    const config = `Host a\nProxyJump %r@b\nIdentityFile ${key.path}\nHost b\nIdentityFile ${directory}/%C`;
    expect(
      (await client(inner, { config, env: { FANSH_TRANSPORT: 'native' } }).run(['pssh', '-H', 'a', 'true']))
        .code,
    ).toBe(0);
  });
});
