import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { sortedLines, verdicts } from '../lab/run.js';
import { PASSWORD, scratch, waitFor } from '../lab/scratch.js';
import { freePort } from '../lab/sshd.js';
import { listen } from '../lab/tcp.js';
import { behaviourSuite } from './behaviour.js';

runOursHere();

const CUTS_ITS_LINK = '(sleep 1; kill -KILL $PPID; sleep 1) & echo early';

test('a run fails when the link of a master that it made is cut after status 0, with output still due', async () => {
  const lab = await startLab({ config: `ControlMaster auto\nControlPersist 5\nControlPath ${scratch()}/%C` });
  expect((await lab.run(['pdsh', '-S', '-w', 'a', CUTS_ITS_LINK])).code).toBe(255);
});

describe('native does what ssh does by itself:', () => {
  let lab;
  beforeAll(async () => {
    lab = await startLab({ transport: 'native' });
  });

  test("the server's keepalives are answered after the exit status", async () => {
    const own = await startLab({
      transport: 'native',
      sshd: { config: 'ClientAliveInterval 1\nClientAliveCountMax 1' },
    });
    expect(await own.run(['pdsh', '-S', '-w', 'a', '(sleep 7; echo late) & echo early'])).toMatchObject({
      code: 0,
      stdout: 'a: early\na: late\n',
    });
  });

  test('ConnectionAttempts tries again', async () => {
    const port = await freePort();
    const trace = join(scratch(), 'trace');
    const strace = ['strace', '-f', '--seccomp-bpf', '-e', 'trace=connect', '-o', trace];
    await lab.run([...strace, 'pssh', '-O', 'ConnectionAttempts=2', '-H', `a:${port}`, 'true']);
    expect(readFileSync(trace, 'utf8').split(`htons(${port})`)).toHaveLength(3);
  });

  test('compression carries data unchanged', async () => {
    const input = 'ab'.repeat(400_000);
    const { stdout } = await lab.run(['pssh', '--no-headers', '-i', '-H', 'a', '-x', '-C', '-I', 'cat'], {
      input,
    });
    expect(stdout).toBe(input);
  });

  test('rekeying in the middle of large input and output loses nothing', async () => {
    const rekeying = await startLab({ transport: 'native', sshd: { config: 'RekeyLimit 256K' } });
    const input = randomBytes(6_000_000);
    const { code, bytes } = await rekeying.run(['pssh', '--no-headers', '-i', '-I', '-H', 'a', 'cat'], {
      input,
    });
    expect([code, bytes.equals(input)]).toEqual([0, true]);
    expect(rekeying.server.log().match(/SSH2_MSG_NEWKEYS received/g).length).toBeGreaterThan(3);
  });
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  let lab;
  beforeAll(async () => {
    lab = await startLab({ transport });
  });

  behaviourSuite(() => lab);

  test('the server saw only this transport', () => {
    expect(new Set(lab.server.clients())).toEqual(new Set([transport]));
  });

  test('SendEnv and SetEnv reach the command, and other variables do not', async () => {
    const options = ['-O', 'SendEnv=LAB_S*', '-O', 'SetEnv=LAB_SET="x y=z"'];
    const env = { LAB_SENT: 'sent', LAB_KEPT: 'kept' };
    const command = 'echo "$LAB_SENT|$LAB_SET|$LAB_KEPT|$PSSH_HOST $PSSH_NODENUM $PSSH_NUMNODES"';
    const { stdout } = await lab.run(['pssh', '--no-headers', '-i', '-H', 'a b', ...options, command], {
      env,
    });
    expect(sortedLines(stdout)).toEqual(['sent|x y=z||a 0 2', 'sent|x y=z||b 1 2']);
  });

  test('-tt gives the command a terminal', async () => {
    const { stdout } = await lab.run([
      'pssh',
      '--no-headers',
      '-i',
      '-H',
      'a',
      '-x',
      '-tt',
      'test -t 1 && echo yes',
    ]);
    expect(stdout).toBe('yes\r\nConnection to 127.0.0.11 closed.\r\n');
  });

  test('SetEnv reaches a copy, and its TERM the terminal', async () => {
    const cwd = scratch({
      file: '',
      server: '#!/bin/sh\necho "$LAB_SET" >"$0.saw"; exec /usr/lib/openssh/sftp-server',
    });
    const own = await startLab({
      transport,
      config: 'SetEnv LAB_SET=set TERM=vt220',
      sshd: { config: `Subsystem sftp ${cwd}/server` },
    });
    const { stdout } = await own.shell(
      `pscp -H a file ${cwd}/copy >/dev/null; cat server.saw; pssh --no-headers --inline-stdout -H a -x -tt 'echo $TERM'`,
      { cwd },
    );
    expect(stdout).toBe('set\nvt220\r\n');
  });

  test.each([
    ['pdsh -S -w a', 255],
    ['fansh run a', 1],
  ])('%s fails when the link is cut after status 0, with output still due', async (command, code) => {
    expect((await lab.shell(`${command} '${CUTS_ITS_LINK}'`)).code).toBe(code);
  });

  test("fansh takes ssh's own ConnectTimeout, unless a flag sets one", async () => {
    const silent = client(
      { ...lab.server, port: (await listen()).port },
      { config: 'HostName 127.0.0.1\nConnectTimeout 1', env: { FANSH_TRANSPORT: transport } },
    );
    const errorOf = async (...flags) =>
      JSON.parse((await silent.run(['fansh', 'run', '--json', ...flags, 'a', 'true'])).stdout).error;
    expect(await errorOf()).toContain('timed out during banner exchange');
    expect(await errorOf('--connect-timeout', '2')).toBe('Connection timed out after 2 s');
  });

  test.runIf(has('sandbox'))('--sudo and --stdin work with RequestTTY force', async () => {
    const run = (...args) =>
      lab.run(['fansh', 'run', '-N', '-l', 'labsudoer', '--ssh-option', 'RequestTTY=force', ...args], {
        input: `${PASSWORD}\n`,
      });
    expect(await run('--sudo', 'a', 'id -u')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^0\r?\n$/),
    });
    expect(await run('--stdin', 'a', 'cat')).toMatchObject({ code: 0, stdout: `${PASSWORD}\n` });
  });

  test('an IPv6 address and a name in /etc/hosts are reached', async () => {
    const { stdout } = await lab.run(['pssh', '-H', `[::1]:${lab.server.port} localhost`, 'true']);
    expect(verdicts(stdout)).toEqual([`[SUCCESS] [::1]:${lab.server.port}`, '[SUCCESS] localhost']);
  });

  test('the timeouts of hosts that accept and never answer overlap', async () => {
    const silent = await listen();
    const clock = manualClock();
    const hosts = Array(8).fill(`127.0.0.1:${silent.port}`).join(' ');
    const session = lab.start(['pssh', '-t', `${HELD_SECONDS}`, '-H', hosts, 'true'], { env: clock.env });
    await waitFor(() => silent.sockets.length === 8);
    clock.expire();
    const { code, stdout } = await session.done;
    expect([code, verdicts(stdout).filter((line) => line.endsWith('Timed out')).length]).toEqual([3, 8]);
  });

  test('the connect timeout ends a silent host', async () => {
    const { port } = await listen();
    const { code, stderr } = await lab.run(['pdsh', '-S', '-t', '1', '-w', `127.0.0.1:${port}`, 'true']);
    expect([code, stderr]).toEqual([
      255,
      expect.stringContaining('Connection timed out during banner exchange'),
    ]);
  });

  test('keepalives notice a server that has stopped', async () => {
    const freeze = 'p=$PPID; (sleep 8; kill -KILL $p) >/dev/null 2>&1 & kill -STOP $p';
    const { code, stderr } = await lab.run([
      'pssh',
      '-H',
      'a',
      '-O',
      'ServerAliveInterval=1',
      '-O',
      'ServerAliveCountMax=1',
      freeze,
    ]);
    expect([code, stderr]).toEqual([4, 'pssh: a: Timeout, server 127.0.0.11 not responding.\n']);
  });

  test('few file descriptors shrink the fan-out, with one warning', async () => {
    const { code, stdout, stderr } = await lab.shell(
      "ulimit -n 64; pssh -p 30 -o o -e e -H '127.0.1.[1-30]' 'echo a; echo b >&2'",
      { cwd: scratch() },
    );
    expect([code, verdicts(stdout).length]).toEqual([0, 30]);
    expect(stderr).toMatch(
      /^pssh: the open file limit \(ulimit -n\) allows only \d+ hosts at once, not 30\n$/,
    );
  });

  test('a login banner goes to stderr, unless ssh is quiet', async () => {
    const banner = join(scratch({ banner: 'Keep out\n' }), 'banner');
    const guarded = await startLab({ transport, sshd: { config: `Banner ${banner}` } });
    expect((await guarded.run(['pdsh', '-w', 'a', 'true'])).stderr).toBe('a: Keep out\n');
    expect(
      (await guarded.run(['pdsh', '-w', 'a', 'true'], { env: { PDSH_SSH_ARGS_APPEND: '-q' } })).stderr,
    ).toBe('');
  });

  test.runIf(has('sandbox')).each([
    ['labtcsh', 'set x = (p q); echo $x[2]; exit 3'],
    ['labfish', 'set x p q; echo $x[2]; exit 3'],
  ])('the shell of %s gets the command unchanged', async (user, command) => {
    const { code, stdout } = await lab.run(['pdsh', '-S', '-l', user, '-w', 'a', command]);
    expect([code, stdout]).toEqual([3, 'a: q\n']);
  });

  test.runIf(has('sandbox'))('a name that does not resolve is named', async () => {
    const { code, stderr } = await lab.run(['pssh', '-H', 'nowhere.test', 'true']);
    expect([code, stderr]).toEqual([
      4,
      'pssh: nowhere.test: ssh: Could not resolve hostname nowhere.test: Temporary failure in name resolution\n',
    ]);
  });
});
