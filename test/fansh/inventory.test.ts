import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { here } from '../hosts/here.js';
import { runOursHere } from '../lab/in-process.js';
import { client, TRANSPORTS } from '../lab/lab.js';
import { lines } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';
import { byHost, fansh, field, INVENTORY } from './helpers.js';

runOursHere();

const [key, hopKey, hostKey] = [makeKey(), makeKey(), makeKey()];
let inner;
let hops;
beforeAll(async () => {
  [inner, ...hops] = await Promise.all(
    [[key], [key], [key], [hopKey]].map((keys) => startSshd({ keys, hostKeys: [hostKey] })),
  );
});

test('a node wins over its cluster, which wins over the defaults; flags win over all but user@host', async () => {
  const text = `defaults: { user: d, port: 1 }
clusters:
  plain: { nodes: [a] }
  set: { user: c, port: $PORT, nodes: [b, { host: c, user: n, port: 3 }, w@d:4] }
`;
  const addresses = async (...args) =>
    field(
      await fansh(here(client(inner)), ['run', '--dry-run', '--json', ...args, 'true'], {
        files: { [INVENTORY]: text },
        env: { PORT: '2' },
      }),
      'address',
    );
  expect(await addresses('@plain,@set,other')).toEqual({
    a: 'd@127.0.0.11:1',
    b: 'c@127.0.0.12:2',
    'c:3': 'n@127.0.0.13:3',
    'w@d:4': 'w@127.0.0.14:4',
    other: 'd@other:1',
  });
  expect(await addresses('-l', 'flag', 'b,c,d,x@a:9')).toEqual({
    b: 'flag@127.0.0.12:2',
    c: 'flag@127.0.0.13:3',
    d: 'w@127.0.0.14:4',
    'x@a:9': 'x@127.0.0.11:9',
  });
});

test('ssh_key, timeout, parallel and the keepalives take effect', async () => {
  const text = `defaults: { ssh_key: "${key.path}" }
clusters:
  slow: { nodes: [a, { host: b, timeout: 1 }] }
  single: { parallel: 1, nodes: [c, d] }
  watched: { server_alive_interval: 1, server_alive_count_max: 1, nodes: [localhost] }
`;
  const run = (...args) => fansh(client(inner), ['run', '--json', ...args], { files: { [INVENTORY]: text } });
  expect(field(await run('--template', '@slow', '[ {host} = a ] || sleep 100'), 'outcome')).toEqual({
    a: 'succeeded',
    b: 'timed-out',
  });
  expect((await run('--timeout', '0', '@slow', 'sleep 2')).code).toBe(0);
  const lock = join(scratch(), 'lock');
  expect((await run('@single', `mkdir ${lock} && sleep 0.3 && rmdir ${lock}`)).code).toBe(0);
  const freeze = 'p=$PPID; (sleep 8; kill -KILL $p) >/dev/null 2>&1 & kill -STOP $p';
  expect(byHost(await run('@watched', freeze)).localhost.error).toContain('not responding');
});

describe.each(TRANSPORTS)('jump hosts over %s', (transport) => {
  /** The numbers of the jump hosts that a command to `a` passed through. */
  async function passed(jumpHost, { config = '', args = ['run', '@c', 'true'] } = {}) {
    const count = () => hops.map((hop) => hop.log().split('server_request_direct_tcpip').length);
    const before = count();
    const aliases = `Host alias\n  HostName 127.0.0.1\n  Port ${hops[1].port}\n  IdentityFile ${key.path}\n`;
    const text = `defaults: { jump_host: "127.0.0.1:1" }\nclusters: { c: { ssh_key: "${key.path}", jump_host: ${jumpHost}, nodes: [a] } }`;
    const lab = client(inner, { config: aliases + config, env: { FANSH_TRANSPORT: transport } });
    // In `connect`, ssh takes over the streams of a real process.
    const result = await fansh(lab, args, {
      files: { [INVENTORY]: text },
      ownProcess: args[0] === 'connect',
    });
    expect(result).toMatchObject({ code: 0 });
    return count().flatMap((after, index) => (after > before[index] ? index : []));
  }
  const at = (index) => `127.0.0.1:${hops[index].port}`;

  const spellings = [
    ['none', () => '""', []],
    ['"@alias"', () => '"@alias"', [1]],
    ['ssh_config_host', () => '{ ssh_config_host: alias }', [1]],
  ];
  test.each([
    // A spelling is read before the transport is chosen, so one transport shows it.
    ...(transport === 'native' ? spellings : []),
    ['a chain', () => `"${at(0)},${at(1)}"`, [0, 1]],
    [
      'a hop with its own key',
      () => `{ host: 127.0.0.1, port: ${hops[2].port}, ssh_key: "${hopKey.path}" }`,
      [2],
    ],
  ])('%s', async (_, jumpHost, expected) => {
    expect(await passed(jumpHost())).toEqual(expected);
  });

  test("ssh's ProxyJump wins over the inventory, and -J over both", async () => {
    expect(await passed(at(0), { config: 'Host a\n  ProxyJump alias' })).toEqual([1]);
    expect(
      await passed(at(0), {
        config: 'Host a\n  ProxyJump 127.0.0.1:1',
        args: ['run', '-J', 'alias', '@c', 'true'],
      }),
    ).toEqual([1]);
    expect(await passed(at(0), { args: ['run', '-J', 'none', '@c', 'true'] })).toEqual([]);
  });

  const jobs = transport === 'native' ? [[['fetch', 'a', '/proc/version', 'got']], [['ping', 'a']]] : [];
  test.each([[['connect', 'a', 'true']], ...jobs])('%j takes the same way', async (args) => {
    expect(await passed(at(0), { args })).toEqual([0]);
  });
});

test('--failed-to says which cluster a host is of, where that decides which machine it is', async () => {
  const text = `clusters:\n  east: { port: 1, nodes: [a, b] }\n  west: { port: ${inner.port}, nodes: [a] }\n`;
  const lab = client(inner, { key });
  const { cwd } = await fansh(lab, ['run', '--failed-to', 'todo', '@east,@west', 'true'], {
    files: { [INVENTORY]: text },
  });
  expect(lines(readFileSync(join(cwd, 'todo'), 'utf8'))).toEqual(['a @east', 'b']);
  expect(field(await fansh(lab, ['run', '--json', '^todo', 'true'], { cwd }), 'outcome')).toEqual({
    a: 'unreachable',
    b: 'unreachable',
  });
});
