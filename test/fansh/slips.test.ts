import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { here } from '../hosts/here.js';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { fansh, field, INVENTORY } from './helpers.js';

runOursHere();

const files = {
  [INVENTORY]: 'clusters: { web: { nodes: [a] }, db: { nodes: [b] } }',
  'hosts.txt': 'a :prod\nb\n',
  say: '#!/bin/sh\necho "$@"\n',
};
let lab;
beforeAll(async () => {
  lab = await startLab();
});

test.each([
  [
    ['a', 'echo x', '--dry-run'],
    { a: 'x --dry-run\n' },
    '--dry-run comes after the command, so it goes to the hosts',
  ],
  [
    ['--script', 'say', 'a,b', 'v3', '--exclude', 'b'],
    { a: 'v3 --exclude b\n', b: 'v3 --exclude b\n' },
    "--exclude comes after the script's arguments",
  ],
  [['--script', 'say', '@web', '@db'], { a: '@db\n' }, "@db is taken as the script's argument"],
  [['a', 'b', 'true'], { a: '' }, 'b is taken as the command'],
  [['a', '--', 'echo x', '--dry-run'], { a: 'x --dry-run\n' }, ''],
  [['a', 'echo', '--dry-run'], { a: '--dry-run\n' }, ''],
  [['^hosts.txt', ':prod', '--', 'echo x; echo y'], { a: 'x\ny\n' }, ''],
  [['@web', '@db', '--exclude', 'a', 'echo x'], { b: 'x\n' }, ''],
  [['a', ': nothing; echo x'], { a: 'x\n' }, ''],
])('with no terminal, run %j', async (args, output, warning) => {
  const result = await fansh(lab, ['run', '--json', ...args], { files });
  expect([field(result, 'stdout'), result.stderr]).toEqual([
    output,
    warning && expect.stringContaining(warning),
  ]);
});

test.each([
  ['', false],
  ['y', true],
])('on a terminal, our flag after the command is asked about: %j', async (answer, runs) => {
  const cwd = scratch();
  const terminal = await openTerminal(`fansh run a 'touch ${cwd}/ran; :' --dry-run`, {
    env: lab.env,
    columns: 200,
  });
  expect(await terminal.shows('[y/N]')).toContain('on 1 host, a');
  await terminal.type(answer);
  await terminal.shows(`[exit ${runs ? 0 : 2}`);
  expect(existsSync(join(cwd, 'ran'))).toBe(runs);
});

test.each([
  [['-o', 'StrictHostKeyChecking=no', 'a', 'true'], 2, 'write --ssh-option "StrictHostKeyChecking=no"'],
  [['-o', 'Run=5', 'a', 'true'], 0, ''],
  [['-h', 'hosts.txt', 'true'], 2, 'write ^hosts.txt'],
  [['--dry-run', 'hosts.txt', 'true'], 0, 'write ^hosts.txt'],
  [['--paralel', '2', 'a', 'true'], 2, 'Did you mean --parallel?'],
  [['^hosts.txt', '--tag', 'prdo', 'true'], 2, 'Did you mean prod?'],
])('run %j gets a hint', async (args, code, hint) => {
  const runner = code === 2 || args.includes('--dry-run') ? here(lab) : lab;
  expect(await fansh(runner, ['run', ...args], { files })).toMatchObject({
    code,
    stderr: hint && expect.stringContaining(hint),
  });
});

test('copy takes more targets too, but not a source that looks like one', async () => {
  const destination = scratch();
  const result = await fansh(lab, ['copy', '--json', '@web', '@db', '@file', destination], {
    files: { ...files, '@file': '' },
  });
  expect([field(result, 'outcome'), existsSync(join(destination, '@file'))]).toEqual([
    { a: 'succeeded', b: 'succeeded' },
    true,
  ]);
});
