// --reboots on real machines. recovery.test.ts and rough-boot.test.ts imitate them, and are quicker.
import { beforeAll, expect, test } from 'vitest';
import { startGuests } from '../lab/guest.js';
import { atCleanup, PASSWORD, scratch } from '../lab/scratch.js';
import { byHost } from './helpers.js';

const MINUTES = 60_000;
const SUDO = ['--sudo', '-l', 'ops', '--password-file', 'password'];
const ROOT_LOGIN = ['-l', 'root'];
let guests, clientWith;
beforeAll(async () => {
  ({ guests, clientWith } = await startGuests(['outer', 'inner']));
}, 5 * MINUTES);

/** Each command notes that it was sent, on the guest's disk. */
async function restart(lab, names, flags, command) {
  const before = {};
  for (const name of names) {
    await guests[name].confirm();
    before[name] = await guests[name].bootId();
    await guests[name].ask('rm -f /var/tmp/sent');
  }
  const noted = `echo sent >>/var/tmp/sent; sync; ${command}`;
  const cwd = scratch({ password: PASSWORD, script: `#!/bin/sh\n${noted}\n` });
  const words = flags.includes('--script') ? [] : [noted];
  const argv = [
    'fansh',
    'run',
    '--json',
    '--batch',
    '1',
    '--reboots',
    '--check',
    'systemctl is-system-running',
  ];
  const results = byHost(await lab.run([...argv, ...flags, names.join(), ...words], { cwd }));
  for (const name of names) {
    expect(results[name]).toMatchObject({ outcome: 'succeeded', exitCode: 0 });
    expect(await guests[name].bootId()).not.toBe(before[name]);
    expect(await guests[name].ask('cat /var/tmp/sent; systemctl is-system-running')).toBe('sent\nrunning');
  }
}

const CUT_OFF = 'reboot; sleep 600';
const BY_PASSWORD = ['--ssh-option', 'PubkeyAuthentication=no'];

test.each([
  ['native', 'reboot', []],
  ['openssh', 'reboot', []],
  ['native', 'shutdown -r +0', []],
  ['openssh', 'shutdown -r +0', []],
  ['native', CUT_OFF, []],
  ['openssh', CUT_OFF, []],
  ['native', CUT_OFF, ['--script', 'script']],
  ['openssh', CUT_OFF, ['--pty']],
  ['native', 'shutdown -r +0', BY_PASSWORD],
  ['openssh', 'shutdown -r +0', BY_PASSWORD],
])(
  'over %s, through sudo: %s %j',
  (transport, command, flags) => restart(clientWith({ transport }), ['outer'], [...SUDO, ...flags], command),
  7 * MINUTES,
);

test.each([
  ['native', 'reboot'],
  ['openssh', 'shutdown -r +0'],
  ['native', CUT_OFF],
])(
  'over %s, as root: %s',
  (transport, command) => restart(clientWith({ transport }), ['outer'], ROOT_LOGIN, command),
  7 * MINUTES,
);

test.each([
  ['native', SUDO, CUT_OFF],
  ['openssh', ROOT_LOGIN, 'reboot'],
])(
  'over %s, a bastion restarts, and then the guest behind it',
  (transport, flags, command) => {
    const lab = clientWith({ transport, config: 'Host inner\nProxyJump root@outer' });
    return restart(lab, ['outer', 'inner'], flags, command);
  },
  12 * MINUTES,
);

test(
  "past the user's masters, the guest behind a bastion restarts, and then the bastion",
  async () => {
    const masters = `ControlMaster auto\nControlPersist 600\nControlPath ${scratch()}/%C`;
    const lab = clientWith({ config: `User root\n${masters}\nHost inner\nProxyJump outer` });
    for (const host of ['outer', 'inner'])
      atCleanup(() => lab.run(['ssh', '-F', lab.configFile, '-O', 'exit', host]));
    await restart(lab, ['inner', 'outer'], [], 'reboot');
    expect((await lab.run(['fansh', 'run', 'inner,outer', 'true'])).code).toBe(0);
  },
  12 * MINUTES,
);
