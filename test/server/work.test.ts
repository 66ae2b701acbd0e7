import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { MESSAGE } from '../../src/ssh/messages.js';
import { message } from '../../src/ssh/wire.js';
import { watchLeftovers } from '../lab/faults.js';
import { client } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { lines, must } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';
import { sharedServerLab, startServer, startServerLab } from '../lab/server.js';
import { openTerminal } from '../lab/terminal.js';
import { behaviourSuite } from '../transport/behaviour.js';
import { loggedIn } from './raw-client.js';

const serverLab = sharedServerLab();

let lab;
beforeAll(async () => {
  const wrap = (argv) => ['bash', '-c', 'exec "$@" 77</etc/passwd', 'sh', ...argv];
  lab = await startServerLab({
    wrap,
    env: { SERVER_SECRET: 'x' },
    settings: { shell: { default: '/bin/sh', env: { SITE: 'lab' } } },
  });
});

// The suite's hosts are several addresses, and in the sandbox all addresses are loopback's.
describe.runIf(has('sandbox'))('our own client', () => {
  let ours;
  beforeAll(async () => {
    const server = await startServer({
      settings: { server: { bind_address: '0.0.0.0' }, shell: { default: '/bin/bash' } },
    });
    ours = client(server, { key: server.key, env: { FANSH_TRANSPORT: 'native' } });
  });
  behaviourSuite(() => ours);
});

test('with ssh, more than a window goes each way and to stderr, and input need not be read', async () => {
  const input = randomBytes(2_500_000);
  const { code, bytes, stderr } = await lab.ssh(['s', 'head -c 2500000 /dev/zero >&2; cat'], { input });
  expect([code, bytes.equals(input), stderr.length]).toEqual([0, true, 2_500_000]);
  expect(await lab.ssh(['s', 'echo fine'], { input })).toMatchObject({ code: 0, stdout: 'fine\n' });
});

test("nothing of the server's environment or descriptors is inherited, even while a terminal is open", async () => {
  const other = lab.startSsh(['-tt', 's', 'echo open; cat'], { keepInput: true });
  await waitFor(other.stdout);
  const { stdout } = await lab.ssh(['-oSetEnv=LC_X=1 LD_PRELOAD=/x LC_Y=../x', 's', 'env']);
  expect(
    lines(stdout)
      .map((line) => line.split('=')[0])
      .sort()
      .join(' '),
  ).toBe('HOME LANG LC_X LOGNAME PATH PWD SHELL SITE SSH_CLIENT SSH_CONNECTION USER');
  for (const flag of ['-T', '-tt'])
    expect((await lab.ssh([flag, 's', 'ls -1 /proc/$$/fd; :'])).stdout.match(/\d+/g)).toEqual([
      '0',
      '1',
      '2',
    ]);
  // Signals 32 and 33 are glibc's own. It leaves them ignored in whatever `make` starts, and lets no program reset them.
  expect((await lab.ssh(['s', 'exec grep SigIgn /proc/self/status'])).stdout).toMatch(/\t0{7}[01][08]0{7}\n/);
  await other.stop();
});

test('the streams are pipes, output after the exit still comes, and a signal is named', async () => {
  expect(
    await lab.ssh(['s', 'cat /dev/stdin >/dev/stderr; (sleep 0.3; echo late) & exit 9'], { input: 'in' }),
  ).toMatchObject({
    code: 9,
    stdout: 'late\n',
    stderr: 'in',
  });
  const { stdout } = await lab.run(['fansh', 'run', '--json', 's', 'kill -USR1 $$']);
  expect(JSON.parse(stdout).signal).toBe('SIGUSR1');
});

test('a terminal never loses its last output, and one that is not read holds up nobody else', async () => {
  const expected = (await must(['seq', '5000'])).replaceAll('\n', '\r\n');
  const sixRounds = async () => {
    const raw = await loggedIn(lab.server, lab.server.key);
    for (let round = 0; round < 6; round++) {
      const channel = await raw.session();
      channel.tell('pty-req', 'xterm', 80, 24, 0, 0, '');
      channel.tell('exec', 'seq 5000');
      expect((await channel.result()).stdout === expected).toBe(true);
    }
    raw.socket.destroy();
  };
  await Promise.all(Array.from({ length: 5 }, sixRounds));
  const stuffed = lab.startSsh(['-tt', 's', 'stty raw -echo; echo open; sleep 600'], { keepInput: true });
  await waitFor(stuffed.stdout);
  stuffed.child.stdin.write(Buffer.alloc(5_000_000, 'x'));
  expect((await lab.ssh(['s', 'sleep 0.5; echo fine'])).stdout).toBe('fine\n');
  await stuffed.stop();
});

test('a shell has a real terminal, which is resized and has job control', async () => {
  const terminal = await openTerminal(`ssh -F ${lab.configFile} s`);
  await terminal.shows(/[#$] *\n/);
  await terminal.type('stty size; sleep 600');
  await terminal.shows('24 80');
  await terminal.press('C-c');
  await terminal.tmux('resize-window', '-x', '100', '-y', '30');
  await terminal.shows(/\^C\n.*[#$]/);
  await waitFor(async () =>
    (await terminal.type('stty size').then(() => terminal.screen())).includes('30 100'),
  );
  await terminal.type('exit 4');
  await terminal.shows('[exit 4, modes kept');
});

test.each(['-T', '-tt'])(
  'a timeout under %s ends all that the command started, and is no success',
  async (flag) => {
    const leftovers = watchLeftovers();
    const timed = await serverLab({ settings: { shell: { command_timeout: 1, env: leftovers.env } } });
    const result = await timed.ssh([
      flag,
      's',
      "(trap '' TERM HUP; sleep 600) & trap 'exit 0' TERM; sleep 600",
    ]);
    expect(result).toMatchObject({ code: 124, stderr: expect.stringContaining('stopped after 1 s') });
    await leftovers.expectNone();
  },
);

test('a long command runs, one that only waits for its reader is not timed out, and SIGUSR1 opens no debugger', async () => {
  const timed = await serverLab({ settings: { shell: { command_timeout: 2 } } });
  timed.server.child.kill('SIGUSR1');
  const script = `set -o pipefail; ssh -F ${timed.configFile} s ': ${'x'.repeat(100_000)}; head -c 2200000 /dev/zero' | (sleep 4; wc -c)`;
  expect([await timed.shell(script), timed.server.stderr().includes('Debugger')]).toMatchObject([
    { code: 0, stdout: '2200000\n' },
    false,
  ]);
});

test('a client that leaves hangs its command up, and a server that stops ends it', async () => {
  for (const who of ['client', 'server']) {
    const leftovers = watchLeftovers();
    const start = who === 'client' ? serverLab : startServerLab;
    const own = await start({ settings: { shell: { env: leftovers.env } } });
    const session = own.startSsh(['s', `${who === 'server' ? "trap '' HUP TERM;" : ''} echo in; sleep 600`]);
    await waitFor(session.stdout);
    (who === 'client' ? session : own.server).child.kill();
    await leftovers.expectNone();
  }
});

test("with the shell off, no command runs, not even a key's own", async () => {
  for (const options of ['', 'command="echo ran"']) {
    const closed = await serverLab({ options, settings: { shell: { enabled: false } } });
    for (const command of [['echo ran'], [], ['scp -t x; echo ran']])
      expect(await closed.ssh(['-T', 's', ...command], { input: 'echo ran\n' })).toMatchObject({
        code: 126,
        stdout: '',
      });
    await closed.server.event({ event_type: 'command_blocked', result: 'denied' });
  }
});

test('a command that has closed its output is still hung up on when its client has closed the channel and left', async () => {
  const leftovers = watchLeftovers();
  const { server: own } = await serverLab({ settings: { shell: { env: leftovers.env } } });
  const raw = await loggedIn(own, own.key);
  const channel = await raw.session();
  channel.tell('exec', 'exec sleep 600 >&- 2>&-');
  await raw.next(MESSAGE.CHANNEL_EOF);
  raw.send(message(MESSAGE.CHANNEL_CLOSE, channel.id));
  raw.socket.end();
  await leftovers.expectNone();
});

test('commands and transfers each have their umask', async () => {
  const own = await serverLab({ settings: { shell: { umask: '027' }, sftp: { umask: '077' } } });
  const made = join(scratch(), 'made');
  await own.sftp([`mkdir ${made}`]);
  expect((await own.ssh(['s', `umask; stat -c %a ${made}`])).stdout).toBe('0027\n700\n');
});
