import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startDns } from '../lab/dns.js';
import { runHere } from '../lab/in-process.js';
import { has } from '../lab/needs.js';
import { bin, inNetwork, installedCopy, lines, run, SILENT_NETWORKS, withEtc } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { listen } from '../lab/tcp.js';

const json = (text) => lines(text).map((line) => JSON.parse(line));
const NOBODY = ['setpriv', '--reuid=61009', '--regid=61009', '--clear-groups'];

describe.runIf(has('sandbox'))('-p, in a network of its own', () => {
  const pingz = (args, setUp = ':') => run(inNetwork(`${SILENT_NETWORKS}; ${setUp}`, ['pingz', ...args]));
  let withKoffi;
  let withoutKoffi;
  beforeAll(async () => {
    [withKoffi, withoutKoffi] = await Promise.all([
      installedCopy(['node_modules/koffi', 'node_modules/@koromix']),
      installedCopy(),
    ]);
  });

  test.each([
    [
      'an unprivileged socket',
      'echo 0 99999 >/proc/sys/net/ipv4/ping_group_range',
      () => [...NOBODY, `${withKoffi}/pingz`],
      /SOCK_DGRAM.*IPPROTO_ICMP\) = \d/,
      0,
    ],
    ['a raw socket', ':', () => [bin('pingz')], /SOCK_RAW.*IPPROTO_ICMP\) = \d/, 0],
    ["the system's ping, without koffi", ':', () => [`${withoutKoffi}/pingz`], /IPPROTO_ICMP\) = \d/, 4],
  ])('by %s, results come in input order', async (_, setUp, program, socketCall, leastPings) => {
    const trace = join(scratch(), 'trace');
    const strace = [
      'strace',
      '-f',
      '--seccomp-bpf',
      '-o',
      trace,
      '-e',
      'trace=socket,execve',
      '-e',
      'status=successful',
    ];
    const range = '10.78.0.9:127.0.0.1:10.77.0.9:[::1]:[fd77::9]:10.99.0.1:localhost';
    const { code, stdout, stderr } = await run(
      inNetwork(`${SILENT_NETWORKS}; ${setUp}`, [...strace, ...program(), '-r', range, '-p']),
    );
    const verdicts = [
      '10.78.0.9 is Down',
      '127.0.0.1 is Up',
      '10.77.0.9 is Down',
      '::1 is Up',
      'fd77::9 is Down',
      '10.99.0.1 is Down',
      'localhost is Up',
    ];
    expect([code, lines(stdout), stderr]).toEqual([0, verdicts, '']);
    const calls = readFileSync(trace, 'utf8');
    expect(calls).toMatch(socketCall);
    const pings = calls.match(/execve\("[^"]*\/ping6?"/g)?.length ?? 0;
    if (leastPings > 0) expect(pings).toBeGreaterThan(leastPings);
    else expect([pings, calls.match(/IPPROTO_ICMP\) = \d/g).length]).toEqual([0, 1]);
  });

  test.each([
    ['a raw socket', ':', 'own', 'Up'],
    ['an unprivileged socket', 'echo 0 99999 >/proc/sys/net/ipv4/ping_group_range', 'own', 'Up'],
    ['a raw socket', ':', 'another', 'Down'],
  ])('by %s (%s), a reply with no data and %s identifier means %s', async (_, setUp, whose, verdict) => {
    const cwd = scratch({
      device: `import socket, struct, sys
icmp = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
open('ready', 'w')
while True:
    packet = icmp.recv(2000)[20:]
    if packet[0] != 8: continue
    identifier, number = struct.unpack('!HH', packet[4:8])
    identifier ^= ${Number(whose === 'another')}
    icmp.sendto(struct.pack('!HHHH', 0, 0xffff - ((identifier + number) % 0xffff), identifier, number), ('127.0.0.1', 0))`,
    });
    const device = `echo 1 >/proc/sys/net/ipv4/icmp_echo_ignore_all
      /usr/bin/python3 device >/dev/null 2>&1 & until [ -e ready ]; do sleep 0.05; done`;
    const { stdout } = await run(inNetwork(`${setUp}; ${device}`, ['pingz', '-r', '127.0.0.1', '-p']), {
      cwd,
    });
    expect(stdout).toBe(`127.0.0.1 is ${verdict}\n`);
  });

  test('with no means at all, it says so and calls no host Down', async () => {
    const bare = scratch();
    symlinkSync(process.execPath, join(bare, 'node'));
    const noPing = await run(
      inNetwork(':', [...NOBODY, 'env', `PATH=${bare}`, `${withKoffi}/pingz`, '-r', '127.0.0.1']),
    );
    expect(noPing).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('cannot ping') });
    const powerless = await run(
      inNetwork(':', [...NOBODY, '--no-new-privs', `${withKoffi}/pingz`, '-r', '127.0.0.[1..3]']),
    );
    expect(powerless).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('cannot ping') });
  });

  test('a host that misses the first echo is Up by a later one', async () => {
    const ignore = '/proc/sys/net/ipv4/icmp_echo_ignore_all';
    const afterFirstEcho = `until grep -q 'Icmp: [1-9]' /proc/net/snmp; do sleep 0.05; done; echo 0 >${ignore}`;
    const { stdout } = await pingz(
      ['-r', '127.0.0.1', '--json', '--timeout', '6'],
      `echo 1 >${ignore}; (${afterFirstEcho}) >/dev/null & :`,
    );
    expect(json(stdout)).toMatchObject([{ up: true, received: 1 }]);
    expect(json(stdout)[0].sent).toBeGreaterThan(1);
  });

  test('a thousand live and a thousand silent addresses are told apart', async () => {
    const { stdout } = await pingz([
      '-r',
      '10.77.[1..2].[1..250]:10.78.[1..2].[1..250]:127.9.0.0/22',
      '--up',
    ]);
    const up = lines(stdout);
    expect([up.length, up[0], up.at(-1)]).toEqual([1022, '127.9.0.1', '127.9.3.254']);
  });

  test('--down prints bare names, and --check exits 1', async () => {
    expect(await pingz(['-r', '127.0.0.1:10.78.0.9', '--down', '--check', '--timeout', '0.5'])).toMatchObject(
      { code: 1, stdout: '10.78.0.9\n' },
    );
    expect((await pingz(['-r', '127.0.0.1', '--check'])).code).toBe(0);
  });

  test('--count reports loss and round-trip times', async () => {
    const { stdout } = await pingz(['-r', '127.0.0.1:10.78.0.9', '--count', '3', '--timeout', '1']);
    expect(stdout).toMatch(
      /^127.0.0.1 is Up \(3\/3 received, 0% loss, min\/avg\/max [\d.]+\/[\d.]+\/[\d.]+ ms\)\n10.78.0.9 is Down \(0\/3 received, 100% loss\)\n$/,
    );
  });

  test("waiting for its turn under --rate does not count against a host's timeout", async () => {
    const started = Date.now();
    expect(
      lines((await pingz(['-r', '127.0.0.[1..6]', '--rate', '3', '--timeout', '1', '--up'])).stdout),
    ).toHaveLength(6);
    expect(Date.now() - started).toBeGreaterThan(1600);
  });

  test('-4 and -6 pick the family, and a block may be IPv6', async () => {
    for (const [flag, address] of [
      ['-4', '127.0.0.1'],
      ['-6', '::1'],
    ])
      expect(json((await pingz(['-r', 'localhost', flag, '--json'])).stdout)).toMatchObject([
        { address, up: true },
      ]);
    expect((await pingz(['-r', 'fd77::/126', '--up', '--timeout', '1'])).stdout).toBe('fd77::1\n');
    const onLink = await pingz(['-r', '[fe80::9%far]', '--up'], 'ip address add fe80::9/64 dev far nodad');
    expect(onLink.stdout).toBe('fe80::9%far\n');
  });

  test('--json has a row for an address that cannot be pinged', async () => {
    const hosts = ['10.77.255.255', '10.79.0.1', '127.0.0.1'];
    const { stdout } = await pingz(['-r', hosts.join(':'), '--json'], 'ip route add blackhole 10.79.0.0/16');
    expect(json(stdout).map(({ host, up }) => [host, up === true])).toEqual(
      hosts.map((host) => [host, host === '127.0.0.1']),
    );
  });

  test('a name that does not resolve is Down, with the reason', async () => {
    expect(await pingz(['-r', 'nowhere.test'])).toMatchObject({
      code: 0,
      stdout: 'nowhere.test is Down\n',
      stderr: expect.stringContaining('cannot resolve nowhere.test'),
    });
  });
});

test('--port tests TCP', async () => {
  const { port } = await listen();
  expect((await run(['pingz', '-r', '127.0.0.[1..2]', '--port', String(port)])).stdout).toBe(
    '127.0.0.1 is Up\n127.0.0.2 is Down\n',
  );
});

describe('-l', () => {
  const records = [
    'host-record=web.lab.test,127.0.5.1,fd00::51',
    'host-record=four.lab.test,127.0.5.2',
    'ptr-record=3.0-25.5.0.127.in-addr.arpa,small.lab.test',
    'cname=3.5.0.127.in-addr.arpa,3.0-25.5.0.127.in-addr.arpa',
    'cname=www.lab.test,web.lab.test',
  ];
  let dns;
  beforeAll(async () => {
    dns = await startDns(records);
  });
  const lookUp = (range, ...flags) =>
    run(['pingz', '-l', '--server', `127.0.0.1:${dns.port}`, '-r', range, ...flags]);

  test('names and addresses are printed as host(1) prints them', async () => {
    const names = ['web', 'four', 'www', 'none'].map((name) => `${name}.lab.test`);
    const asked = [...names, '127.0.5.1', '127.0.5.3', '127.0.5.9', 'fd00::51'];
    let theirs = '';
    for (const name of asked) {
      const { stdout } = await run(['host', '-p', String(dns.port), name, '127.0.0.1']);
      theirs += stdout.replace(/^.*?Aliases: \n\n/s, '');
    }
    const range = asked.with(-1, `[${asked.at(-1)}]`).join(':');
    expect(await lookUp(range)).toMatchObject({ code: 0, stdout: theirs });
  });

  test('names in /etc/hosts resolve too', async () => {
    expect((await run(['pingz', '-l', '-4', '-r', 'localhost:127.0.0.1'])).stdout).toBe(
      'localhost has address 127.0.0.1\n1.0.0.127.in-addr.arpa domain name pointer localhost.\n',
    );
  });

  test('--json, -6 and --check', async () => {
    const { code, stdout } = await lookUp('www.lab.test:none.lab.test', '--json', '-6', '--check');
    expect([code, json(stdout)]).toEqual([
      1,
      [
        {
          host: 'www.lab.test',
          resolved: true,
          addresses: ['fd00::51'],
          names: [],
          aliases: ['web.lab.test'],
          error: null,
        },
        {
          host: 'none.lab.test',
          resolved: false,
          addresses: [],
          names: [],
          aliases: [],
          error: '3(NXDOMAIN)',
        },
      ],
    ]);
  });

  test('stalled names are not called missing, and do not cost a good name its answer', async () => {
    const output = lines((await lookUp('n[1..50].stalled.test:four.lab.test', '--timeout', '1')).stdout);
    expect([output[0], output[50]]).toEqual([
      'Host n1.stalled.test not found: the DNS server did not answer',
      'four.lab.test has address 127.0.5.2',
    ]);
  });

  test('where the resolver gave no answer, --json and stderr say so; --rate is taken', async () => {
    const { code, stdout, stderr } = await lookUp('outside.test:none.lab.test', '--json', '--rate', '50');
    expect([code, json(stdout).map(({ error, resolverFailed }) => [error, resolverFailed]), stderr]).toEqual([
      0,
      [
        ['5(REFUSED)', true],
        ['3(NXDOMAIN)', undefined],
      ],
      'pingz: cannot resolve outside.test: the resolver gave no answer (5(REFUSED))\n',
    ]);
  });

  test('--server also serves --port', async () => {
    const { port } = await listen(undefined, '127.0.5.2');
    expect(
      (
        await run([
          'pingz',
          '--server',
          `127.0.0.1:${dns.port}`,
          '--port',
          String(port),
          '-r',
          'four.lab.test',
        ])
      ).stdout,
    ).toBe('four.lab.test is Up\n');
  });

  test.runIf(has('sandbox'))("the system's server and search list are used", async () => {
    const { address } = await startDns(records, { address: '127.53.0.1', port: 53 });
    const { stdout } = await run(
      withEtc({ 'resolv.conf': `nameserver ${address}\nsearch lab.test\n` }, ['pingz', '-l', '-r', 'four']),
    );
    expect(stdout).toBe('four.lab.test has address 127.0.5.2\n');
  });
});

test.each([
  '',
  '-p',
  '-r a -p -l',
  '-r a --up --down',
  '-r a -4 -6',
  '-r a --port 0',
  '-r a -l --count 2',
  '-r a --timeout x',
  '-r a -l --server x',
  '-r a -l --server 127.0.0.1:0',
  '-r 127.0.0.0/8',
  '-r 127.0.0.0/33',
  '--bogus',
])('pingz %s exits 69', async (line) => {
  expect(await runHere(['pingz', ...line.split(' ').filter(Boolean)])).toMatchObject({
    code: 69,
    stdout: '',
  });
});
