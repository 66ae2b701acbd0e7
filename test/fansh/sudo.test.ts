import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { ROOT, SYSTEM_PATH } from '../lab/run.js';
import { PASSWORD, readFiles, scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { byHost, fansh } from './helpers.js';

const files = {
  right: `${PASSWORD}\n`,
  wrong: 'guess\n',
  utf16: Buffer.from(`\ufeff${PASSWORD}\r\n`, 'utf16le'),
  script: 'id -un',
};
const SUDOER = ['--sudo', '-l', 'labsudoer', '--password-file', 'right'];

describe.runIf(has('sandbox', 'sudo')).each(TRANSPORTS)('over %s', (transport) => {
  let lab;
  beforeAll(async () => {
    lab = await startLab({ transport, sshd: { config: 'PasswordAuthentication yes' } });
  });
  const onA = async (flags, command, options = {}) =>
    byHost(await fansh(options.lab ?? lab, ['run', '--json', ...flags, 'a', command], { files, ...options }))
      .a;

  test.each([
    ['labsudoer', ['--password-file', 'right']],
    ['labsudoer', ['--password-file', 'utf16', '--ssh-option', 'PubkeyAuthentication=no']],
    ['labnopasswd', ['--password-file', 'right']],
    ['labnopasswd', []],
  ])('as %s with %j runs as root, and the command gets only its own input', async (user, flags) => {
    expect(
      await onA(['--sudo', '--stdin', '-l', user, ...flags], 'id -un; cat', { input: 'input\n' }),
    ).toMatchObject({ outcome: 'succeeded', stdout: 'root\ninput\n', stderr: '' });
  });

  test('a command that imitates the prompt is not given the password', async () => {
    const command =
      'tr "\\0" "\\n" </proc/$PPID/cmdline | grep "^.sudo-" | while read p; do echo $p; echo $p >&2; done; echo "[sudo] password: " >&2; cat';
    expect(await onA(['--sudo', '-l', 'labnopasswd', '--password-file', 'right'], command)).toMatchObject({
      stdout: expect.stringMatching(/^\[sudo-\S+\n$/),
      stderr: expect.stringContaining('[sudo-'),
    });
  });

  test.each([
    ['labsudoer', ['--password-file', 'wrong'], { error: 'sudo: wrong password' }],
    ['labsudoer', [], { error: 'sudo asks for a password, and none was given' }],
    ['labbash', ['--password-file', 'right'], { stderr: expect.stringContaining('not in the sudoers file') }],
  ])('as %s with %j fails, and says why', async (user, flags, why) => {
    expect(await onA(['--sudo', '-l', user, ...flags], 'echo ran')).toMatchObject({
      outcome: 'failed',
      stdout: '',
      ...why,
    });
  });

  test('with --pty, with --script, and as another user', async () => {
    expect((await onA([...SUDOER, '--pty'], 'id -un')).stdout).toMatch(/^root\r+\n$/);
    expect((await onA([...SUDOER, '--script', 'script'], 'unused')).stdout).toBe('root\n');
    expect((await onA([...SUDOER.slice(1), '--sudo-user', 'nobody'], 'id -un')).stdout).toBe('nobody\n');
  });

  test.each([
    ['labdash', 'id -u', [], { exitCode: 0, stdout: '0\n', stderr: '' }],
    ['labdash', 'id -u', ['--password-file', 'right'], { exitCode: 0, stdout: '0\n', stderr: '' }],
    ['labzsh', 'id -u', ['--password-file', 'right'], { exitCode: 0, stdout: '0\n', stderr: '' }],
    [
      'labdash',
      'uname',
      ['--password-file', 'right'],
      { stderr: expect.stringContaining("'/usr/bin/uname'") },
    ],
    ['labdash', 'id -u; id -u', [], { exitCode: 1, stdout: '' }],
  ])('%s, who may run only id: %j with %j', async (user, command, flags, expected) => {
    expect(await onA(['--sudo', '-l', user, ...flags], command)).toMatchObject(expected);
  });

  test('a command that fails under sudo is not run again', async () => {
    const directory = scratch();
    expect((await onA(SUDOER, `mktemp -p ${directory}; false`)).exitCode).toBe(1);
    expect(readdirSync(directory)).toHaveLength(1);
  });

  test('two lines pass through tcsh', async () => {
    expect(await onA(['--sudo', '-l', 'labtcsh'], "id -un\necho 'it!s'")).toMatchObject({
      stdout: 'root\nit!s\n',
      stderr: '',
    });
  });

  test("sudo-rs's frame around the prompt leaves no trace", async () => {
    // The real sudo does the work, with the prompt that sudo-rs makes of ours.
    const framing = scratch({
      sudo: '#!/bin/sh\nprompt=$3; shift 3; exec /usr/bin/sudo -S -p "[sudo: $prompt] Password: " "$@"\n',
    });
    const framed = await startLab({ transport, sshd: { config: `SetEnv PATH=${framing}:${SYSTEM_PATH}` } });
    expect(await onA(SUDOER, 'id -un; echo e >&2', { lab: framed })).toMatchObject({
      stdout: 'root\n',
      stderr: 'e\n',
    });
  });

  test('copy and fetch reach what only root can, and a refusal copies nothing', async () => {
    const closed = scratch({ script: 'old' });
    chmodSync(closed, 0o700);
    const copy = (...flags) => fansh(lab, ['copy', ...flags, 'a', 'script', closed], { files });
    expect((await copy(...SUDOER.with(4, 'wrong'))).stdout).toContain('sudo: wrong password');
    expect((await copy('-l', 'labsudoer')).code).toBe(1);
    expect(readFiles(closed)).toEqual({ script: 'old' });
    expect((await copy(...SUDOER)).code).toBe(0);
    expect(readFiles(closed)).toEqual({ script: files.script });
    const { code, cwd } = await fansh(lab, ['fetch', ...SUDOER, 'a', `${closed}/s*`, 'got'], { files });
    expect([code, readFiles(join(cwd, 'got'))]).toEqual([0, { 'a/script': files.script }]);
  });

  test('the library runs and copies as another user', async () => {
    const open = scratch();
    chmodSync(open, 0o777);
    const source = `import { Fleet } from '${ROOT}dist/index.js';
      const fleet = new Fleet('labsudoer@a');
      const sudo = { user: 'labvictim', password: '${PASSWORD}' };
      console.log((await fleet.run('id -un', { sudo }))[0].stdout);
      await fleet.upload('script', '${open}/new/', { sudo, parents: true });
      await fleet.run('true', { sudo: { usr: 'nobody' } }).catch(({ message }) => console.log(message));
      await fleet.close();`;
    const { stdout } = await lab.run(['node', '--input-type=module', '-e', source], { cwd: scratch(files) });
    expect(stdout).toMatch(/^labvictim\n\n.*usr/);
    expect(readFileSync(`${open}/new/script`, 'utf8')).toBe(files.script);
    expect(statSync(`${open}/new/script`).uid).toBe(statSync('/run/home/labvictim').uid);
  });
});

test.runIf(has('sandbox'))('--sudo and --password ask once, on the terminal', async () => {
  const { env } = await startLab({ sshd: { config: 'PasswordAuthentication yes' } });
  const terminal = await openTerminal(
    'fansh run --sudo --password --ssh-option PubkeyAuthentication=no -l labsudoer a,b id -un',
    { env },
  );
  await terminal.shows('Password:');
  await terminal.type(PASSWORD);
  expect(await terminal.shows('[exit')).toMatch(/^Password: *\n── a,b \(2\) ──\nroot\n.*exit 0, modes kept/s);
});
