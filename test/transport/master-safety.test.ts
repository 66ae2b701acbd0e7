// Whatever happens to us or to a host, the user's master and its sessions live; and what succeeded is a success.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { startAgent } from '../lab/agent.js';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { labWithMasters } from '../lab/masters.js';
import { startProxy } from '../lab/proxy.js';
import { installedCopy, lines, verdicts } from '../lab/run.js';
import { atCleanup, scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { makeKey, RELEASES } from '../lab/sshd.js';
import { listen } from '../lab/tcp.js';

runOursHere();

const FAULT_RUNS = Number(process.env.MASTER_FAULT_RUNS ?? 7);
const newMark = () => join(scratch(), 'mark');
const until = (file) => `until [ -e ${file} ]; do sleep 0.05; done`;

describe.each(RELEASES)('a master of OpenSSH %s', (release) => {
  test('outlives a host behind it that refuses, as with ssh', async () => {
    const lab = await labWithMasters(['a'], { release, config: 'Host b c\nProxyJump a\nHost b\nPort 1' });
    const answers = await lab.openSession('a');
    const theirs = await lab.ssh('b', 'true');
    const ours = await lab.run(['pssh', '-H', 'b c', 'true']);
    expect([theirs.code, verdicts(ours.stdout)]).toEqual([
      255,
      ['[FAILURE] b Exited with error code 255', '[SUCCESS] c'],
    ]);
    for (const { stderr } of [theirs, ours]) expect(stderr).toContain('Session open refused by peer');
    expect([await answers(), (await lab.ssh('-O', 'check', 'a')).code]).toEqual([true, 0]);
    expect(lab.server.clients()).toEqual(['openssh', 'native']);
  });

  test('at MaxSessions costs a login, as with ssh, and lives on', async () => {
    const lab = await labWithMasters(['a'], { release, sshd: { config: 'MaxSessions 1' } });
    const answers = await lab.openSession('a');
    const mark = newMark();
    expect((await lab.ssh('a', `echo ssh >>${mark}`)).code).toBe(0);
    expect(
      await lab.run(['pssh', '-v', '-I', '-H', 'a', `cat >>${mark}`], { input: 'ours\n' }),
    ).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('transport openssh: the master took no more sessions'),
    });
    expect([textSoFar(mark), lab.server.clients().length, await answers()]).toEqual(['ssh\nours\n', 3, true]);
  });

  test('that asks is asked once, and its no stands, as with ssh', async () => {
    const cwd = scratch({ ask: '#!/bin/sh\ncd "${0%/*}"; echo >>questions; exec cat answer', answer: 'no' });
    const masterEnv = { SSH_ASKPASS: `${cwd}/ask`, SSH_ASKPASS_REQUIRE: 'force' };
    const lab = await labWithMasters(['a'], {
      release,
      flag: '-MM',
      masterEnv,
      config: 'Host b\nProxyJump a',
    });
    // Only the master can get in from now on.
    const keys = readFileSync(lab.key.path);
    writeFileSync(lab.key.path, readFileSync(makeKey().path));
    const outcome = async (argv) => {
      writeFileSync(`${cwd}/questions`, '');
      const { code, stdout } = await lab.run(argv);
      return { ok: code === 0, ran: stdout.includes('ran'), questions: textSoFar(`${cwd}/questions`).length };
    };
    const both = async (host) => [
      await outcome(lab.sshWith(host, 'echo ran')),
      await outcome(['pssh', '-i', '-H', host, 'echo ran']),
    ];
    expect(await both('a')).toEqual(Array(2).fill({ ok: false, ran: false, questions: 1 }));
    writeFileSync(lab.key.path, keys);
    expect(await both('b')).toEqual(Array(2).fill({ ok: false, ran: false, questions: 1 }));
    writeFileSync(`${cwd}/answer`, 'yes');
    expect(await both('a')).toEqual(Array(2).fill({ ok: true, ran: true, questions: 1 }));
  });

  test("and the user's session live through random faults, and no command runs twice", async () => {
    const silent = await listen();
    const closing = await listen((socket) => socket.once('data', () => socket.end('SSH-2.0-gone\r\n')));
    const ports = { refusing: 1, silent: silent.port, closing: closing.port };
    const behind = Object.entries(ports).map(
      ([name, port]) => `Host ${name}\nHostName 127.0.0.1\nPort ${port}`,
    );
    const lab = await labWithMasters(['a'], {
      release,
      config: `${behind.join('\n')}\nHost a?\nHostName 127.0.0.11\nHost !a !a? *\nProxyJump a`,
      sshd: { config: 'MaxSessions 3' },
    });
    const answers = await lab.openSession('a');
    const faults = fc.record({
      hosts: fc.shuffledSubarray(['a', 'a1', 'a2', 'a3', 'b', 'c', ...Object.keys(ports)], { minLength: 2 }),
      command: fc.constantFrom('yes', 'yes >&2', 'cat', 'sleep 0.3', 'kill -KILL $$', 'exit 3'),
      end: fc.constantFrom('SIGKILL', 'SIGKILL', 'SIGINT', 'SIGTERM', 'timeout', 'closed stdout'),
      // The fault strikes when the server has logged so many more channels.
      channels: fc.integer({ min: 1, max: 2 }),
    });
    const opened = () => lab.server.log().split('server_input_channel_open').length;
    for (const fault of fc.sample(faults, {
      numRuns: FAULT_RUNS,
      seed: Number.parseInt(release, 10),
      unbiased: true,
    })) {
      const mark = newMark();
      const clock = manualClock();
      const before = opened();
      const command = `echo $PSSH_HOST >>${mark}; echo begun; ${fault.command}`;
      const argv = ['pssh', '-P', '-I', '-t', `${HELD_SECONDS}`, '-H', fault.hosts.join(' '), command];
      const { child, done } = lab.start(argv, { env: clock.env, input: Buffer.alloc(3_000_000) });
      child.stdout.pause();
      await waitFor(() => opened() >= before + fault.channels || child.exitCode !== null);
      if (fault.end.startsWith('SIG')) child.kill(fault.end);
      if (fault.end === 'closed stdout') child.stdout.destroy();
      child.stdout.resume();
      await waitFor(() => {
        clock.expire();
        return child.exitCode !== null || child.signalCode;
      });
      await done;
      const ran = lines(textSoFar(mark));
      expect([await answers(), ran], JSON.stringify(fault)).toEqual([true, [...new Set(ran)]]);
    }
    expect([await answers(), lab.masters.a.child.exitCode]).toEqual([true, null]);
  });

  describe.each(TRANSPORTS)('over %s', (transport) => {
    const env = { FANSH_TRANSPORT: transport === 'native' ? 'auto' : transport };

    test('that loses its link after the status is no success', async () => {
      const lab = await labWithMasters(['a'], { release, env });
      // sshd sends the status when the shell ends, though its child still holds the output.
      const session = lab.start(['pdsh', '-S', '-w', 'a', 'echo first; { sleep 100; echo second; } &']);
      await waitFor(() => session.stdout() && lab.server.log().includes('session_exit_message'));
      await lab.ssh('a', 'true');
      await lab.masters.a.stop();
      expect(await session.done).toMatchObject({ code: 255, stdout: 'a: first\n' });
    });

    test('that is told to stop still ends its command with success, as for ssh', async () => {
      const lab = await labWithMasters(['a'], { release, env });
      const go = newMark();
      const command = `echo begun; ${until(go)}`;
      const sessions = [lab.start(lab.sshWith('a', command)), lab.start(['pdsh', '-S', '-w', 'a', command])];
      await waitFor(() => sessions.every(({ stdout }) => stdout()));
      await lab.ssh('-O', 'stop', 'a');
      writeFileSync(go, '');
      for (const { done } of sessions) expect(await done).toMatchObject({ code: 0, stderr: '' });
    });
  });

  test('that fansh disconnect ends during run --keep costs no success', async () => {
    const lab = await startLab({ release, env: { XDG_RUNTIME_DIR: scratch() } });
    const cwd = scratch();
    const session = lab.start([
      'fansh',
      'run',
      '--keep',
      '1m',
      'a',
      `cd ${cwd}; touch begun; ${until('go')}`,
    ]);
    await waitFor(() => existsSync(`${cwd}/begun`));
    expect((await lab.run(['fansh', 'disconnect'])).stdout).toBe('1 login ended\n');
    writeFileSync(`${cwd}/go`, '');
    expect(await session.done).toMatchObject({ code: 0, stdout: '1 of 1 host succeeded\n' });
  });

  test('that cannot be made for a stale socket costs no success, as for ssh', async () => {
    const config = `ControlMaster yes\nControlPersist 60\nControlPath ${scratch({ stale: '' })}/stale`;
    const lab = await startLab({ release, config });
    for (const argv of [
      ['ssh', '-F', lab.configFile],
      ['pdsh', '-S', '-w'],
    ])
      expect(await lab.run([...argv, 'a', 'true'])).toMatchObject({
        code: 0,
        stderr: expect.stringContaining('already exists, disabling multiplexing'),
      });
  });

  test('whose link has silently died costs a login, as with ssh, and the command runs once', async () => {
    const { server, key } = await startLab({ release });
    let isDead = false;
    const { port } = await startProxy(server.port, ({ client: socket }) => ({
      up: (_, send) => {
        if (!isDead) return send();
        isDead = false;
        return socket.resetAndDestroy();
      },
    }));
    const socket = newMark();
    const lab = client({ ...server, port }, { key, config: `HostName 127.0.0.1\nControlPath ${socket}` });
    const ssh = ['ssh', '-F', lab.configFile];
    for (const argv of [ssh, ['pdsh', '-S', '-w']]) {
      const mark = newMark();
      const master = lab.start([...ssh, '-MN', 'a']);
      await waitFor(() => existsSync(socket));
      await lab.run([...ssh, 'a', 'true']);
      isDead = true;
      const { code } = await lab.run([...argv, 'a', `echo ran >>${mark}`]);
      expect([code, textSoFar(mark), (await master.done).code]).toEqual([0, 'ran\n', 255]);
    }
  });
});

test('a master that our ssh made behind a jump host outlives a timeout', async () => {
  const config = `Host a\nProxyJump b\nControlMaster auto\nControlPersist 60\nControlPath ${newMark()}`;
  const lab = await startLab({ config });
  const clock = manualClock();
  const ssh = (...args) => lab.run(['ssh', '-F', lab.configFile, ...args]);
  atCleanup(() => ssh('-O', 'exit', 'a'));
  const session = lab.start(['pdsh', '-u', `${HELD_SECONDS}`, '-w', 'a', 'echo begun; sleep 100'], {
    env: clock.env,
  });
  await waitFor(session.stdout);
  clock.expire();
  await session.done;
  expect([(await ssh('a', 'true')).code, lab.server.clients().length]).toEqual([0, 2]);
});

test('without koffi, a host with a master is left to ssh', async () => {
  const lab = await labWithMasters(['a'], { config: 'Host b\nProxyJump a' });
  const commands = await installedCopy();
  const { code, stderr } = await lab.run([`${commands}/pssh`, '-v', '-H', 'a b', 'true']);
  expect([code, stderr.match(/transport openssh: .*koffi/g).length]).toEqual([0, 2]);
  expect(lab.server.clients()).toEqual(['openssh', 'openssh']);
});

test('a master forwards the agent, and passes variables, as it does for ssh', async () => {
  const key = makeKey();
  const env = { SSH_AUTH_SOCK: await startAgent([key]), LAB_SENT: 'sent' };
  const lab = await labWithMasters(['a'], {
    key,
    env,
    config: 'ForwardAgent yes\nSendEnv LAB_SENT\nSetEnv LAB_SET=set',
  });
  const command = `echo $LAB_SENT $LAB_SET $(ssh-add -l | wc -l) # ${'x'.repeat(100_000)}`;
  const ours = await lab.run(['pssh', '-v', '--no-headers', '-i', '-H', 'a', command]);
  expect([ours.stdout, (await lab.ssh('a', command)).stdout]).toEqual(Array(2).fill('sent set 1\n'));
  expect(ours.stderr).toContain('a living master carries it');
});

test('more hosts at once than its backlog holds all get through a master', async () => {
  const lab = await labWithMasters(['a'], {
    config: 'Host n*\nHostName 127.0.0.11',
    sshd: { config: 'MaxSessions 100' },
  });
  const { child } = lab.masters.a;
  child.kill('SIGSTOP');
  const session = lab.start(['pssh', '-p', '72', '-H', 'n[1-72]', 'true']);
  // The listening socket, and each connection that waits for it, has a line.
  await waitFor(() => readFileSync('/proc/net/unix', 'latin1').split(lab.sockets).length > 66);
  child.kill('SIGCONT');
  expect([(await session.done).code, lab.server.clients()]).toEqual([0, ['openssh']]);
});
