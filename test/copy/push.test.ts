// fansh copy with --if-changed, --diff, --validate, --then, --mode, --owner and --links.
import { chmodSync, chownSync, readdirSync, readlinkSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { byHost, fansh, field } from '../fansh/helpers.js';
import { runHere, runOursHere } from '../lab/in-process.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { lines, must, ROOT, run } from '../lab/run.js';
import { readFiles, scratch, textSoFar, waitFor, writeFiles } from '../lab/scratch.js';
import { blocks } from '../package/pages.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab();
});
/** Each host has a directory of its own below `there`. */
const push = (flags, hosts, source, there, options, own = lab) =>
  fansh(own, ['copy', '--template', ...flags, hosts, source, `${there}/{host}`], options);
const modeOf = (path) => statSync(path).mode & 0o7777;
const stampOf = (path) => `${statSync(path).ino} ${statSync(path).ctimeMs}`;
const TREE = { 't/same': 'same\n', 't/sub/conf': 'new\n', 't/odd \\ name': 'odd\n' };
const treeOn = (host, more) =>
  Object.fromEntries(Object.entries({ ...TREE, ...more }).map(([name, text]) => [`${host}/${name}`, text]));

test.each(TRANSPORTS)(
  'over %s, only what differs is written, and --then runs once where something was',
  async (FANSH_TRANSPORT) => {
    const there = scratch({ ...treeOn('a'), ...treeOn('b', { 't/sub/conf': 'old\n' }), 'c/': '' });
    const cwd = scratch(TREE);
    // Equal sizes and times must not pass for equal content.
    for (const path of [`${cwd}/t/sub/conf`, `${there}/b/t/sub/conf`]) utimesSync(path, 1, 1);
    const untouched = ['a/t', 'a/t/sub/conf', 'a/t/odd \\ name', 'b/t/same'].map((name) => join(there, name));
    const before = untouched.map(stampOf);
    const flags = ['--if-changed', '--then', `cat ${there}/{host}/t/sub/conf >>${there}/reloaded.{host}`];
    const result = await push(flags, 'a,b,c', 't', there, { cwd, env: { FANSH_TRANSPORT } });
    expect(lines(result.stdout)).toEqual([
      '3 of 3 hosts succeeded',
      '  changed: b,c (2)',
      '  unchanged: a (1)',
    ]);
    expect(readFiles(there)).toEqual({
      ...treeOn('a'),
      ...treeOn('b'),
      ...treeOn('c'),
      'reloaded.b': 'new\n',
      'reloaded.c': 'new\n',
    });
    expect(untouched.map(stampOf)).toEqual(before);
  },
);

test('a host with no shell has its files read back, and @last:changed names the changed hosts', async () => {
  const own = await startLab({ sshd: { config: 'ForceCommand internal-sftp' } });
  const large = 'x'.repeat(5_000_000);
  const there = scratch({ a: `${large}1`, b: `${large}2` });
  const cwd = scratch({ f: `${large}1` });
  const script = `fansh copy --json --if-changed --template a,b f '${there}/{host}' >json; fansh hosts @last:changed`;
  expect((await own.shell(script, { cwd, env: { HOME: cwd } })).stdout).toBe('b\n');
  expect(field({ stdout: textSoFar(join(cwd, 'json')) }, 'changed')).toEqual({ a: false, b: true });
  expect(textSoFar(join(there, 'b')).at(-1)).toBe('1');
});

test('--diff changes nothing, shows equal diffs once, and agrees with diff(1)', async () => {
  const [old, large] = ['one\n\x1b[2Jtwo\nthree', 'x'.repeat(2 ** 20 + 1)];
  const source = {
    't/text': 'one\n2\nthree\n',
    't/binary': 'a\0b',
    't/large': `${large}\n`,
    't/new/file': '',
    't/same': 's',
  };
  const there = scratch({ 't/text': old, 't/binary': 'a\0c', 't/large': large, 't/same': 's' });
  const [cwd, before] = [scratch(source), readFiles(there)];
  const flags = ['--diff', '--before', 'touch ran', '--then', `touch ${there}/ran`];
  const { code, stdout } = await fansh(lab, ['copy', ...flags, 'a,b', 't', there], { cwd });
  const name = `${there}/t/text`;
  const theirs = await run(['diff', '-u', '--label', name, '--label', name, name, `${cwd}/t/text`]);
  expect([code, lines(stdout)]).toEqual([
    0,
    [
      '── a,b (2) ──',
      `${there}/t/binary: binary file differs (3 bytes, then 3)`,
      `${there}/t/large: large file differs (1048577 bytes, then 1048578)`,
      `${there}/t/new: new directory`,
      `${there}/t/new/file: new file`,
      ...lines(theirs.stdout.replace('\x1b[2J', '')),
      '2 of 2 hosts succeeded',
      '  would change: a,b (2)',
    ],
  ]);
  expect(
    (await fansh(lab, ['copy', '--diff', '--parents', 'a', 't/text', 't/same', `${there}/x/y`], { cwd }))
      .code,
  ).toBe(0);
  expect([readFiles(there), readdirSync(there), readdirSync(cwd)]).toEqual([before, ['t'], ['t']]);
});

test('--validate sees the new file beside the old, with its mode; a failure keeps the old, and --then does not run', async () => {
  const there = scratch({ "it's/a": 'old', "it's/b": 'old' });
  const validate = `echo {file} is bad; stat -c %a {file} >>${there}/modes; grep -q new {file} && grep -q old "$(dirname {file})"/{host} && [ {host} = a ]`;
  const flags = [
    '--json',
    '--mode',
    '640',
    '--validate',
    validate,
    '--then',
    `touch ${there}/reloaded.{host}`,
  ];
  const { a, b } = byHost(await push(flags, 'a,b', 'f', `${there}/it's`, { files: { f: 'new' } }));
  expect([a, b]).toMatchObject([
    { outcome: 'succeeded', changed: true, stdout: '', stderr: '' },
    {
      outcome: 'failed',
      changed: false,
      stderr: `${there}/it's/b is bad\n`,
      error: expect.stringContaining('not replaced'),
    },
  ]);
  expect(readFiles(there)).toEqual({
    "it's/a": 'new',
    "it's/b": 'old',
    modes: '640\n640\n',
    'reloaded.a': '',
  });
});

test('a file that would be written in place is refused', async () => {
  const own = await startLab({
    sshd: { config: 'ForceCommand internal-sftp -P rename,posix-rename,remove' },
  });
  const there = scratch({ a: 'old' });
  const { stdout } = await push(['--mode', '600'], 'a,b', 'f', there, { files: { f: 'secret' } }, own);
  expect([stdout.match(/written in place/g).length, readFiles(there)]).toEqual([2, { a: 'old' }]);
});

test('a failing --then says that the files were replaced, and --check follows a copy', async () => {
  const flags = ['--json', '--then', '[ {host} = a ] || exit 3', '--check', 'false', '--wait', '1ms'];
  expect(byHost(await push(flags, 'a,b', 'f', scratch(), { files: { f: 'new' } }))).toMatchObject({
    a: { outcome: 'failed', changed: true, error: expect.stringContaining('the check did not pass') },
    b: { exitCode: 3, changed: true, error: 'the files were replaced, but --then failed: exit code 3' },
  });
});

test('--links copies links, dangling ones too, and the second time nothing changes', async () => {
  const [cwd, there] = [scratch({ 't/file': 'x' }), scratch({ 'a/t/moved': 'a file' })];
  const links = { dangling: '../nowhere', moved: 'file', loop: '.' };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(cwd, 't', name));
  const changed = async () =>
    byHost(await push(['--json', '--if-changed', '--links'], 'a', 't', there, { cwd })).a.changed;
  expect([await changed(), await changed()]).toEqual([true, false]);
  const made = readdirSync(join(there, 'a/t')).filter((name) => name !== 'file');
  expect(Object.fromEntries(made.map((name) => [name, readlinkSync(join(there, 'a/t', name))]))).toEqual(
    links,
  );
});

test('a source that cannot be sent, or two for one place, fail the host', async () => {
  const [cwd, there] = [scratch({ 't/good': 'x', 'u/good': 'y' }), scratch()];
  symlinkSync('nowhere', join(cwd, 't/dangling'));
  const said = async (...words) =>
    (await fansh(lab, ['copy', '--if-changed', 'a', ...words, there], { cwd })).stdout;
  expect(await said('t')).toContain('t/dangling: No such file');
  expect(await said('t/good', 'u/good')).toContain('good: two sources go there');
  expect(readFiles(there)).toEqual({ 't/good': 'x' });
});

describe.runIf(has('sandbox', 'sudo'))('as root', () => {
  const SUDO = ['--sudo', '-l', 'labnopasswd'];

  test('a wrong mode or owner is a change, and an equal file is not sent for it', async () => {
    const there = scratch({ 'a/t/f': 'x', 'b/': '' });
    const { ino } = statSync(`${there}/a/t/f`);
    const flags = [...SUDO, '--json', '--if-changed', '--mode', '4750', '--owner', 'labbash:daemon'];
    const copy = (...more) => push([...flags, ...more], 'a,b', 't', there, { files: { 't/f': 'x' } });
    expect(byHost(await copy('--diff')).a.stdout).toContain('t/f: mode 0644 becomes 4750\n');
    expect([field(await copy(), 'changed'), field(await copy(), 'changed')]).toEqual([
      { a: true, b: true },
      { a: false, b: false },
    ]);
    const shown = await must(['stat', '-c', '%U:%G %a', 'a/t', 'a/t/f', 'b/t', 'b/t/f'], { cwd: there });
    expect(lines(shown)).toEqual(Array(2).fill(['labbash:daemon 755', 'labbash:daemon 4750']).flat());
    expect(statSync(`${there}/a/t/f`).ino).toBe(ino);
  });

  test('a new owner is there for --validate, keeps the group, and does not inherit set-user-ID', async () => {
    const there = scratch({ a: 'old' });
    chownSync(`${there}/a`, 61001, 1);
    chmodSync(`${there}/a`, 0o4755);
    const validate = '[ "$(stat -c %U:%G {file})" = root:daemon ]';
    const copy = (owner) =>
      push([...SUDO, '--owner', owner, '--validate', validate], 'a', 'f', there, { files: { f: 'new' } });
    expect((await copy('nobody-here')).stdout).toContain('the host does not know the user "nobody-here"');
    expect([(await copy('root')).code, modeOf(`${there}/a`)]).toEqual([0, 0o755]);
  });

  test("the manual's line leaves every sshd untouched for a broken file, and reloads only those that differ", async () => {
    const there = scratch({
      systemctl: '#!/bin/sh\nkill -HUP "$(cat /etc/ssh/sshd.pid)"\n',
      'a/': '',
      'b/': '',
    });
    const good = 'ClientAliveInterval 7\n';
    // Each sshd has its own /etc/ssh, and reads the sshd_config there.
    const startHost = async (name, text) => {
      writeFiles(there, { [`${name}/sshd_config`]: text });
      await must([
        'ssh-keygen',
        '-q',
        '-t',
        'ed25519',
        '-N',
        '',
        '-f',
        `${there}/${name}/ssh_host_ed25519_key`,
      ]);
      const script = `mount --bind ${there}/${name} /etc/ssh
        mount -t tmpfs lab /usr/local/bin; cp ${there}/systemctl /usr/sbin/sshd /usr/local/bin; echo $$ >/etc/ssh/sshd.pid; exec "$@"`;
      const wrap = (argv) => ['unshare', '--mount', 'sh', '-ec', script, 'sh', ...argv];
      return startLab({ key: lab.key, sshd: { wrap, config: 'Include /etc/ssh/sshd_config' } });
    };
    const [a, b] = [await startHost('a', good), await startHost('b', 'ClientAliveInterval 9\n')];
    const knownHosts = textSoFar(a.knownHostsFile) + textSoFar(b.knownHostsFile);
    const cwd = scratch({
      '.config/fansh/config.yaml': `clusters: { web: { user: labnopasswd, nodes: ["a:${a.server.port}", "b:${b.server.port}"] } }`,
    });
    writeFiles('/', { [a.knownHostsFile]: knownHosts });
    const copy = (text) => {
      writeFiles(cwd, { sshd_config: text });
      return a.shell(blocks('docs/copying.md', 'sh')[0], { cwd, env: { HOME: cwd } });
    };
    const reloads = () => [a, b].map(({ server }) => server.log().split('SIGHUP; restarting').length - 1);
    const before = readFiles(there);
    const broken = await copy('NoSuchKeyword yes\n');
    expect([broken.code, broken.stdout, readFiles(there), reloads()]).toEqual([
      1,
      expect.stringMatching(
        /\(2\) ──\n\[stderr\]\n\/etc\/ssh\/sshd_config: line 1: Bad configuration option/,
      ),
      before,
      [0, 0],
    ]);
    expect((await copy(good)).stdout).toMatch(
      /^2 of 2 hosts succeeded\n {2}changed: b:.*\n {2}unchanged: a:/,
    );
    await waitFor(() => reloads()[1]);
    expect([reloads(), textSoFar(`${there}/b/sshd_config`)]).toEqual([[0, 1], good]);
  });
});

test.each([
  [['--validate', 'true'], 'needs {file}'],
  [['--validate', 'echo `{file}`'], 'cannot be quoted safely'],
  [['--then', 'a', '--then', 'b'], '--then can be given only once'],
  [['--mode', '999'], 'octal digits'],
  [['--owner', 'a:b:c'], 'USER or USER:GROUP'],
  [['--in-place', '--mode', '600'], '--in-place cannot go with'],
])('%j is refused before anything runs', async (flags, message) => {
  const result = await runHere(['fansh', 'copy', ...flags, 'a', 'f', 'g'], {
    cwd: scratch({ f: '' }),
    env: lab.env,
  });
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('the library compares, validates and reloads, and refuses a diff where it would be dropped', async () => {
  const there = scratch({ a: 'new', b: 'old' });
  const program = `const fleet = new (require('${ROOT}dist/index.cjs').Fleet)('a,b');
    const said = (call) => call.then((all) => all.map((each) => each.changed + ' ' + each.stdout).join(), (error) => error.message).then(console.log);
    const options = { template: true, ifChanged: true, mode: 0o644, validate: 'test -s {file}', then: 'printf {host}', check: 'true' };
    (async () => {
      await said(fleet.upload('f', '${there}/{host}', options));
      await said(fleet.upload('f', '${there}/a', { mode: 644 }));
      await said(fleet.run('true', { diff: true }));
      await fleet.close();
    })()`;
  expect(lines((await lab.run(['node', '-e', program], { cwd: scratch({ f: 'new' }) })).stdout)).toEqual([
    'false ,true b',
    expect.stringContaining('octal digits'),
    expect.stringContaining('go only with an upload'),
  ]);
});
