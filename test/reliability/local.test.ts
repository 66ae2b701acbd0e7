import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { watchLeftovers } from '../lab/faults.js';
import { runOursHere } from '../lab/in-process.js';
import { client, envOfWay, startLab, TRANSPORTS, WAYS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { lines, run, verdicts, withEtc } from '../lab/run.js';
import { PASSWORD, readFiles, scratch, waitFor } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';
import { openTerminal } from '../lab/terminal.js';
import { unprivilegedClient } from '../lab/unprivileged.js';

runOursHere();

const labs = {};
beforeAll(async () => {
  const { server, key } = await startLab({ sshd: { config: 'PasswordAuthentication yes' } });
  for (const way of WAYS) labs[way] = client(server, { key, env: envOfWay(way) });
});

async function asPlainUser(FANSH_TRANSPORT, config = '') {
  const key = makeKey();
  return unprivilegedClient(await startSshd({ keys: [key] }), { key, config, env: { FANSH_TRANSPORT } });
}

describe('whatever the transport', () => {
  test('input that cannot be passed on whole is refused', async () => {
    const cwd = scratch({ kept: 'text' });
    const script = `pssh -I -H a 'cat >${cwd}/kept' <.; printf 'echo caf\\351 >${cwd}/kept\\n' | pdsh -w a`;
    const { stderr } = await labs.native.run(['sh', '-c', script], { cwd });
    expect([lines(stderr), readFiles(cwd)]).toEqual([
      [expect.stringContaining('is a directory'), expect.stringContaining('not valid UTF-8')],
      { kept: 'text' },
    ]);
  });

  test('a full stdout is an error', async () => {
    expect(await labs.native.shell('pdsh -w a echo text >/dev/full')).toMatchObject({
      code: 1,
      stderr: 'pdsh: cannot write the output: No space left on device\n',
    });
  });

  test.runIf(has('sandbox'))('a read-only outdir fails the host before its command runs', async () => {
    const plain = await asPlainUser('auto');
    const mark = join(plain.writable(), 'ran');
    const { code, stdout } = await plain.run(['pssh', '-H', 'a', '-o', scratch(), `touch ${mark}`]);
    expect([code, verdicts(stdout), existsSync(mark)]).toEqual([
      1,
      [expect.stringContaining('Permission denied')],
      false,
    ]);
  });
});

describe.each(WAYS)('over %s', (transport) => {
  let lab;
  beforeAll(() => {
    lab = labs[transport];
  });

  test.each([
    ['SIGINT', { code: 5 }],
    ['SIGTERM', { signal: 'SIGTERM' }],
    ['SIGHUP', { signal: 'SIGHUP' }],
  ])('%s reports every host, prints what was held, and leaves nothing', async (signal, ending) => {
    const leftovers = watchLeftovers();
    const cwd = scratch();
    const argv = ['pssh', '-A', '-p', '1', '-H', 'a b', '-i', '-o', 'out', 'seq 100000; sleep 20'];
    const session = lab.start(argv, { cwd, env: leftovers.env, input: 'unused\n' });
    await waitFor(() => readFiles(cwd)['out/a']?.endsWith('100000\n'));
    session.child.kill(signal);
    const result = await session.done;
    expect(result).toMatchObject(ending);
    expect([verdicts(result.stdout), result.stdout.includes('\n100000\n')]).toEqual([
      ['[FAILURE] a Interrupted', '[FAILURE] b Cancelled'],
      true,
    ]);
    await leftovers.expectNone();
  });

  test('a paused terminal does not cost a connection', async () => {
    const impatient = await startLab({
      transport,
      sshd: { config: 'ClientAliveInterval 1\nClientAliveCountMax 1' },
    });
    const cwd = scratch();
    const command = `for n in 1 2 3 4 5; do echo line $n; sleep 1; done; touch ${cwd}/over`;
    const terminal = await openTerminal(`pdsh -S -w a '${command}'`, { env: impatient.env });
    await terminal.shows('line 1');
    await terminal.press('C-s');
    await waitFor(() => existsSync(join(cwd, 'over')));
    await terminal.press('C-q');
    await terminal.shows('a: line 5\n[exit 0');
  });

  test('SIGTERM ends a run whose stdout is never read', async () => {
    const leftovers = watchLeftovers();
    const session = lab.start(['pdsh', '-w', 'a', `yes ${'y'.repeat(999)}`], { env: leftovers.env });
    await waitFor(session.stdout);
    session.child.stdout.pause();
    session.child.kill('SIGTERM');
    await waitFor(() => session.child.signalCode);
    expect(session.child.signalCode).toBe('SIGTERM');
    await leftovers.expectNone();
  });
});

// No worker has a part in a login, or in how a process is started.
describe.each(TRANSPORTS)('over %s', (transport) => {
  let lab;
  beforeAll(() => {
    lab = labs[transport];
  });

  test('under nohup, SIGHUP leaves the run alone', async () => {
    const script = `nohup pdsh -S -f 1 -w a,b 'echo begun; sleep 1; echo done' >out 2>&1 &
      until grep -qs begun out; do sleep 0.1; done; kill -HUP $!; wait $! && grep done out`;
    expect(await lab.run(['sh', '-c', script], { cwd: scratch() })).toMatchObject({
      code: 0,
      stdout: 'a: done\nb: done\n',
    });
  });

  test('a directory in place of known_hosts fails closed', async () => {
    const flags = ['-O', `UserKnownHostsFile=${scratch()}`, '-O', 'StrictHostKeyChecking=accept-new'];
    expect((await lab.run(['pssh', '-H', 'a', ...flags, 'true'])).code).toBe(4);
  });

  describe.runIf(has('sandbox'))('with accounts', () => {
    test.each(['', 'StrictHostKeyChecking accept-new'])(
      'an unreadable known_hosts fails closed, with %j',
      async (config) => {
        const plain = await asPlainUser(transport === 'native' ? 'auto' : transport, config);
        chmodSync(plain.knownHostsFile, 0o600);
        expect((await plain.run(['pssh', '-H', 'a', 'true'])).code).toBe(4);
        expect(plain.server.log()).not.toContain('Accepted');
      },
    );

    test('it runs with no home directory', async () => {
      const passwd = readFileSync('/etc/passwd', 'utf8').replace('/run/home/root', '/nonexistent');
      expect(
        (await lab.run(withEtc({ passwd }, ['env', '-u', 'HOME', 'pdsh', '-S', '-w', 'a', 'true']))).code,
      ).toBe(0);
    });

    test("a password shows in no argument, child's environment, file or debug output", async () => {
      const cwd = scratch();
      const trace = join(scratch(), 'trace');
      const strace = [
        'strace',
        '-f',
        '-v',
        '-y',
        '-s',
        '9999',
        '-e',
        'trace=execve,write,writev,pwrite64',
        '-o',
        trace,
      ];
      const flags = [
        '-A',
        '-v',
        '-i',
        '-o',
        'out',
        '-e',
        'err',
        '-l',
        'labbash',
        '-O',
        'PubkeyAuthentication=no',
      ];
      const result = await lab.run([...strace, 'pssh', '-H', 'a', ...flags, 'env'], {
        cwd,
        input: `${PASSWORD}\n`,
      });
      expect(result.code).toBe(0);
      expect(JSON.stringify([result, readFiles(cwd)])).not.toContain(PASSWORD);
      const carriers = lines(readFileSync(trace, 'utf8')).filter((call) => call.includes(PASSWORD));
      expect(carriers.filter((call) => !/^\d+ +writev?\(\d+<(?:socket|pipe):/.test(call))).toEqual([]);
    });
  });
});

test.each([
  ['an answer', ['secret', 'Enter'], '[exit 4, modes kept]'],
  ['Ctrl-C', ['secret', 'C-c'], '[exit 130, modes kept]'],
])('the password prompt hides what is typed, and restores the terminal after %s', async (_, keys, ending) => {
  const terminal = await openTerminal('pssh -A -H 127.0.0.1:1 true', {
    env: { FANSH_SSH_CONFIG: '/dev/null', FANSH_TRANSPORT: 'openssh' },
  });
  await terminal.shows('Password:');
  await terminal.press(...keys);
  const screen = await terminal.shows('[exit');
  expect([screen.includes(ending), screen.includes('secret')]).toEqual([true, false]);
});

test('a timeout does not wait for a local command that ignores SIGTERM, and leaves it as pdsh does', async () => {
  const leftovers = watchLeftovers();
  const { code } = await run(
    ['pdsh', '-S', '-u', '1', '-R', 'exec', '-w', 'a', 'sh', '-c', 'trap "" TERM; exec sleep 1000'],
    { env: leftovers.env },
  );
  expect([code, leftovers.processes().length]).toEqual([254, 1]);
});
