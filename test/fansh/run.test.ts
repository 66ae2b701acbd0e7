import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { runHere, runOursHere } from '../lab/in-process.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { startProxy } from '../lab/proxy.js';
import { lines, sortedLines } from '../lab/run.js';
import { readFiles, scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { listen } from '../lab/tcp.js';
import { openTerminal } from '../lab/terminal.js';
import { byHost, fansh, field, N } from './helpers.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab({ sshd: { config: 'PasswordAuthentication yes' } });
});
const run = (args, options) => fansh(lab, ['run', ...args], options);
const ESCAPES = "printf '\\033[2J\\033]0;title\\007a\\rb\\302\\233\\n'";

describe('output', () => {
  test('is gathered, the largest group first, and the failures are grouped by cause', async () => {
    const { code, stdout } = await run([
      '127.0.8.[1-5],[a-b]:1',
      `${N} case $N in 1) echo odd; echo why >&2; exit 3;; 2) ;; *) echo same;; esac`,
    ]);
    expect(code).toBe(1);
    expect(stdout).toBe(`── 127.0.8.[3-5] (3) ──
same

── 127.0.8.1 (1) ──
odd
[stderr]
why

── 127.0.8.2 (1) ──
(no output)

4 of 7 hosts succeeded
  unreachable: Connection refused: a:1,b:1 (2)
  exit code 3: 127.0.8.1 (1)
`);
  });

  test('--diff shows each minority against the majority', async () => {
    const { stdout } = await run(['--diff', 'a,b,c', `${N} seq 6; test $N = 12 && echo odd || echo usual`]);
    expect(stdout).toContain(
      'usual\n\n── b (1), against the majority ──\n@@ -5,3 +5,3 @@\n 5\n 6\n-usual\n+odd\n',
    );
  });

  test('--stream labels lines, -N does not, and the summary goes to stderr', async () => {
    const labelled = await run(['--stream', 'a,b', 'echo out; printf err >&2']);
    expect([sortedLines(labelled.stdout), sortedLines(labelled.stderr)]).toEqual([
      ['a: out', 'b: out'],
      ['2 of 2 hosts succeeded', 'a: err', 'b: err'],
    ]);
    const input = randomBytes(300_000);
    expect((await run(['--stream', '-N', '--stdin', 'a', 'cat'], { input })).bytes.equals(input)).toBe(true);
  });

  test.each([[[]], [['--diff']], [['--stream']], [['--json']], [['--live']]])(
    'no escape sequence survives %j',
    async (view) => {
      const { stdout, stderr } = await run([...view, 'a,b', `${N} ${ESCAPES}; echo $N; ${ESCAPES} >&2`]);
      expect(stdout).toContain('11');
      expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]/u);
    },
  );

  test('--json has the same fields for every host, and loses no bytes', async () => {
    const results = byHost(
      await run([
        '--json',
        'a,b,c:1',
        `${N} test $N = 11 && printf '\\357\\273\\277é' || { printf '\\377' >&2; kill -KILL $$; }`,
      ]),
    );
    const common = {
      exitCode: null,
      signal: null,
      error: null,
      stdout: '',
      stderr: '',
      durationMs: expect.any(Number),
    };
    expect(results).toEqual({
      a: { ...common, host: 'a', outcome: 'succeeded', exitCode: 0, stdout: '\ufeffé' },
      b: {
        ...common,
        host: 'b',
        outcome: 'failed',
        signal: 'SIGKILL',
        stderr: '\ufffd',
        stderrBase64: '/w==',
      },
      'c:1': {
        ...common,
        host: 'c:1',
        outcome: 'unreachable',
        error: expect.stringContaining('Connection refused'),
      },
    });
  });

  test('--json carries large output of either kind', async () => {
    const binary = randomBytes(400_001);
    expect(
      Buffer.from(
        byHost(await run(['--json', '--stdin', 'a', 'cat'], { input: binary })).a.stdoutBase64,
        'base64',
      ).equals(binary),
    ).toBe(true);
    const text = '€😀"\n'.repeat(50_000);
    expect(byHost(await run(['--json', '--stdin', 'a', 'cat'], { input: text })).a.stdout === text).toBe(
      true,
    );
  });

  test('a terminal gets a progress line and colour, unless NO_COLOR is set', async () => {
    const terminal = await openTerminal("fansh run a 'sleep 1; echo one'; NO_COLOR=1 fansh run b echo two", {
      env: lab.env,
    });
    await terminal.shows('0/1 hosts done');
    expect(await terminal.shows('[exit 0')).not.toContain('hosts done');
    const [coloured, plain] = (await terminal.screen('-e')).split('\n').filter((line) => line.includes('──'));
    expect([coloured.includes('\x1b[36m'), plain.includes('\x1b[36m')]).toEqual([true, false]);
  });
});

describe('rollouts', () => {
  const TEN = '127.0.8.[1-10]';

  test('batches do not overlap, and the last size repeats', async () => {
    const log = join(scratch(), 'log');
    await run([
      '--batch',
      '1,15%,30%',
      '--pause',
      '50ms',
      TEN,
      `${N} echo $N >>${log}; sleep 0.2; echo $N >>${log}`,
    ]);
    const batchOf = (host) => [1, 3, 6, 9, 10].findIndex((last) => Number(host) <= last);
    expect(lines(readFileSync(log, 'utf8')).map(batchOf).join('')).toBe('00111122222233333344');
  });

  test.each(['1', '10%'])(
    '--max-failures %s starts no host once past it, and ^FILE takes up the rest',
    async (most) => {
      const first = await run([
        '--parallel',
        '1',
        '--max-failures',
        most,
        '--failed-to',
        'todo',
        '--json',
        TEN,
        `${N} test $N -lt 7`,
      ]);
      expect([first.code, Object.values(field(first, 'outcome')).slice(5).join()]).toEqual([
        1,
        'succeeded,failed,failed,skipped,skipped',
      ]);
      const second = await run(['--failed-to', 'todo', '--json', '^todo', 'true'], { cwd: first.cwd });
      expect([Object.keys(byHost(second)).sort(), readFiles(first.cwd)]).toEqual([
        ['127.0.8.10', '127.0.8.7', '127.0.8.8', '127.0.8.9'],
        { todo: '' },
      ]);
    },
  );

  test('--fail-fast cancels the hosts under way', async () => {
    const result = await run([
      '--fail-fast',
      '--parallel',
      '2',
      '--json',
      'a,b,c',
      `${N} test $N = 12 || sleep 20; false`,
    ]);
    expect(field(result, 'outcome')).toEqual({ a: 'cancelled', b: 'failed', c: 'skipped' });
  });

  test('Ctrl-C exits 130, and still writes --failed-to', async () => {
    const cwd = scratch();
    const session = lab.start(
      [
        'fansh',
        'run',
        '--stream',
        '--batch',
        '1',
        '--failed-to',
        'todo',
        'a,b,c',
        `${N} echo begun; test $N = 11 || sleep 20`,
      ],
      { cwd },
    );
    await waitFor(() => session.stdout().includes('b: begun'));
    session.child.kill('SIGINT');
    expect([(await session.done).code, readFiles(cwd)]).toEqual([130, { todo: 'b\nc\n' }]);
  });

  test('--dry-run shows hosts, routes and transports, and contacts none', async () => {
    const before = lab.server.clients().length;
    const other = client(lab.server, {
      key: lab.key,
      config: 'User me\nHost b\n  ProxyJump a\nHost c\n  ForwardX11 yes',
    });
    const { code, stdout } = await fansh(other, ['run', '--dry-run', '--batch', '2', 'a,b,c', 'reboot']);
    expect([code, stdout.replaceAll(`:${lab.server.port}`, '').replace(/ +/g, ' ')]).toEqual([
      0,
      'Dry run on 3 hosts: reboot\nbatch 1\n a me@127.0.0.11 native\n b me@127.0.0.12 via a native\nbatch 2\n c me@127.0.0.13 openssh (the ssh setting forwardx11)\n',
    ]);
    expect(lab.server.clients()).toHaveLength(before);
  });
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  const json = (args, options) => run(['--json', '--transport', transport, ...args], options);

  test('--retries connects again, but never repeats a command that only sounds unreachable', async () => {
    let attempts = 0;
    const { port } = await startProxy(lab.server.port, ({ client }) => ({
      down: (chunk, send) =>
        chunk.includes('SSH-') && ++attempts < 3 ? client.end('SSH-2.0-flaky\r\n') : send(),
    }));
    const log = join(scratch(), 'log');
    const command = `echo ran >>${log}; echo 'ssh: connect to host x port 22: Connection refused' >&2; exit 255`;
    const [result] = Object.values(byHost(await json(['--retries', '5', `127.0.0.1:${port}`, command])));
    expect([result.outcome, result.exitCode, attempts, readFileSync(log, 'utf8')]).toEqual([
      'failed',
      255,
      3,
      'ran\n',
    ]);
  });

  test('--timeout and --connect-timeout', async () => {
    const silent = `127.0.0.1:${(await listen()).port}`;
    const [clock, cwd] = [manualClock(), scratch()];
    const limits = ['--timeout', `${HELD_SECONDS}`, '--connect-timeout', `${HELD_SECONDS}`];
    const args = ['--json', '-o', 'out', ...limits, `a,${silent}`, 'echo begun; sleep 100'];
    const session = lab.start(['fansh', 'run', ...args], { cwd, env: clock.env });
    await waitFor(() => textSoFar(`${cwd}/out/hosts/a/stdout`));
    clock.expire();
    expect(byHost(await session.done)).toMatchObject({
      a: { outcome: 'timed-out', stdout: 'begun\n' },
      [silent]: { outcome: 'unreachable' },
    });
  });

  test('--pty gives a terminal', async () => {
    expect(byHost(await json(['--pty', 'a', 'test -t 0 && echo yes'])).a).toMatchObject({
      stdout: 'yes\r\n',
      stderr: '',
    });
  });

  test('--script runs with its arguments and its own input, and is removed', async () => {
    const files = { 'check.sh': '#!/bin/sh\necho "$0"; echo "$1|$2"; cat; exit 4\n' };
    const { a } = byHost(
      await json(['--script', 'check.sh', '--stdin', '--template', 'a', 'two words', '{rank};id'], {
        files,
        input: 'input\n',
      }),
    );
    const [path, ...rest] = lines(a.stdout);
    expect([a.exitCode, rest, existsSync(join(path, '..'))]).toEqual([4, ['two words|0;id', 'input'], false]);
  });
});

test('--template fills the host, user and rank as single words', async () => {
  const odd = client(lab.server, { key: lab.key });
  const result = await fansh(odd, [
    'run',
    '--json',
    '--template',
    'a,b',
    'echo {host} {rank} ${host} {other}; test {user} = "$(id -un)"',
  ]);
  expect([result.code, field(result, 'stdout')]).toEqual([0, { a: 'a 0 {other}\n', b: 'b 1 {other}\n' }]);
  expect((await run(['--dry-run', '--template', 'CORP\\me@a', 'echo {user}'])).stdout).toContain(
    "echo 'CORP'\\\\'me'",
  );
});

test("flags after the command are the command's, and flags after the targets are ours", async () => {
  expect(byHost(await run(['a', '--json', 'echo', '--diff', '-l'])).a.stdout).toBe('--diff -l\n');
  expect(byHost(await run(['--json', '--from-command', 'echo a', 'echo', '--diff'])).a.stdout).toBe(
    '--diff\n',
  );
});

test('-i, -F, -4 and -6 reach ssh', async () => {
  const keyless = client(lab.server);
  const address = (family) =>
    run(['--json', '-F', keyless.configFile, '-i', lab.key.path, family, 'localhost', 'echo $SSH_CLIENT'], {
      env: { FANSH_SSH_CONFIG: '/dev/null' },
    });
  expect(byHost(await address('-4')).localhost.stdout).toMatch(/^127\./);
  expect(byHost(await address('-6')).localhost.stdout).toMatch(/^::1 /);
});

test.each([
  [[], 'a,b,c', 1],
  [['--exit', 'first'], 'b,a,c', 12],
  [['--exit', 'first'], 'a,b', 0],
  [['--exit', 'largest'], 'a,c,b', 13],
  [['--exit', 'largest'], 'a,b:1', 255],
])('%j on %s exits %i', async (flags, targets, code) => {
  expect((await run([...flags, targets, `${N} test $N = 11 || exit $N`])).code).toBe(code);
});

test.each([
  ['', 'say which hosts'],
  ['a', 'say what to run'],
  ['--bogus a true', 'unknown option --bogus'],
  ['--json --diff a true', 'cannot be used together'],
  ['--batch 0 a true', '--batch needs a whole number'],
  ['--batch 1,200% a true', 'percentage'],
  ['--pause 1 a true', '--pause needs --batch'],
  ['--timeout soon a true', '--timeout needs a time'],
  ['--exit last a true', 'first or largest'],
  ['--transport fast a true', '--transport must be'],
  ['--script missing a', 'missing: No such file'],
  ['-i missing a true', 'missing: No such file'],
  ['-J -oProxyCommand=x a true', 'not a valid host'],
  ['--failed-to missing/todo a true', 'No such file'],
  ['--stdin ^- true', 'both need standard input'],
  ['--exclude a a true', 'no host is selected'],
  ['@nothing true', '"nothing" is not a cluster'],
])('fansh run %s exits 2', async (line, message) => {
  const argv = ['fansh', 'run', ...line.split(' ').filter(Boolean)];
  expect(await runHere(argv, { cwd: scratch(), env: lab.env })).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});
