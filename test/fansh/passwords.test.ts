import { readFileSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { NO_ANSIBLE_CONFIG } from '../hosts/here.js';
import { runOursHere } from '../lab/in-process.js';
import { TRANSPORTS } from '../lab/lab.js';
import { startMachines } from '../lab/machine.js';
import { has, need } from '../lab/needs.js';
import { ROOT, SYSTEM_PATH } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { makeKey, RELEASES } from '../lab/sshd.js';
import { byHost, fansh, field } from './helpers.js';

runOursHere();

const listing = (hostvars) => JSON.stringify({ _meta: { hostvars }, all: { hosts: Object.keys(hostvars) } });
const OWN = {
  one: { ansible_password: 'login-one', ansible_become_password: 'sudo-one' },
  two: { ansible_password: 'outranked', ansible_ssh_pass: 'login-two', ansible_sudo_pass: 'sudo-two' },
};
const WITHHELD = {
  one: {
    ansible_password: { __ansible_vault: '$ANSIBLE_VAULT;1.1;AES256\n6162\n' },
    ansible_become_password: '$ANSIBLE_VAULT;1.1;AES256\n6162\n',
  },
  two: { ansible_password: '{{ hidden }}', ansible_become_password: '{{ hidden }}' },
};
const NO_KEY = 'User labsudoer\nPubkeyAuthentication no\n';
const SECRET = /(?:login|sudo)-(?:one|two|gate)|outranked|hidden/;

describe.runIf(has('sandbox', 'sudo'))('hosts with passwords of their own', () => {
  let machines, clientWith;
  beforeAll(async () => {
    ({ machines, clientWith } = await startMachines(['one', 'two', 'gate']));
  });
  /** The different passwords that each machine has been sent since the last time. */
  const received = () =>
    Object.fromEntries(
      Object.entries(machines).map(([name, { take }]) => [name, [...new Set(take('passwords'))]]),
    );
  beforeEach(() => void received());
  const path = `${NO_ANSIBLE_CONFIG}:${ROOT}/bin:${process.env.PATH}`;
  const run = (lab, hostvars, args, { files, env } = {}) =>
    fansh(lab, ['run', '--inventory', 'listing', '--json', ...args], {
      files: { listing: listing(hostvars), ...files },
      env: { PATH: lab.env.PATH ? `${NO_ANSIBLE_CONFIG}:${lab.env.PATH}` : path, ...env },
    });

  describe.each(TRANSPORTS)('over %s', (transport) => {
    test('each gets only its own, and no output, file, argument or environment has one', async () => {
      const lab = clientWith({ transport, config: NO_KEY });
      // The hosts share the lab's processes, so root sees there every child of fansh.
      const look =
        'id -un; cat /proc/[0-9]*/cmdline /proc/[0-9]*/environ 2>/dev/null | grep -acE "(login|sudo)-(on[e]|tw[o])"; true';
      const result = await run(
        lab,
        OWN,
        ['-v', '-o', 'out', '--sudo', '--password-file', 'shared', '@all,gate', look],
        {
          files: { shared: 'login-gate\n' },
        },
      );
      expect(field(result, 'stdout')).toEqual({ one: 'root\n0\n', two: 'root\n0\n', gate: '' });
      expect(received()).toEqual({
        one: ['login-one', 'sudo-one'],
        two: ['login-two', 'sudo-two'],
        gate: ['login-gate'],
      });
      expect(JSON.stringify([result, readFiles(join(result.cwd, 'out'))])).not.toMatch(SECRET);
    });

    test('a host whose key is unknown gets none', async () => {
      const lab = clientWith({ transport, config: NO_KEY, knownHosts: '' });
      expect(field(await run(lab, OWN, ['one', 'true']), 'outcome')).toEqual({ one: 'unreachable' });
      expect(received().one).toEqual([]);
    });

    test('one that is encrypted or a template is not sent, and fails only the host that asks', async () => {
      const withKey = clientWith({ transport });
      expect((await run(withKey, WITHHELD, ['-l', 'labnopasswd', '--sudo', '@all', 'true'])).code).toBe(0);
      const atSudo = await run(withKey, WITHHELD, ['-l', 'labsudoer', '--sudo', '@all', 'true']);
      const atLogin = await run(clientWith({ transport, config: NO_KEY }), WITHHELD, ['@all', 'true']);
      for (const [result, name] of [
        [atSudo, 'ansible_become_password'],
        [atLogin, 'ansible_password'],
      ]) {
        expect(byHost(result).one.error).toContain(`was not sent: its ${name} is encrypted`);
        expect(byHost(result).two.error).toContain(`was not sent: its ${name} is a template`);
        expect(result.stdout).not.toMatch(SECRET);
      }
      expect(received()).toEqual({ one: [], two: [], gate: [] });
    });

    test('the library takes { host, password }, for a command and a copy', async () => {
      const source = `import { Fleet } from '${ROOT}/dist/index.js';
        const fleet = new Fleet([{ host: 'one', password: 'login-one' }, { host: 'two', password: 'wrong' }, 'one', 'gate'], { password: 'login-gate' });
        const show = (results) => console.log(results.map(({ outcome }) => outcome).join());
        show(await fleet.run('true'));
        show(await fleet.upload('/etc/passwd', '/dev/null', { hosts: 'one' }));
        show(await fleet.run('true', { hosts: 'one', sudo: true }));
        show(await fleet.run('true', { hosts: 'one', sudo: { password: 'sudo-one' } }));
        await fleet.close();`;
      const lab = clientWith({ transport, config: NO_KEY });
      const { stdout, stderr } = await lab.run(['node', 'main.mjs'], {
        cwd: scratch({ 'main.mjs': source }),
      });
      expect(stderr + stdout).toBe('succeeded,unreachable,succeeded\nsucceeded\nfailed\nsucceeded\n');
      expect(received()).toEqual({ one: ['login-one', 'sudo-one'], two: ['wrong'], gate: ['login-gate'] });
    });
  });

  // The jump host has the same user and address as the others, so its prompt is the very same.
  describe.each([['native', undefined], ...RELEASES.map((release) => ['openssh', release])])(
    'over %s %s',
    (transport, release) => {
      test.each(['ProxyJump gate', 'ProxyCommand env ssh -F $FANSH_SSH_CONFIG -W %h:%p gate'])(
        'the jump host of %s gets the shared password, and never theirs',
        async (way) => {
          const lab = clientWith({ transport, release, config: `${NO_KEY}Host one two\n${way}` });
          const result = await run(lab, OWN, ['--password-file', 'shared', '@all', 'true'], {
            files: { shared: 'login-gate\n' },
          });
          expect(field(result, 'outcome')).toEqual({ one: 'succeeded', two: 'succeeded' });
          expect(received()).toEqual({ one: ['login-one'], two: ['login-two'], gate: ['login-gate'] });
        },
      );
    },
  );

  test.each(TRANSPORTS)(
    "over %s, the user's own SSH_ASKPASS still answers the jump host and unlocks a key",
    async (transport) => {
      const key = makeKey('ed25519', { passphrase: 'login-two', args: ['-a', '1'] });
      const directory = scratch({ ask: '#!/bin/sh\necho "$1" >>"$0.log"; echo login-gate' });
      const keys = join(machines.two.logFile, '../authorized_keys');
      await clientWith().shell(`cat ${key.path}.pub >>${keys}`);
      const lab = clientWith({ transport, key, config: 'User labsudoer\nHost two\nProxyJump gate' });
      const env = { SSH_ASKPASS: `${directory}/ask`, SSH_ASKPASS_REQUIRE: 'force' };
      expect((await run(lab, OWN, ['two', 'true'], { env })).code).toBe(0);
      // The host's password would have unlocked the key, and then never been sent.
      expect(received()).toEqual({ one: [], two: ['login-two'], gate: ['login-gate'] });
      expect(readFileSync(`${directory}/ask.log`, 'utf8')).toContain('Enter passphrase');
    },
  );

  test("another user's login, su's password and an ssh that is a script get none", async () => {
    const lab = clientWith({ config: NO_KEY });
    const hostvars = {
      one: { ...OWN.one, ansible_user: 'labplain' },
      two: {
        ansible_password: 'login-two',
        ansible_become_password: 'sudo-two',
        ansible_become_method: 'su',
      },
    };
    const result = await run(lab, hostvars, ['-l', 'labsudoer', '--sudo', '@all', 'true']);
    expect(byHost(result).one.error).toContain("is another user's");
    const script = scratch({ ssh: '#!/bin/sh\nexec /usr/bin/ssh -F $FANSH_SSH_CONFIG gate true' });
    const wrapped = await run(lab, OWN, ['one', 'true'], { env: { PATH: `${script}:${path}` } });
    expect(byHost(wrapped).one.error).toContain('was not sent: ssh cannot be asked');
    expect(received()).toEqual({ one: [], two: ['login-two'], gate: [] });
  });

  test.each([
    ['ansible.cfg', { 'ansible.cfg': '[privilege_escalation]\nbecome_method = su\n' }, {}],
    ['a variable', {}, { ANSIBLE_BECOME_METHOD: 'su' }],
  ])('a password for su is not given to sudo, where %s sets the method', async (_, files, env) => {
    need('ansible');
    const withoutAnsible = scratch();
    for (const program of [process.execPath, '/usr/bin/ssh'])
      symlinkSync(program, join(withoutAnsible, basename(program)));
    for (const PATH of [`${ROOT}/bin:${SYSTEM_PATH}`, `${ROOT}/bin:${withoutAnsible}`]) {
      const hostvars = { one: { ansible_become_password: 'for-root' } };
      const argv = ['-l', 'labsudoer', '--sudo', 'one', 'true'];
      const result = await run(clientWith(), hostvars, argv, { files, env: { ...env, PATH } });
      expect([result.stdout + result.stderr, received().one]).toEqual([
        expect.stringContaining('password'),
        [],
      ]);
    }
  });

  test('a dry run, the list of hosts and a broken inventory show none', async () => {
    const lab = clientWith();
    const files = { listing: listing(OWN), broken: '{"_meta": {"ansible_password": login-one}}' };
    const script = `fansh run --inventory listing --dry-run --json --sudo @all id; fansh hosts --inventory listing --json @all
      fansh hosts --inventory broken @all`;
    const { stdout, stderr } = await lab.shell(script, { cwd: scratch(files), env: { PATH: path } });
    expect([stdout.match(/"host":/g).length, stderr]).toEqual([4, expect.stringContaining('not the JSON')]);
    expect(stdout + stderr).not.toMatch(/(?:login|sudo)-/);
  });

  test("Ansible's own files: a vault, an unsafe text, and a line that it cannot read", async () => {
    need('ansible');
    const files = {
      'hosts.yaml': `all:
  hosts:
    one: { ansible_password: !unsafe '{{ so }}' }
    two:
      ansible_password: !vault |
        $ANSIBLE_VAULT;1.1;AES256
        6162`,
      'broken.ini': 'one ansible_password="login-one\n',
    };
    const lab = clientWith({ config: NO_KEY });
    const result = await fansh(lab, ['run', '--inventory', 'hosts.yaml', '--json', '@all', 'true'], {
      files,
    });
    expect(byHost(result).two.error).toContain('is encrypted');
    expect(received()).toEqual({ one: ['{{ so }}'], two: [], gate: [] });
    const { stderr } = await fansh(lab, ['hosts', '--inventory', 'broken.ini', '@all'], { files });
    expect(stderr).toContain('broken.ini:1');
    expect(stderr).not.toMatch(SECRET);
  });
});
