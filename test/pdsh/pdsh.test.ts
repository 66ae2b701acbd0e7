import { describe, expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { runOursHere } from '../lab/in-process.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { bin, lines, run, SYSTEM_PATH, sortedLines, start } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';

runOursHere();

const exec = (...args) => run(['pdsh', '-R', 'exec', ...args]);
const targets = async (...args) => lines((await run(['pdsh', '-Q', ...args])).stdout).at(-1);

test('the default module is ssh', async () => {
  expect((await run(['pdsh', '-q', '-w', 'a'])).stdout).toContain('Rcmd type\t\tssh\n');
});

test("only a module's name counts as a type prefix", async () => {
  const { stdout } = await exec('-f', '1', '-w', '2001:db8::1,[::1]:2222,fe80::1,exec:a:22', 'echo', '%h');
  expect(lines(stdout)).toEqual([
    '2001:db8::1: 2001:db8::1',
    '[::1]:2222: ::1',
    'fe80::1: fe80::1',
    'a:22: a',
  ]);
  expect(await exec('-w', 'xcpu:a', 'true')).toMatchObject({
    code: 1,
    stderr: 'No such rcmd module "xcpu"\n',
  });
});

test.each([
  ['n[1-3],n[1-3] -x n2', 'n1,n3,n1,n3'],
  ['gpu[1-2],n1,n10 -x gpu*,n?', 'n10'],
  ['n[1-12]-ib -x n[10-12]*,bob@n[2-8]*,ssh:n9*', 'n1-ib'],
  ['bob@n[1-2],n3 -x bob@n1,ssh:n3', 'n2'],
  ['a:1,a:2,b:1,b:2 -x a,b:1', 'b:2'],
])('-w %s targets %s', async (line, expected) => {
  expect(await targets('-w', ...line.split(' '))).toBe(expected);
});

test('a long list is never truncated', async () => {
  expect((await targets('-w', 'n[1-70000]')).split(',')).toHaveLength(70_000);
});

test('an empty -w does not fall back to WCOLL', async () => {
  const { code } = await run(['pdsh', '-Q', '-w', ''], {
    cwd: scratch({ all: 'a\n' }),
    env: { WCOLL: 'all' },
  });
  expect(code).toBe(1);
});

test("one host's open line does not run into another's label", async () => {
  expect((await exec('-f', '1', '-w', 'a,b', 'printf', 'x')).stdout).toBe('a: x\nb: x');
});

test('-S counts a command that was killed', async () => {
  expect((await exec('-S', '-w', 'a', 'sh', '-c', 'kill -KILL $$')).code).toBe(137);
});

test('-k stops at the first non-zero exit', async () => {
  const script = 'case %h in a) exec sleep 60;; b) exit 3;; *) echo ran;; esac';
  expect(await exec('-k', '-f', '2', '-w', 'a,b,c', 'sh', '-c', script)).toMatchObject({
    code: 1,
    stdout: '',
  });
  expect((await exec('-k', '-w', 'a,b', 'true')).code).toBe(0);
});

test('-k stops at the first failed connection', async () => {
  const lab = await startLab();
  expect(await lab.run(['pdsh', '-k', '-f', '1', '-w', 'a:1,b', 'echo ran'])).toMatchObject({
    code: 1,
    stdout: '',
  });
});

test.each(['rsh', 'mrsh'])('-R %s runs that client, or says that it is missing', async (name) => {
  const directory = scratch({ [name]: '#!/bin/sh\necho "$@"\n' });
  const argv = [process.execPath, bin('pdsh'), '-R', name, '-l', 'bob', '-w', 'a', 'uptime'];
  expect((await run(argv, { env: { PATH: directory } })).stdout).toBe('a: -l bob a uptime\n');
  expect(await run(argv, { env: { PATH: scratch() } })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`needs the ${name} client`),
  });
});

test('-L lists only what works here', async () => {
  const modules = async (PATH) =>
    (await run([process.execPath, bin('pdsh'), '-L'], { env: { PATH } })).stdout.match(
      /(?<=Module: \w+\/)\w+/g,
    );
  expect(await modules(scratch())).toEqual(['ssh', 'exec', 'genders', 'dshgroup', 'machines', 'torque']);
  const tools = scratch({ mrsh: '#!', squeue: '#!', sinfo: '#!' });
  expect(await modules(`${tools}:${SYSTEM_PATH}`)).toEqual(
    expect.arrayContaining(['mrsh', 'slurm', 'netgroup']),
  );
});

describe('with no command', () => {
  test.each(TRANSPORTS)('connections are kept between commands over %s', async (transport) => {
    const lab = await startLab({ transport });
    const { code, stdout } = await lab.run(['pdsh', '-S', '-w', 'a,b'], {
      input: 'echo 1\nexit 4\necho 2\n',
    });
    expect([code, sortedLines(stdout).slice(0, 4)]).toEqual([4, ['a: 1', 'a: 2', 'b: 1', 'b: 2']]);
    expect(lab.server.clients()).toEqual([transport, transport]);
  });

  test('a host that times out on the first command gets no other, and ! runs here', async () => {
    const cwd = scratch();
    const [clock, input] = [
      manualClock(),
      'test %h = a || { echo hung >&2; sleep 100; }\n!echo here >file\necho again\n',
    ];
    const session = start(['pdsh', '-R', 'exec', '-u', `${HELD_SECONDS}`, '-w', 'a,b'], {
      input,
      cwd,
      env: clock.env,
    });
    await waitFor(session.stderr);
    clock.expire(1);
    const { stdout } = await session.done;
    expect([stdout.match(/.: again/g), readFiles(cwd)]).toEqual([['a: again'], { file: 'here\n' }]);
  });

  test('on a terminal, it has history and Ctrl-C lists the hosts', async () => {
    const terminal = await openTerminal('pdsh -R exec -w a');
    await terminal.shows('pdsh>');
    await terminal.type('echo begun; sleep 2');
    await terminal.shows('a: begun');
    await terminal.press('C-c');
    await terminal.shows(/a: command in progress\npdsh>/);
    await terminal.press('Up', 'Enter');
    await terminal.shows(/a: begun\npdsh>/);
    await terminal.press('C-d');
    expect(await terminal.shows('[exit')).toContain('[exit 0, modes kept]');
  });
});
