import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab } from '../lab/lab.js';
import { labWithMasters } from '../lab/masters.js';
import { need } from '../lab/needs.js';
import { installedCopy, lines, must, run, sortedLines } from '../lab/run.js';
import { atCleanup, readFiles, scratch, waitFor } from '../lab/scratch.js';
import { RELEASES } from '../lab/sshd.js';
import { basicSuite, behaviourSuite } from './behaviour.js';

runOursHere();

describe.each(RELEASES)('through living masters of OpenSSH %s', (release) => {
  let lab;
  beforeAll(async () => {
    lab = await labWithMasters(['a', 'b'], { release, env: { FANSH_TRANSPORT: 'native' } });
  });

  // The releases share one protocol for their masters. master-safety.test.ts has the faults, for each.
  const suite = release === RELEASES.at(-1) ? behaviourSuite : basicSuite;
  suite(() => lab);

  test('copies and the shell use them too', async () => {
    const cwd = scratch({ file: 'x'.repeat(2_500_000) });
    const { stdout } = await lab.shell(
      `fansh copy a file ${cwd}/there && fansh fetch b ${cwd}/there back && echo 'echo $((6 * 7))' | fansh shell a`,
      { cwd },
    );
    expect([stdout, readFiles(cwd)['back/b/there'].length]).toEqual([
      expect.stringMatching(/a.* 42/),
      2_500_000,
    ]);
  });

  test('they are left as they were found, and nothing else has logged in', async () => {
    expect(await lab.ssh('a', 'echo alive')).toMatchObject({ code: 0, stdout: 'alive\n', stderr: '' });
    expect([lab.server.clients(), readdirSync(lab.sockets).length]).toEqual([['openssh', 'openssh'], 2]);
  });

  test('each host finds its own master, behind a jump host too, with no question to ssh for each', async () => {
    const hosts = ['127.0.5.1', '127.0.5.2', '127.0.5.3'];
    const own = await labWithMasters(hosts, { release, config: 'Host 127.0.5.*\nProxyJump a' });
    const trace = join(scratch(), 'trace');
    const before = own.server.clients().length;
    const { stdout } = await own.run(
      [
        'strace',
        '-f',
        '--seccomp-bpf',
        '-e',
        'trace=execve',
        '-o',
        trace,
        'pdsh',
        '-w',
        hosts.join(),
        'set -- $SSH_CONNECTION; echo $3',
      ],
      { env: { PDSH_SSH_ARGS_APPEND: '-q' } },
    );
    expect(sortedLines(stdout)).toEqual(hosts.map((host) => `${host}: ${host}`));
    expect([
      own.server.clients().length,
      readFileSync(trace, 'utf8').match(/execve\("[^"]*\/ssh"/g).length,
    ]).toEqual([before, 2]);
  });
});

test('a master carries a login that native could not make, and serves as a jump host', async () => {
  const lab = await labWithMasters(['a'], {
    config: 'Host a\nBindAddress 127.0.0.1\nHost b\nProxyJump a',
    name: '%r@%h:%p',
  });
  expect((await lab.run(['pssh', '-H', 'a b', 'true'], { env: { FANSH_TRANSPORT: 'native' } })).code).toBe(0);
  expect(lab.server.clients()).toEqual(['openssh', 'native']);
});

test('a master is not used past a setting that only ssh obeys', async () => {
  const lab = await labWithMasters(['a']);
  const { code, stderr } = await lab.run(['pssh', '-v', '-H', 'a', '-O', 'LocalCommand=true', 'true']);
  expect([code, stderr]).toEqual([0, 'pssh: a: transport openssh: the ssh setting localcommand\n']);
});

test('a command that a master does not take is not left to an ssh that cannot read known_hosts', async () => {
  const lab = await labWithMasters(['a'], { sshd: { config: 'MaxSessions 1' } });
  await lab.openSession('a');
  const unreadable = scratch();
  const flags = ['-O', `UserKnownHostsFile=${unreadable}`, '-O', 'StrictHostKeyChecking=accept-new'];
  const { code, stderr } = await lab.run(['pssh', '-v', '-H', 'a', ...flags, 'true']);
  expect([code, lines(stderr), lab.server.clients()]).toEqual([
    4,
    [
      'pssh: a: transport native: a living master carries it',
      expect.stringContaining('transport openssh: the master took no more sessions'),
      `pssh: a: cannot read ${unreadable}: Is a directory`,
    ],
    ['openssh'],
  ]);
});

test('with no master, or a dead one, the host is native, unless ssh would leave a lasting master', async () => {
  const sockets = scratch({ a: '' });
  const lab = await startLab({
    config: `ControlPath ${sockets}/%n\nControlMaster auto\nHost c\nControlPersist 60`,
  });
  atCleanup(() => lab.run(['ssh', '-F', lab.configFile, '-O', 'exit', 'c']));
  const routes = async () =>
    sortedLines((await lab.run(['pssh', '-v', '-H', 'a b c', 'true'])).stderr).map((line) =>
      line.replace(/.*transport /, ''),
    );
  const native = 'native: its settings and host key allow it';
  expect(await routes()).toEqual([
    native,
    native,
    expect.stringMatching(/^openssh: ssh makes the lasting master/),
  ]);
  expect(await routes()).toEqual([native, native, 'native: a living master carries it']);
});

test('--keep leaves logins for later runs, each for its own way to the host, and disconnect ends them', async () => {
  const { server, key } = await startLab();
  const runtime = scratch();
  const lab = client(server, { key, env: { XDG_RUNTIME_DIR: runtime } });
  const fansh = async (...args) => (await lab.run(['fansh', ...args])).stdout;
  atCleanup(() => fansh('disconnect'));
  expect(await fansh('disconnect')).toBe('0 logins ended\n');
  for (const flags of [['--keep', '1m'], ['--keep', '1m'], []])
    expect(await fansh('run', ...flags, 'a,b', 'true')).toBe('2 of 2 hosts succeeded\n');
  expect(server.clients()).toEqual(['openssh', 'openssh']);
  expect(lines(await fansh('run', '--dry-run', '-J', 'c', 'a', 'true'))[1]).toMatch(/native$/);
  await fansh('run', '-J', 'c', 'a', 'true');
  expect(server.clients().slice(2)).toEqual(['native', 'native']);

  const masters = lines(await must(['pgrep', '-f', runtime]));
  expect(masters).toHaveLength(2);
  expect([await fansh('disconnect', 'a'), await fansh('disconnect')]).toEqual([
    '1 login ended\n',
    '1 login ended\n',
  ]);
  await waitFor(() => !masters.some((pid) => existsSync(`/proc/${pid}`)));
  expect(readdirSync(join(runtime, 'fansh'))).toEqual([]);
});

describe('a kept master', () => {
  async function keeping(options) {
    const lab = await startLab({ ...options, env: { XDG_RUNTIME_DIR: scratch() } });
    atCleanup(() => lab.run(['fansh', 'disconnect']));
    const isShared = async (flags, how) =>
      (await lab.run(['fansh', 'run', '-v', ...flags, 'a', 'true'], how)).stderr.includes('a living master');
    return { ...lab, isShared };
  }
  const KEEP = ['--keep', '1m'];

  test.each(['ProxyJump bastion', 'ProxyCommand ssh -F CONFIG -W %h:%p bastion'])(
    'does not serve once the hop of %s is another machine',
    async (way) => {
      const lab = await keeping();
      const usual = readFileSync(lab.configFile, 'utf8');
      const bastionAt = (address) =>
        writeFileSync(
          lab.configFile,
          `Host a\n${way.replace('CONFIG', lab.configFile)}\nHost bastion\nHostName ${address}\nHost *\n${usual}`,
        );
      bastionAt('127.0.0.12');
      expect([await lab.isShared(KEEP), await lab.isShared([])]).toEqual([false, true]);
      bastionAt('127.0.0.13');
      expect(await lab.isShared([])).toBe(false);
    },
  );

  test('behind a ProxyCommand serves only its own directory and environment', async () => {
    const lab = await keeping({ config: 'ProxyCommand nc %h %p' });
    const cwd = scratch();
    const env = { HOME: scratch() };
    await lab.isShared(KEEP, { cwd, env });
    const others = [
      { cwd, env },
      { cwd: scratch(), env },
      { cwd, env: { ...env, AWS_PROFILE: 'staging' } },
    ];
    expect(await Promise.all(others.map((how) => lab.isShared([], how)))).toEqual([true, false, false]);
  });

  test("is made beside a dead socket of the user's, outlasts --accept-new, and stops at a revocation", async () => {
    const files = scratch({ dead: '', hosts: '' });
    const lab = await keeping({ config: `ControlPath ${files}/dead\nUserKnownHostsFile ${files}/hosts` });
    expect([await lab.isShared([...KEEP, '--accept-new']), await lab.isShared([])]).toEqual([false, true]);
    writeFileSync(`${files}/hosts`, readFileSync(`${files}/hosts`, 'utf8').replace(/^\S+/gm, '@revoked *'));
    expect((await lab.run(['fansh', 'run', 'a', 'echo in'])).stdout).toContain('0 of 1');
  });
});

test('--keep refuses a directory that others can enter', async () => {
  const lab = await startLab({ env: { XDG_RUNTIME_DIR: scratch({ 'fansh/': '' }) } });
  const mark = join(scratch(), 'ran');
  expect(await lab.run(['fansh', 'run', '--keep', '1m', 'a', `mkdir ${mark}`])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('only you can enter'),
  });
  expect(existsSync(mark)).toBe(false);
});

test("another user's runtime directory, which su passes on, does not stop a run", async () => {
  need('sandbox');
  const closed = scratch();
  chmodSync(closed, 0o700);
  const argv = ['runuser', '-u', 'labplain', '--', `${await installedCopy()}/fansh`, 'disconnect'];
  expect(await run(argv, { cwd: '/', env: { XDG_RUNTIME_DIR: closed } })).toMatchObject({
    code: 0,
    stderr: '',
  });
});
