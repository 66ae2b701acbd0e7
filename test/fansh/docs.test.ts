import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { separateHomes, startLab } from '../lab/lab.js';
import { need } from '../lab/needs.js';
import { lines, ROOT } from '../lab/run.js';
import { scratch, writeFiles } from '../lab/scratch.js';
import { blocks } from '../package/pages.js';
import { INVENTORY } from './helpers.js';

runOursHere();

const NAMES = [
  ...Array.from({ length: 20 }, (_, at) => `web${String(at + 1).padStart(2, '0')}`),
  ...['canary', 'db1', 'db2'],
];
const files = {
  [INVENTORY]: blocks('docs/inventory.md', 'yaml')[0],
  'hosts.txt': 'web01\nweb02\n',
  'check.sh': '#!/bin/sh\ntest "$1" = --quick\n',
  release: 'v1\n',
  'node_modules/': '',
};
let lab;
beforeAll(async () => {
  const homes = scratch();
  for (const at of NAMES.keys())
    writeFiles(join(homes, `127.0.8.${at + 1}`), { release: 'v1\n', deploy: '#!/bin/sh\n' });
  lab = await startLab({
    config: `${NAMES.map((name, at) => `Host ${name}\n  HostName 127.0.8.${at + 1}\n`).join('')}Host *\n  HostName 127.0.8.99`,
    sshd: { config: separateHomes(homes) },
  });
});

const commands = blocks('docs/fansh.md', 'sh').flatMap(lines);

test.each(commands)('%s', async (line) => {
  if (line.includes('--sudo')) need('sandbox');
  const cwd = scratch(files);
  expect(await lab.shell(`set -o pipefail; ${line}`, { cwd, env: { HOME: cwd } })).toMatchObject({ code: 0 });
});

test("the inventory's example has no unknown key, and reaches all its hosts", async () => {
  const cwd = scratch(files);
  expect(await lab.shell('fansh run @,@db true', { cwd, env: { HOME: cwd } })).toMatchObject({
    stdout: '7 of 7 hosts succeeded\n',
    stderr: '',
  });
});

test.each(blocks('docs/library.md', 'js'))("the library's example %#", async (source) => {
  const cwd = scratch({ ...files, 'example.mjs': source });
  symlinkSync(ROOT, join(cwd, 'node_modules/fansh'));
  const { code, stdout, stderr } = await lab.run(['node', 'example.mjs'], { cwd });
  expect([code, stderr, stdout]).toEqual([0, '', expect.stringMatching(/^\d|db1: 1/m)]);
});

test.each(blocks('docs/hostlists.md', 'hosts'))('the host file %j', async (text) => {
  const { stdout, stderr } = await lab.run(['fansh', 'hosts', '^f'], { cwd: scratch({ f: text }) });
  expect([lines(stdout).join(' '), stderr]).toEqual([/# gives (.*)/.exec(text)[1], '']);
});

test("the book's example", async () => {
  const cwd = scratch();
  const script = `set -e; ${blocks('docs/saved-hosts.md', 'sh')[0]}`;
  expect(await lab.shell(script, { cwd, env: { HOME: cwd } })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/web-prod-server +exec .* succeeded/),
  });
});
