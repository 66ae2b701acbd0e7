import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab } from '../lab/lab.js';
import { lines } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';
import { makeKey } from '../lab/sshd.js';
import { openTerminal } from '../lab/terminal.js';
import { fansh, N } from './helpers.js';

runOursHere();

// Left to choose, native hands a doubtful host key to OpenSSH.
describe.each(['auto', 'openssh'])('over %s', (transport) => {
  const causes = async (lab, ...args) =>
    lines((await fansh(lab, ['run', ...args, 'a,b', 'true'])).stdout).filter((line) => line.startsWith('  '));

  test.each([
    ['a dead jump host', {}, ['-J', 'c:1'], 'at the jump host c: Connection refused'],
    ['a closed port', {}, ['-p', '1'], 'Connection refused'],
    [
      'a wrong user',
      {},
      ['-l', 'stranger'],
      'Permission denied for user stranger (it takes publickey); check -l and -i',
    ],
    [
      'a wrong user on the jump host',
      {},
      ['-J', 'stranger@c'],
      'at the jump host c: Permission denied for user stranger (it takes publickey); check the user and key for it',
    ],
    ['a first contact', { knownHosts: '' }, [], 'its host key is unknown; to trust it, add --accept-new'],
    [
      'a changed key',
      { knownHosts: `* ${makeKey().publicKey}\n` },
      ['--accept-new'],
      'its host key has changed; if you know why, remove the old one with ssh-keygen -R',
    ],
  ])('%s is one cause, which says who and why', async (_, settings, flags, cause) => {
    expect(await causes(await startLab({ transport, ...settings }), ...flags)).toEqual([
      `  unreachable: ${cause}: a,b (2)`,
    ]);
  });

  test('--accept-new records a first contact, and -p gives the port', async () => {
    const { server, key } = await startLab();
    const lab = client(server, {
      key,
      knownHosts: '',
      config: 'Port 1',
      env: { FANSH_TRANSPORT: transport },
    });
    expect((await fansh(lab, ['run', '--accept-new', '-p', `${server.port}`, 'a', 'true'])).code).toBe(0);
    expect(readFileSync(lab.knownHostsFile, 'utf8')).toContain(server.hostKeys[0].publicKey);
  });
});

test('a summary names every cause, and on a terminal what to try', async () => {
  const lab = await startLab();
  const { stdout } = await fansh(lab, ['run', '127.0.0.[1-12]', `${N} exit $N`]);
  expect(stdout.match(/^ {2}exit code \d+: /gm)).toHaveLength(12);
  const terminal = await openTerminal('fansh run -p 1 a true', { env: lab.env });
  expect(await terminal.shows('[exit')).toContain('Is sshd running there');
});

test('hosts that wait behind endless ones are spoken of', async () => {
  const lab = await startLab();
  const session = lab.start(['fansh', 'run', '--stream', '--parallel', '2', '[a-d]', 'sleep 600'], {
    cwd: scratch(),
  });
  await waitFor(() => session.stderr().includes('\n'));
  expect(session.stderr()).toContain('2 hosts wait until one of the 2 under way has ended; --parallel 4');
  await session.stop();
});

test('a failed canary is warned of, and the run goes on', async () => {
  const { stdout, stderr } = await fansh(await startLab(), [
    'run',
    '--batch',
    '1,2',
    '[a-c]',
    `${N} [ $N != 11 ]`,
  ]);
  expect([stdout, stderr]).toEqual([
    expect.stringContaining('2 of 3 hosts succeeded'),
    expect.stringContaining('--max-failures'),
  ]);
});
