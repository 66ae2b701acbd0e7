import { createConnection } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runHere, runOursHere } from '../lab/in-process.js';
import { ADDRESSES, separateHomes, startLab, TRANSPORTS } from '../lab/lab.js';
import { bin, run, SYSTEM_PATH } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';
import { freePort } from '../lab/sshd.js';
import { listen } from '../lab/tcp.js';
import { openTerminal } from '../lab/terminal.js';
import { fansh, field } from './helpers.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab();
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  test('copy sends trees and per-host files, and fetch brings them back', async () => {
    const homes = scratch();
    const own = await startLab({ transport, sshd: { config: separateHomes(homes) } });
    const { code, cwd, stdout } = await fansh(own, ['copy', '--template', 'a,b', 'tree', '{host}.pem', '.'], {
      files: { 'tree/x/y': 'y', 'a.pem': 'A', 'b.pem': 'B' },
    });
    expect([code, stdout, readFiles(join(homes, ADDRESSES.b))]).toEqual([
      0,
      '2 of 2 hosts succeeded\n',
      { 'b.pem': 'B', 'tree/x/y': 'y' },
    ]);
    await fansh(own, ['fetch', 'a,b', '*.pem', 'tree', 'got'], { cwd });
    expect(readFiles(join(cwd, 'got'))).toEqual({
      'a/a.pem': 'A',
      'a/tree/x/y': 'y',
      'b/b.pem': 'B',
      'b/tree/x/y': 'y',
    });
    expect(await fansh(own, ['fetch', 'a,b', 'a.pem', 'got'], { cwd })).toMatchObject({
      code: 1,
      stdout: '1 of 2 hosts succeeded\n  a.pem: No such file or directory: b (1)\n',
    });
  });

  test('ping logs in, and shows the time or why not', async () => {
    const { code, stdout } = await fansh(lab, ['ping', '--transport', transport, 'a,b:1,nobody-here@c']);
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(
        /^a +ok {2}\d+ ms\nb:1 +unreachable: Connection refused\nnobody-here@c +unreachable: Permission denied/,
      ),
    ]);
  });
});

test('ping really logs in through a wrapper script too', async () => {
  const wrapper = scratch({ ssh: '#!/bin/sh\nexec /usr/bin/ssh "$@"\n' });
  const result = await fansh(lab, ['ping', '--json', 'a,b:1'], {
    env: { PATH: `${wrapper}:${bin('')}:${SYSTEM_PATH}` },
  });
  expect(field(result, 'outcome')).toEqual({ a: 'succeeded', 'b:1': 'unreachable' });
});

test('copy refuses a missing source before contacting a host', async () => {
  expect(await fansh(lab, ['copy', 'a', 'missing', '.'])).toMatchObject({
    code: 2,
    stderr: 'fansh: missing: No such file or directory\n',
  });
});

describe('connect', () => {
  test('is an ordinary login, and exits as it does', async () => {
    const terminal = await openTerminal(`fansh connect ssh://${userInfo().username}@a:${lab.server.port}`, {
      env: lab.env,
    });
    await terminal.shows(/[#$] *\n/);
    await terminal.type('echo $((6 * 7)); exit 5');
    expect(await terminal.shows('[exit')).toMatch(/^42$.*exit 5, modes kept/ms);
  });

  test('passes -L and the rest to OpenSSH', async () => {
    const [{ port }, local] = [await listen((socket) => socket.end('through')), await freePort()];
    const session = lab.start(['fansh', 'connect', '-N', '-L', `127.0.0.1:${local}:127.0.0.1:${port}`, 'a']);
    const read = () =>
      new Promise((resolve) =>
        createConnection(local, '127.0.0.1')
          .on('data', resolve)
          .on('error', () => resolve()),
      );
    expect(String(await waitFor(read))).toBe('through');
    session.child.kill();
    await session.done;
  });

  test('takes exactly one host', async () => {
    expect(await fansh(lab, ['connect', 'a,b'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('exactly one host'),
    });
  });
});

test('completion prints a script that knows the subcommands and their options', async () => {
  const script =
    'source <(fansh completion bash); for line in "fansh fe" "fansh run --tr"; do COMP_WORDS=($line); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _fansh_fansh; echo $COMPREPLY; done';
  expect((await run(['bash', '-c', script])).stdout).toBe('fetch\n--transport\n');
});

test.each([
  [['--version'], 0, /^fansh \d/],
  [['help', 'run'], 0, /^Usage: fansh run /],
  [[], 2, /^Usage: fansh COMMAND/],
  [['web1', 'uptime'], 2, /"web1" is not a command/],
  [['completion', 'csh'], 2, /name a shell/],
])('fansh %j exits %i', async (args, code, text) => {
  const result = await runHere(['fansh', ...args]);
  expect([result.code, result.stdout + result.stderr]).toEqual([code, expect.stringMatching(text)]);
});
