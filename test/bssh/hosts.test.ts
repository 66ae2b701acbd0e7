// Which hosts a command line of bssh means, and what it refuses.
import { chmodSync, chownSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { words as wordsOf } from '../conformance/harness.js';
import { runHere, runOursHere } from '../lab/in-process.js';
import { need } from '../lab/needs.js';
import { bin, sortedLines } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { CONFIG, FILES, ME, reached, startBsshLab } from './lab.js';

runOursHere();

const WHO = "'echo $LAB_NAME'";
let lab;
beforeAll(async () => {
  lab = await startBsshLab();
});
const bssh = (words, options) => lab.line(`bssh ${words}`, { files: FILES, ...options });

test.each([
  [`-H ${ME}@web1,${ME}@db1 ${WHO}`, 'web1 db1'],
  [`-H '${ME}@web[1-2]:PORT,rack[A-B]-node[1]' exec ${WHO}`, 'web1 web2 rackA-node1 rackB-node1'],
  [`-H web1,web2 exec ${WHO} --exclude web2`, 'web1'],
  [`-H ^hosts --exclude 'db[2,5]' echo '$LAB_NAME'`, 'db1'],
  [`-C production -f 'web*' --exclude web1,db1 -- ${WHO}`, 'web2'],
  [`-A -b -x -4 -T -vv -C production --exclude 'web[12]' ${WHO}`, 'db1'],
  [`--cluster production ${WHO} --filter 'web[12]'`, 'web1 web2'],
  [`-H 'web[1,2,12],db1' --exclude 'web[12]' ${WHO}`, 'db1'],
  [`-H 'web[1,12],db[1-2]' -f 'web1,db[!1]' ${WHO}`, 'web1 db2'],
])('%s runs on %s', async (words, hosts) => {
  const result = await bssh(words.replace('PORT', lab.server.port), {
    files: { ...FILES, hosts: '# two\ndb1\ndb2\n' },
  });
  expect([result.code, reached(result).join(' '), result.stdout.match(/^[✓✗]/gm).length]).toEqual([
    0,
    hosts,
    hosts.split(' ').length,
  ]);
});

test.for([
  ["-H 'web[1,2,12]' -f 'web[12]' true", 2, 'could mean web12 or web[1,2]'],
  ['-C production -f web true', 1, 'no host is selected'],
  ["-C production -f '' true", 1, 'no host is selected'],
  ["-C '' true", 1, 'there is no cluster ""'],
  ['-C prod true', 1, 'there is no cluster "prod"'],
  ['-C staging -C production true', 2, 'only once'],
  ['-C staging -H web1 true', 2, 'cannot be used together'],
  ['-C production uptime --exclude web1', 2, '--exclude could be for bssh or for "uptime"'],
  ['-H web1 ping db1', 2, 'put -- before it'],
  ['-H web1 -L 80:x:80 true', 2, '-L needs one destination'],
  ['-H web1 --stream ping', 2, '--stream does not go with ping'],
  ['--exclude web1 web1 true', 2, '--exclude needs hosts from -H or -C'],
  ["'echo hi'", 2, 'say which hosts'],
  ['-H web1', 2, 'say what to run'],
  ['-H web1 --require-all-success --check-all-nodes true', 2, 'cannot be used together'],
  ['-H web1 --strict-host-key-checking maybe true', 2, 'yes, no or accept-new'],
  ['-H web1 --connect-timeout 0 true', 2, 'at least 1'],
  ['-H web1 -J db1,db2 true', 1, 'BSSH_MAX_JUMP_HOSTS'],
  ['-H web1 interactive --single-node --multiplex', 2, 'cannot be used together'],
  ['-C production interactive --single-node', 2, 'no terminal'],
  ['-H web1,web1_x download f .', 2, "another host's"],
  ['-H web1 upload .config x', 1, 'use -r'],
  ['cache-stats', 1, 'there is no cache'],
])('%s is refused', async ([words, code, why], { expect }) => {
  const cwd = scratch(FILES);
  const env = { ...lab.env, HOME: cwd, BSSH_MAX_JUMP_HOSTS: '1' };
  const result = await runHere(['bssh', ...wordsOf(words)], { cwd, env });
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(why) });
});

describe('the configuration file', () => {
  const naming = (host) => `clusters:\n  c:\n    nodes: [${host}]\n`;
  const files = { [CONFIG]: naming('usual'), 'config.yaml': naming('here'), other: naming('given') };
  const listed = async (prepare, words = 'list') => {
    const cwd = scratch(files);
    prepare(join(cwd, 'config.yaml'), cwd);
    const { stdout, stderr } = await bssh(words, { cwd });
    return [stdout.replace('c (1 node)\n', '').trim(), stderr.includes('another user can change it')];
  };

  test('--config wins, and then the one here', async () => {
    expect(await listed(() => {}, '--config other list')).toEqual(['given', false]);
    expect(await listed(() => {})).toEqual(['here', false]);
    expect(await listed((_, cwd) => chmodSync(cwd, 0o1777))).toEqual(['here', false]);
  });

  test.each([
    ['all can write it', (file) => chmodSync(file, 0o646)],
    ['its group can', (file) => chmodSync(file, 0o664)],
    ['all can replace it', (_, cwd) => chmodSync(cwd, 0o777)],
    ["it is another's", (file) => need('sandbox') ?? chownSync(file, 61009, 0)],
    ["the directory is another's", (_, cwd) => need('sandbox') ?? chownSync(cwd, 61009, 0)],
  ])('the one here is not read if %s', async (_, prepare) => {
    expect(await listed(prepare)).toEqual(['usual', true]);
  });

  test("another program's file here is passed over, and a broken one of bssh's is an error", async () => {
    const withFile = (text) => bssh('list', { files: { ...files, 'config.yaml': text } });
    expect(await withFile('defaults:\n  - model: small\n')).toMatchObject({
      stdout: 'c (1 node)\n  usual\n',
      stderr: '',
    });
    expect(await withFile('clusters: [\n')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('config.yaml:'),
    });
  });

  test('its jump hosts apply by level, and -J wins', async () => {
    const config = `defaults: { jump_host: db1, user: ${ME} }
clusters:
  c:
    nodes: [web1, { host: web2, jump_host: "" }]`;
    const jumps = async (flags) => {
      const before = lab.server.log().length;
      expect(reached(await bssh(`${flags} -C c ${WHO}`, { files: { [CONFIG]: config } }))).toEqual([
        'web1',
        'web2',
      ]);
      return lab.server
        .log()
        .slice(before)
        .match(/(?<=direct_tcpip: .*target )\S+/g)
        .sort();
    };
    expect(await jumps('')).toEqual([lab.addressOf('web1')]);
    expect(await jumps('-J db2')).toEqual(['web1', 'web2'].map(lab.addressOf));
  });
});

describe('in a Backend.AI session', () => {
  const env = {
    BACKENDAI_CLUSTER_HOSTS: 'sub1,main1',
    BACKENDAI_CLUSTER_HOST: 'main1',
    BACKENDAI_CLUSTER_ROLE: 'main',
  };

  test('a command goes to its nodes on port 2200, the main one first', async () => {
    // The way there leads to the lab's port.
    const way = `-o 'ProxyCommand=nc %h ${lab.server.port}'`;
    const { stdout } = await bssh(`${way} hostname`, { env });
    expect(stdout.match(/^✓.*/gm)).toEqual([`✓ ${ME}@main1:2200`, `✓ ${ME}@sub1:2200`]);
  });

  test('what is plainly a host is one, and a word that could be either is refused', async () => {
    for (const host of ['127.0.0.1', `${ME}@web1`, `web1:${lab.server.port}`])
      expect((await bssh(`${host} 'echo in'`, { env, ownProcess: true })).stdout).toBe('in\n');
    expect((await bssh('train.py', { env })).stderr).toContain('could be a host or a command');
  });

  test("this node's status is the run's, if it is the main one", async () => {
    const words = `-H sub1,main1 '[ $LAB_NAME = main1 ] && exit 7; exit 5'`;
    const codes = ['main', 'sub'].map(
      async (role) => (await bssh(words, { env: { ...env, BACKENDAI_CLUSTER_ROLE: role } })).code,
    );
    expect(await Promise.all(codes)).toEqual([7, 5]);
  });
});

test('as pdsh: by the flag, by the variable and by a link', async () => {
  const cwd = scratch();
  symlinkSync(bin('bssh'), join(cwd, 'pdsh'));
  for (const start of [
    'bssh --pdsh-compat',
    'BSSH_PDSH_COMPAT=true bssh',
    'bssh -N -K --pdsh-compat',
    './pdsh',
  ]) {
    const { stdout } = await lab.line(`${start} -w web1,web2,db1 -x 'db*' -f 10 ${WHO}`, { cwd });
    expect(sortedLines(stdout)).toEqual(
      start.includes('-N') ? ['web1', 'web2'] : ['web1: web1', 'web2: web2'],
    );
  }
  expect((await bssh("--pdsh-compat -w web1,web2,db1 -x 'db*' -q")).stdout).toBe('web1\nweb2\n');
  expect((await bssh('-N -H web1 echo x --pdsh-compat')).stdout).toBe('x --pdsh-compat\n');
});
