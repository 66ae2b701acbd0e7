import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { startMachines } from '../lab/machine.js';
import { has } from '../lab/needs.js';
import { ROOT, SYSTEM_PATH } from '../lab/run.js';
import { PASSWORD, readFiles, scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { byHost, fansh } from './helpers.js';

runOursHere();

const files = {
  right: `${PASSWORD}\n`,
  wrong: 'guess\n',
  utf16: Buffer.from(`\ufeff${PASSWORD}\r\n`, 'utf16le'),
  script: 'id -un',
};
const SUDOER = ['--sudo', '-l', 'labsudoer', '--password-file', 'right'];

let lab;
beforeAll(async () => {
  lab = await startLab({ sshd: { config: 'PasswordAuthentication yes' } });
});
const onA = async (flags, command, options = {}) =>
  byHost(await fansh(options.lab ?? lab, ['run', '--json', ...flags, 'a', command], { files, ...options })).a;

/** Runs one command under sudo as each of these users, and resolves to their results in the same order. */
async function asEach(users, flags, command, options) {
  const targets = users.map((user) => `${user}@a`);
  const argv = ['run', '--json', '--sudo', ...flags, targets.join(), command];
  const results = byHost(await fansh(lab, argv, { files, ...options }));
  return targets.map((target) => results[target]);
}

const RIGHT = ['--password-file', 'right'];
const RAN_AS_ROOT = { outcome: 'succeeded', stdout: 'root\ninput\n', stderr: '' };
const failed = (why) => ({ outcome: 'failed', stdout: '', ...why });

describe.runIf(has('sandbox', 'sudo')).each(TRANSPORTS)('over %s', (FANSH_TRANSPORT) => {
  const env = { FANSH_TRANSPORT };

  test('a command runs as root and gets only its own input, unless sudo refuses its user', async () => {
    const users = ['labsudoer', 'labnopasswd', 'labbash'];
    expect(
      await asEach(users, ['--stdin', ...RIGHT], 'id -un; cat', { env, input: 'input\n' }),
    ).toMatchObject([
      RAN_AS_ROOT,
      RAN_AS_ROOT,
      failed({ stderr: expect.stringContaining('not in the sudoers file') }),
    ]);
  });

  test('a wrong password fails the host', async () => {
    expect(await asEach(['labsudoer'], ['--password-file', 'wrong'], 'echo ran', { env })).toMatchObject([
      failed({ error: 'sudo: wrong password' }),
    ]);
  });

  test('with --pty', async () => {
    expect((await onA([...SUDOER, '--pty'], 'id -un', { env })).stdout).toMatch(/^root\r+\n$/);
  });

  test('a user who may run only id can run it, with or without a password', async () => {
    const ran = { exitCode: 0, stdout: '0\n', stderr: '' };
    expect(await asEach(['labdash', 'labzsh'], RIGHT, 'id -u', { env })).toMatchObject([ran, ran]);
  });

  test('copy reaches what only root can', async () => {
    const closed = scratch({ script: 'old' });
    chmodSync(closed, 0o700);
    expect((await fansh(lab, ['copy', ...SUDOER, 'a', 'script', closed], { files, env })).code).toBe(0);
    expect(readFiles(closed)).toEqual({ script: files.script });
  });
});

describe.runIf(has('sandbox', 'sudo'))('on any transport', () => {
  test('one password from a UTF-16 file serves the login and sudo', async () => {
    const flags = ['--stdin', '--password-file', 'utf16', '--ssh-option', 'PubkeyAuthentication=no'];
    expect(await asEach(['labsudoer'], flags, 'id -un; cat', { input: 'input\n' })).toMatchObject([
      RAN_AS_ROOT,
    ]);
  });

  test('with no password, only a user who needs none runs the command; two lines pass through tcsh', async () => {
    const users = ['labnopasswd', 'labtcsh', 'labsudoer', 'labdash'];
    const ran = { ...RAN_AS_ROOT, stdout: 'root\nit!s\ninput\n' };
    expect(await asEach(users, ['--stdin'], "id -un\necho 'it!s'; cat", { input: 'input\n' })).toMatchObject([
      ran,
      ran,
      failed({ error: 'sudo asks for a password, and none was given' }),
      failed({ exitCode: 1 }),
    ]);
  });

  test('a command that imitates the prompt is not given the password', async () => {
    const command =
      'tr "\\0" "\\n" </proc/$PPID/cmdline | grep "^.sudo-" | while read p; do echo $p; echo $p >&2; done; echo "[sudo] password: " >&2; cat';
    expect(await onA(['--sudo', '-l', 'labnopasswd', '--password-file', 'right'], command)).toMatchObject({
      stdout: expect.stringMatching(/^\[sudo-\S+\n$/),
      stderr: expect.stringContaining('[sudo-'),
    });
  });

  test('with --script, and as another user', async () => {
    const flags = [...SUDOER.slice(1), '--sudo-user', 'nobody', '--script', 'script'];
    expect((await onA(flags, 'unused')).stdout).toBe('nobody\n');
  });

  test.each([
    ['id -u', [], { exitCode: 0, stdout: '0\n', stderr: '' }],
    ['uname', RIGHT, { stderr: expect.stringContaining("'/usr/bin/uname'") }],
    ['id -u; id -u', [], { exitCode: 1, stdout: '' }],
  ])('a user who may run only id: %j with %j', async (command, flags, expected) => {
    expect(await asEach(['labdash'], flags, command)).toMatchObject([expected]);
  });

  test('a command that fails under sudo is not run again', async () => {
    const directory = scratch();
    expect((await onA(SUDOER, `mktemp -p ${directory}; false`)).exitCode).toBe(1);
    expect(readdirSync(directory)).toHaveLength(1);
  });

  test("sudo-rs's frame around the prompt leaves no trace", async () => {
    // The real sudo does the work, with the prompt that sudo-rs makes of ours.
    const framing = scratch({
      sudo: '#!/bin/sh\nprompt=$3; shift 3; exec /usr/bin/sudo -S -p "[sudo: $prompt] Password: " "$@"\n',
    });
    const framed = await startLab({ sshd: { config: `SetEnv PATH=${framing}:${SYSTEM_PATH}` } });
    expect(await onA(SUDOER, 'id -un; echo e >&2', { lab: framed })).toMatchObject({
      stdout: 'root\n',
      stderr: 'e\n',
    });
  });

  test('a refusal copies nothing, and fetch reaches what only root can', async () => {
    const closed = scratch({ script: 'old' });
    chmodSync(closed, 0o700);
    const copy = (...flags) => fansh(lab, ['copy', ...flags, 'a', 'script', closed], { files });
    expect((await copy(...SUDOER.with(4, 'wrong'))).stdout).toContain('sudo: wrong password');
    expect((await copy('-l', 'labsudoer')).code).toBe(1);
    const { code, cwd } = await fansh(lab, ['fetch', ...SUDOER, 'a', `${closed}/s*`, 'got'], { files });
    expect([code, readFiles(join(cwd, 'got'))]).toEqual([0, { 'a/script': 'old' }]);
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

  test("bssh -S does not show sudo's stars for the keys of a password", async () => {
    const { clientWith } = await startMachines(['one'], { sudoers: 'Defaults pwfeedback' });
    const argv = ['bssh', '-N', '-S', '-H', 'labsudoer@one', 'sudo id -un'];
    expect((await clientWith().run(argv, { input: 'sudo-one\n' })).stdout).toMatch(/^root\r?\n$/);
  });
});

test.runIf(has('sandbox'))('--sudo and --password ask once, on the terminal', async () => {
  const { env } = lab;
  const terminal = await openTerminal(
    'fansh run --sudo --password --ssh-option PubkeyAuthentication=no -l labsudoer a,b id -un',
    { env },
  );
  await terminal.shows('Password:');
  await terminal.type(PASSWORD);
  expect(await terminal.shows('[exit')).toMatch(/^Password: *\n── a,b \(2\) ──\nroot\n.*exit 0, modes kept/s);
});
