import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startNamedHosts } from '../lab/named-hosts.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';

runOursHere();

const FILES = {
  'hosts.txt': '# the fleet\nweb1 :web :prod\nweb2 :web :prod\ndb1 :db :prod\ndev1 :web :dev\n',
  'bin/nodes': '#!/bin/sh\necho db1\n',
  'bin/web list': '#!/bin/sh\necho db1\n',
  'web list': 'web2\n',
};
let lab;
beforeAll(async () => {
  lab = await startNamedHosts(['web1', 'web2', 'db1', 'dev1']);
});
const bdsh = (words, options) =>
  lab.line(`mkdir -p tmp; PATH=$PATH:$PWD/bin TMPDIR=$PWD/tmp bdsh ${words}`, { files: FILES, ...options });
const logsIn = (directory) =>
  Object.entries(readFiles(directory)).filter(([name]) => name.endsWith('out.log'));

test.each([
  ['web1,db1', 'db1 web1'],
  ['@hosts.txt :prod', 'db1 web1 web2'],
  ['@hosts.txt :web:prod', 'web1 web2'],
  ['@hosts.txt :dev,:db', 'db1 dev1'],
  ['@"grep dev hosts.txt" :web', 'dev1'],
  ['@nodes', 'db1'],
  ['@"web list"', 'web2'],
])('%s runs on %s', async (source, hosts) => {
  const { code, cwd } = await bdsh(`-o out ${source} -- echo '$LAB_NAME'`);
  expect([code, logsIn(join(cwd, 'out'))]).toEqual([
    0,
    hosts.split(' ').map((name) => [`${name}/out.log`, `${name}\n`]),
  ]);
});

test.concurrent.for([
  ['@host.txt -- true', 1, 'neither a file nor a program'],
  ['@"echo web1; false" -- true', 1, 'failed'],
  ['@hosts.txt :none -- true', 1, 'no host is selected'],
  ['web1 uptime', 2, 'after --'],
  ['web1 db1 -- true', 2, 'join hosts with commas'],
  ['--watch . web1 -- true', 2, 'takes no hosts'],
  ['--watch bin', 1, 'has no HOST/out.log'],
])('%s is refused', async ([words, code, why], { expect }) => {
  expect(await bdsh(words)).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(why) });
});

test('the temporary directory goes, unless it is kept', async () => {
  const gone = await bdsh('--no-watch web1,down -- echo said');
  expect([gone.code, gone.stdout, readdirSync(join(gone.cwd, 'tmp'))]).toEqual([
    1,
    expect.stringContaining('said\n'),
    [],
  ]);
  const { stderr } = await bdsh("-k web1 -- 'echo said >&2'");
  expect(logsIn(/kept in (.*)/.exec(stderr)[1])).toEqual([['web1/out.log', 'said\n']]);
});

test("--watch reads our directory, and another program's", async () => {
  const { cwd, stdout } = await bdsh("-o out web1,web2 -- 'echo once >&2; [ $LAB_NAME = web1 ]'");
  expect(await bdsh('--watch out', { cwd })).toMatchObject({
    code: 1,
    stdout: stdout.replace('[stderr]\n', ''),
  });
  expect((await bdsh('-o out web1 -- true', { cwd })).stderr).toContain('an earlier run, for web2\n');
  const files = { 'd/x/out.log': 'text\n', 'd/x/status': 'success', 'd/y/out.log': 'text\n' };
  expect(await bdsh('--watch d', { files })).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/text\n\n1 of 2 hosts succeeded\n {2}no status was recorded: y/),
  });
});

test("on a terminal, the consensus has bdsh's keys", async () => {
  const TMPDIR = scratch();
  const terminal = await openTerminal("bdsh web1,web2,db1 -- 'echo same; echo ${LAB_NAME%?}-line'", {
    env: { ...lab.env, TMPDIR },
  });
  await terminal.shows(/done in.*following.*2 variants/s);
  for (const [keys, shown] of [
    [['t'], /^(?!.*following)/s],
    [['Tab', 'l'], /web-line\n.*db-line/s],
    [['K'], 'will be kept'],
    [['q'], '[exit 0, modes kept]'],
  ]) {
    await terminal.press(...keys);
    await terminal.shows(shown);
  }
  expect(existsSync(join(TMPDIR, readdirSync(TMPDIR)[0], 'db1/out.log'))).toBe(true);
});
