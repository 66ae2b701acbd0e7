// Ansible and fansh each start an ssh that only tells which login its arguments would make.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { byHost } from '../fansh/helpers.js';
import { runOursHere } from '../lab/in-process.js';
import { need } from '../lab/needs.js';
import { bin, lines, must, run, SYSTEM_PATH } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';

runOursHere();

const TELLING_SSH = `#!/bin/sh
/usr/bin/ssh -G -F /dev/null "$@" 2>/dev/null |
  grep -E '^(user|port|proxyjump|stricthostkeychecking|compression) |^identityfile /' | sort | xargs
`;
const HOSTVARS = {
  plain: {},
  own: {
    ansible_user: 'own',
    ansible_port: 2300,
    ansible_private_key_file: '~/etc/key',
    ansible_ssh_extra_args: '-C',
  },
  emptied: { ansible_user: '', ansible_port: null, ansible_ssh_common_args: '' },
};
const CONFIG = `[defaults]
remote_user = cfg
remote_port = 2201
private_key_file = key
[ssh_connection]
ssh_args = -o ServerAliveInterval=9
  -o Compression=no
ssh_common_args = -o ProxyJump=gate
`;

function project(files, env) {
  need('ansible');
  const cwd = scratch({
    'bin/ssh': TELLING_SSH,
    key: '',
    'etc/key': '',
    'hosts.json': JSON.stringify({ all: { hosts: HOSTVARS } }),
    'saved.json': JSON.stringify({ _meta: { hostvars: HOSTVARS }, all: { hosts: Object.keys(HOSTVARS) } }),
    ...files,
  });
  const options = { cwd, env: { HOME: cwd, PATH: `${cwd}/bin:${bin('')}:${SYSTEM_PATH}`, ...env } };
  const ours = async (source, ...flags) => {
    const stdout = await must(
      ['fansh', 'run', '--json', '--inventory', source, ...flags, '@all', 'true'],
      options,
    );
    return Object.fromEntries(
      Object.entries(byHost({ stdout })).map(([host, told]) => [host, told.stdout.trim()]),
    );
  };
  return { options, ours };
}

test.each([
  ['ansible.cfg', 'hosts.json', { 'ansible.cfg': CONFIG }, {}],
  [
    'variables over a file elsewhere',
    'saved.json',
    { 'etc/other.cfg': CONFIG },
    { ANSIBLE_CONFIG: 'etc/other.cfg', ANSIBLE_REMOTE_USER: 'env', ANSIBLE_REMOTE_PORT: '2202' },
  ],
  [
    'a user and port among the arguments',
    'saved.json',
    {},
    {
      ANSIBLE_SSH_ARGS: '-o "User first"',
      ANSIBLE_SSH_EXTRA_ARGS: '-p 2203 -l last',
      ANSIBLE_REMOTE_USER: 'env',
    },
  ],
])('the login is that of Ansible with %s', async (_, source, files, env) => {
  const { options, ours } = project(files, env);
  const told = await must(['ansible', '-i', 'hosts.json', 'all', '-o', '-m', 'raw', '-a', 'true'], options);
  const theirs = lines(told).map((line) => /^(\w+) .*\(stdout\) (.*?)\\n/.exec(line).slice(1));
  expect(theirs).toHaveLength(3);
  expect(await ours(source)).toEqual(Object.fromEntries(theirs));
});

test("our flags win, and Ansible's defaults and host_key_checking do not count", async () => {
  const { ours } = project({
    '.ansible.cfg':
      '[defaults]\nremote_user = cfg\nremote_port = 2201\nhost_key_checking = False\n[ssh_connection]\nssh_common_args = -F theirs\n',
    theirs: 'ProxyJump theirs\n',
    mine: 'ProxyJump mine\n',
  });
  expect((await ours('saved.json', '-l', 'me', '--ssh-option=Port=23', '-F', 'mine')).plain).toBe(
    'compression no port 23 proxyjump mine stricthostkeychecking ask user me',
  );
});

test("a user and port among Ansible's arguments win over our defaults, and our way to the host over its -J", async () => {
  const { ours } = project(
    { 'ours.yaml': 'defaults: { user: ours, port: 23 }\n' },
    {
      ANSIBLE_SSH_COMMON_ARGS: '-l common -J theirs',
      ANSIBLE_SSH_EXTRA_ARGS: '-o Port=24 -l extra',
      ANSIBLE_DEBUG: '1',
    },
  );
  expect((await ours('hosts.json', '--config', 'ours.yaml', '--ssh-option', 'ProxyJump=mine')).plain).toBe(
    'compression no port 24 proxyjump mine stricthostkeychecking ask user common',
  );
});

test('the heading that ends the dump of Ansible 2.20 is no part of the last value', async () => {
  const dump =
    'CONFIG_FILE() = None\nDEFAULT_REMOTE_USER(env: ANSIBLE_REMOTE_USER) = env\n\nGALAXY_SERVERS:\n';
  const { ours } = project({ 'bin/ansible-config': `#!/bin/sh\nprintf '${dump}'\n` });
  expect((await ours('saved.json')).plain).toMatch(/user env$/);
});

test('a configuration that cannot be followed is an error, and without Ansible there is none', async () => {
  const list = (config, withAnsible = true) => {
    const { cwd, env } = project({ 'ansible.cfg': config }).options;
    symlinkSync(process.execPath, join(cwd, 'node'));
    const PATH = withAnsible ? env.PATH : `${cwd}:${bin('')}`;
    return run(['fansh', 'hosts', '--json', '--inventory', 'saved.json', 'plain'], {
      cwd,
      env: { ...env, PATH },
    });
  };
  expect((await list('remote_user = x\n')).stderr).toContain(
    'ansible-config cannot tell how Ansible logs in',
  );
  expect(byHost(await list(CONFIG, false)).plain).toMatchObject({ user: null, port: null });
});

test('a login that is a template is the one that Ansible makes', async () => {
  const hosts = {
    11: { ansible_host: '127.0.1.{{ inventory_hostname }}', ansible_port: '{{ 2200 + 1 }}' },
    keyed: {
      ansible_private_key_file: '{{ inventory_dir }}/etc/key',
      ansible_user: '{{ admin }}',
      admin: 'ops',
    },
    jumping: { ansible_ssh_common_args: '{% if true %}-J gate{% endif %}' },
  };
  const telling = TELLING_SSH.replace('user|', 'hostname|user|');
  const { options, ours } = project({ 'bin/ssh': telling, 'hosts.json': JSON.stringify({ all: { hosts } }) });
  const told = await must(['ansible', '-i', 'hosts.json', '-o', '-m', 'raw', '-a', 'true', 'all'], options);
  const theirs = lines(told).map((line) => [
    line.split(' ')[0],
    /\(stdout\) (.*?)(?:\\n| \(stderr|$)/.exec(line)[1],
  ]);
  const withoutOwnDefaults = (login) => login.replace(/compression \w+ /, '');
  const logins = await ours('hosts.json');
  for (const [host, login] of theirs)
    expect(withoutOwnDefaults(logins[host])).toBe(withoutOwnDefaults(login));
  expect(logins[11]).toContain('hostname 127.0.1.11');
});

test('a template that Ansible cannot render stops only a run that has its host, and no ssh is started for it', async () => {
  const hosts = {
    bad: { ansible_host: '{{ nothing }}.lan' },
    good: { ansible_host: '{{ inventory_hostname }}.lan' },
  };
  const { options } = project({
    'bin/ssh': '#!/bin/sh\ncase $* in *.lan*) touch contacted; esac',
    'hosts.json': JSON.stringify({ all: { hosts } }),
  });
  const list = (targets) => run(['fansh', 'hosts', '--json', '--inventory', 'hosts.json', targets], options);
  expect(JSON.parse((await list('good')).stdout).address).toBe('good.lan');
  expect(await list('@all')).toMatchObject({ code: 2, stderr: expect.stringContaining('{{ nothing }}') });
  expect(readFiles(options.cwd)).not.toHaveProperty('contacted');
});

test('a host whose connection is not ssh fails alone', async () => {
  const hosts = 'localhost ansible_connection=local\nplain ansible_connection=ssh\nother\n';
  const { options } = project({ hosts, 'ansible.cfg': '[defaults]\ntransport = local\n' });
  const fansh = (...args) => run(['fansh', ...args.toSpliced(1, 0, '--inventory', 'hosts')], options);
  expect(byHost(await fansh('run', '--json', '@all', 'true'))).toMatchObject({
    localhost: { outcome: 'unreachable', stdout: '', error: 'its ansible_connection "local" is not ssh' },
    plain: { outcome: 'succeeded' },
    other: { outcome: 'unreachable' },
  });
  expect((await fansh('run', '--dry-run', '@all', 'true')).stdout).toContain('is not ssh');
  expect(await fansh('connect', 'localhost')).toMatchObject({ code: 2, stdout: '' });
});
