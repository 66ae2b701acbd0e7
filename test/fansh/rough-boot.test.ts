// --reboots where the restart is not clean: dead links stay open, and the host refuses logins for a while.
import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { TRANSPORTS } from '../lab/lab.js';
import { startMachines } from '../lab/machine.js';
import { has } from '../lab/needs.js';
import { lines } from '../lab/run.js';
import { atCleanup, scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { makeKey } from '../lab/sshd.js';
import { byHost, field } from './helpers.js';

const count = (text, word) => text.split(word).length - 1;
const note = (machine) => `echo command >>${machine.directory}/ran`;
const sent = (machine) => lines(textSoFar(join(machine.directory, 'ran'))).length;

async function prepareOver(transport, names, sshd, config = '') {
  const { machines, clientWith } = await startMachines(names, sshd);
  const lab = clientWith({ transport: transport === 'native' ? 'auto' : transport, config });
  const reboot = (args, options) => lab.start(['fansh', 'run', '--json', '--reboots', ...args], options);
  return { ...machines, lab, reboot };
}

describe.runIf(has('sandbox', 'sudo'))('on any transport', () => {
  test.for([
    ['sudo', ['--sudo', 'labnopasswd@one'], 1],
    ['dash or tcsh', ['labdash@one,labtcsh@one'], 2],
  ])('a command that a signal ends is waited for, though %s reports a status', async ([, args, hosts]) => {
    const { one, reboot } = await prepareOver('native', ['one']);
    const program = join(scratch({ program: '#!/bin/sh\nkill $$' }), 'program');
    const session = reboot([...args, `${program}; exit`]);
    // A second login of a user shows that the boot id was read in the first.
    const loginsOfEach = () =>
      args
        .at(-1)
        .split(',')
        .map((target) => count(one.log(), `Accepted publickey for ${target.split('@')[0]}`));
    await waitFor(() => Math.min(...loginsOfEach()) >= 2 || session.child.exitCode !== null);
    one.newBoot();
    const { code, stdout } = await session.done;
    expect([code, lines(stdout).length]).toEqual([0, hosts]);
  });

  test('a check gets the terminal that sudo requires', async () => {
    const { lab } = await prepareOver('native', ['one'], { sudoers: 'Defaults requiretty' });
    const argv = ['fansh', 'run', '--sudo', '--wait', '1m', '--check', 'true', 'labnopasswd@one', 'true'];
    expect([(await lab.run(argv)).code, (await lab.run(argv.toSpliced(2, 0, '--pty'))).code]).toEqual([1, 0]);
  });
});

describe.runIf(has('sandbox', 'sudo', 'OpenSSH 10.0')).each(TRANSPORTS)('over %s', (transport) => {
  const prepare = (...args) => prepareOver(transport, ...args);

  test.concurrent('a bastion that restarts in the middle of a rollout costs no host', async ({ expect }) => {
    const { in1, gate, in2, reboot } = await prepare(
      ['in1', 'gate', 'in2'],
      {},
      'Host in1 in2\nProxyJump gate',
    );
    const session = reboot([
      '--batch',
      '1',
      '--connect-timeout',
      '10',
      'in1,gate,in2',
      'echo >>$MACHINE/began',
    ]);
    for (const machine of [in1, gate, in2]) {
      await waitFor(() => textSoFar(join(machine.directory, 'began')) || session.child.exitCode !== null);
      await machine.goDown({ silently: true });
      await machine.comeUp();
    }
    expect(field(await session.done, 'outcome')).toEqual({
      in1: 'succeeded',
      gate: 'succeeded',
      in2: 'succeeded',
    });
  });

  test.concurrent.for([
    ['its own master', 'Host one\nPERSIST'],
    ["its bastion's master", 'Host one\nProxyJump gate\nHost gate\nPERSIST'],
    ['its bastion', 'Host one\nProxyJump gate'],
  ])('a look goes past %s, which has gone silent', async ([, config], { expect }) => {
    const persist = `ControlMaster auto\nControlPersist 100\nControlPath ${scratch()}/master`;
    const { one, gate, lab, reboot } = await prepare(['one', 'gate'], {}, config.replace('PERSIST', persist));
    for (const host of ['one', 'gate'])
      atCleanup(() => lab.run(['ssh', '-F', lab.configFile, '-O', 'exit', host]));
    // No timeout frees a look that takes the old way.
    const session = reboot(['--connect-timeout', '1h', '--check', 'true', 'one', `${note(one)}; sleep 100`]);
    await waitFor(() => sent(one));
    await Promise.all([one, gate].map((machine) => machine.goDown({ silently: true })));
    await Promise.all([one, gate].map((machine) => machine.comeUp()));
    expect([(await session.done).code, sent(one)]).toEqual([0, 1]);
  });

  test.concurrent('another host key means not yet, and gets no login', async ({ expect }) => {
    const { one, reboot } = await prepare(['one']);
    const session = reboot(['one', `${note(one)}; sleep 100`]);
    await waitFor(() => sent(one));
    await one.goDown();
    const [{ path }, own] = [one.hostKeys[0], join(scratch(), 'own')];
    const useKey = (key) => {
      copyFileSync(key, path);
      rmSync(`${path}.pub`, { force: true });
    };
    copyFileSync(path, own);
    useKey(makeKey().path);
    const before = one.log();
    await one.comeUp();
    await waitFor(() => count(one.log().slice(before.length), 'Connection closed') >= 3 || session.stdout());
    await one.goDown();
    expect(one.log().slice(before.length)).not.toContain('userauth-request');
    useKey(own);
    await one.comeUp();
    expect([(await session.done).code, sent(one)]).toEqual([0, 1]);
  });

  test.concurrent('a nologin notice does not count as a refused password', async ({ expect }) => {
    const config = 'KbdInteractiveAuthentication yes\nPasswordAuthentication no';
    const { one, reboot } = await prepare(['one'], { config }, 'PubkeyAuthentication no');
    const command = `echo 'System is booting up.' >${one.nologin}`;
    const session = reboot(['--password-file', '-', 'labplain@one', command], { input: 'login-one' });
    await waitFor(() => count(one.log(), 'Failed keyboard-interactive') >= 3 || session.stdout());
    rmSync(one.nologin);
    one.newBoot();
    expect((await session.done).code).toBe(0);
  });

  test.concurrent('OpenSSH 10 never blocks us for the logins that it refuses', async ({ expect }) => {
    const { one, reboot } = await prepare(['one'], { release: '10.0', config: 'PerSourcePenalties min:11s' });
    const session = reboot(['labplain@one', `echo booting >${one.nologin}`]);
    await waitFor(() => count(one.log(), 'denied for user') >= 4 || one.log().includes('drop connection'));
    rmSync(one.nologin);
    one.newBoot();
    expect(one.log()).toContain('penalty');
    expect([one.log().includes('drop connection'), (await session.done).code]).toEqual([false, 0]);
  });

  test('the last cause is reported when the time runs out', async () => {
    const { one, reboot } = await prepare(['one']);
    const keys = join(one.logFile, '../authorized_keys');
    const clock = manualClock();
    const session = reboot(['--wait', `${HELD_SECONDS}`, 'one', `: >${keys}`], { env: clock.env });
    await waitFor(() => count(one.log(), 'Connection from') >= 3);
    clock.expire();
    expect(byHost(await session.done).one.error).toMatch(/was not back .*Permission denied/);
  });
});
