import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab } from '../lab/lab.js';
import { bin, lines, SYSTEM_PATH, sortedLines, verdicts } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab();
});

const routeOf = async (someLab, flags = [], options = {}) => {
  const { code, stderr } = await someLab.run(['pssh', '-v', '-H', 'a', ...flags, 'true'], options);
  return [code, ...lines(stderr).map((line) => line.replace('pssh: a: ', ''))];
};
const NATIVE = 'transport native: its settings and host key allow it';

test("40 known hosts with the system's stock configuration start no ssh of their own", async () => {
  const trace = join(scratch(), 'trace');
  const before = lab.server.clients().length;
  const strace = ['strace', '-f', '--seccomp-bpf', '-e', 'trace=execve', '-o', trace];
  const { code, stdout } = await lab.run([...strace, 'pssh', '-H', '127.0.2.[1-40]', 'true']);
  expect([code, verdicts(stdout).length]).toEqual([0, 40]);
  expect(lab.server.clients().slice(before)).toEqual(Array(40).fill('native'));
  expect(readFileSync(trace, 'utf8').match(/execve\("[^"]*\/ssh"/g).length).toBeLessThanOrEqual(3);
});

test("settings like Fedora's stock ones stay native", async () => {
  const policy = join(
    scratch({
      policy: 'Ciphers aes256-gcm@openssh.com,chacha20-poly1305@openssh.com\nRequiredRSASize 2048\n',
    }),
    'policy',
  );
  const config = `Match final all\n  Include ${policy}\n  GSSAPIAuthentication yes\n  ForwardX11Trusted yes`;
  expect(await routeOf(client(lab.server, { key: lab.key, config }))).toEqual([0, NATIVE]);
});

test.each([
  [['-x', '-e none'], 'the ssh flag -e'],
  [['-x', 'true ;'], 'the ssh arguments add to the command'],
])('%j goes to OpenSSH', async (flags, reason) => {
  expect(await routeOf(lab, flags)).toEqual([0, `transport openssh: ${reason}`]);
});

test('a setting that native lacks goes to OpenSSH, and forced native fails with the reason', async () => {
  const cases = [
    ['a', 'LocalCommand true', 'the ssh setting localcommand'],
    ['b', 'BindAddress 127.0.0.1', 'the ssh setting bindaddress'],
    ['c', 'KexAlgorithms diffie-hellman-group14-sha256', 'native has none of the allowed kexalgorithms'],
  ];
  const config = cases.map(([host, setting]) => `Host ${host}\n${setting}`).join('\n');
  const own = client(lab.server, { key: lab.key, config });
  const said = async (FANSH_TRANSPORT) => {
    const { code, stderr } = await own.run(['pssh', '-v', '-H', 'a b c', 'true'], {
      env: { FANSH_TRANSPORT },
    });
    return [code, sortedLines(stderr)];
  };
  const reasons = (how) => cases.map(([host, , reason]) => `pssh: ${host}: ${how}: ${reason}`);
  expect(await said('auto')).toEqual([0, reasons('transport openssh')]);
  expect(await said('native')).toEqual([4, reasons('the native transport cannot be used')]);
});

test('forced native fails for a flag that only ssh knows', async () => {
  expect(await routeOf(lab, ['-x', '-e none'], { env: { FANSH_TRANSPORT: 'native' } })).toEqual([
    4,
    'the native transport cannot be used: the ssh flag -e',
  ]);
});

test.each([
  [
    'finite-field key exchange',
    'KexAlgorithms diffie-hellman-group14-sha256',
    'KexAlgorithms +diffie-hellman-group14-sha256',
  ],
  ['ChaCha20', 'Ciphers chacha20-poly1305@openssh.com', ''],
])(
  'a server with only %s is handed to OpenSSH, and runs the command once',
  async (_, config, clientConfig) => {
    const strict = await startLab({ sshd: { config }, config: clientConfig });
    const mark = join(scratch(), 'ran');
    expect((await strict.run(['pssh', '-H', 'a', `echo ran >>${mark}`])).code).toBe(0);
    expect([[...new Set(strict.server.clients())], readFileSync(mark, 'utf8')]).toEqual([
      ['native', 'openssh'],
      'ran\n',
    ]);
  },
);

test('native offers only the allowed algorithms, in their order', async () => {
  const flags = [
    '-O',
    'Ciphers=aes192-ctr,aes128-ctr',
    '-O',
    'MACs=hmac-sha2-512',
    '-O',
    'KexAlgorithms=ecdh-sha2-nistp384',
  ];
  expect(await routeOf(lab, flags)).toEqual([0, NATIVE]);
  expect(lab.server.log()).toMatch(
    /kex: algorithm: ecdh-sha2-nistp384.*cipher: aes192-ctr MAC: hmac-sha2-512 /s,
  );
});

test('a link that dies after the command was sent is not tried again', async () => {
  const mark = join(scratch(), 'ran');
  const { code, stderr } = await lab.run(['pssh', '-H', 'a', `echo ran >>${mark}; kill -KILL $PPID`]);
  expect([code, readFileSync(mark, 'utf8')]).toEqual([4, 'ran\n']);
  expect(stderr).toMatch(/closed by remote host|reset by/);
});

test('a wrapper script named ssh gets every host, and is never asked anything else', async () => {
  const directory = scratch({ ssh: '#!/bin/sh\necho "$*" >>"$0.calls"\nexec /usr/bin/ssh "$@"\n' });
  const env = { PATH: `${directory}:${bin('')}:${SYSTEM_PATH}` };
  expect(await routeOf(lab, [], { env })).toEqual([
    0,
    `transport openssh: ${directory}/ssh is a wrapper script`,
  ]);
  expect(lines(readFileSync(`${directory}/ssh.calls`, 'utf8'))).toHaveLength(1);
});

test('with no ssh installed, native runs on defaults and plain Host blocks', async () => {
  const directory = scratch({
    config: `Host a\nHostName 127.0.0.11\nHost *\nPort ${lab.server.port}\nIdentityFile ${lab.key.path}\nUserKnownHostsFile ${lab.knownHostsFile}\n`,
  });
  symlinkSync(process.execPath, join(directory, 'node'));
  const env = { PATH: `${directory}:${bin('')}`, FANSH_SSH_CONFIG: join(directory, 'config') };
  expect(await routeOf(lab, [], { env })).toEqual([0, NATIVE]);
  expect(await routeOf(lab, ['-O', 'ProxyCommand=x'], { env })).toEqual([
    4,
    'ssh is not installed, and this host needs it: the ssh setting proxycommand',
  ]);
});

test('the run ends with the command, though a background master holds its stderr', async () => {
  const directory = scratch({ ssh: '#!/bin/sh\nsleep 600 >/dev/null &\necho $! >"$0.pid"\necho said >&2\n' });
  const { code, stderr } = await lab.run(['pdsh', '-S', '-w', 'a', 'true'], {
    env: { PATH: `${directory}:${bin('')}:${SYSTEM_PATH}` },
  });
  expect([code, stderr]).toEqual([0, 'a: said\n']);
  expect(process.kill(Number(readFileSync(`${directory}/ssh.pid`, 'utf8')))).toBe(true);
});

test('a bad FANSH_TRANSPORT is named', async () => {
  expect(await routeOf(lab, [], { env: { FANSH_TRANSPORT: 'fast' } })).toEqual([
    1,
    'pssh: FANSH_TRANSPORT must be auto, native or openssh, not "fast"',
  ]);
});

test('a server without GCM stays native', async () => {
  const older = await startLab({ transport: 'native', sshd: { config: 'Ciphers aes256-ctr' } });
  expect((await older.run(['pssh', '-p', '1', '-H', 'a b c', 'true'])).code).toBe(0);
  expect(older.server.clients()).toHaveLength(3);
});
