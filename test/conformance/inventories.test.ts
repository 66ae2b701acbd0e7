// Seeded inventories go to the real ansible and nodeset, and to fansh.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { byHost, fansh, field, INVENTORY } from '../fansh/helpers.js';
import { NO_ANSIBLE_CONFIG } from '../hosts/here.js';
import { runHere, runOursHere } from '../lab/in-process.js';
import { client } from '../lab/lab.js';
import { bin, lines, must, ROOT, SYSTEM_PATH } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';

runOursHere();

const hosts = async (cwd, args, env) => {
  const { code, stdout, stderr } = await fansh({ run: runHere }, ['hosts', ...args], { cwd, env });
  return code === 0 ? lines(stdout).sort() : stderr;
};

describe('Ansible', () => {
  const GROUPS = ['g0', 'g1', 'g2', 'g3'];
  const variables = fc.subarray([
    'ansible_user=u1',
    'ansible_port=2201',
    'ansible_ssh_user=u2',
    'ansible_ssh_private_key_file=/k',
  ]);
  const group = fc.record({
    members: fc.array(
      fc.tuple(
        fc.constantFrom('w[01:03]', 'w[02:08:3]', 'db-[a:c]', 'x:2222', 'y ansible_host=10.0.0.9'),
        variables,
      ),
      { minLength: 1, maxLength: 3 },
    ),
    shared: variables,
    children: fc.subarray(GROUPS),
  });

  test.each(fc.sample(fc.tuple(group, group, group, group), 2).map((groups) => [groups]))(
    'groups and settings agree with ansible %#',
    async (groups) => {
      const sections = groups.flatMap(({ members, shared, children }, index) => [
        `[g${index}]`,
        ...members.map((words) => words.flat().join(' ')),
        `[g${index}:vars]`,
        ...shared,
        `[g${index}:children]`,
        ...children.filter((child) => child > `g${index}`),
      ]);
      const cwd = scratch({
        'hosts.ini': `loose\n${sections.join('\n')}\n`,
        'group_vars/g3.yml': 'ansible_port: 2203\n',
      });
      const env = { PATH: `${NO_ANSIBLE_CONFIG}:${SYSTEM_PATH}` };
      const ansible = (...args) => must(['ansible', '-i', 'hosts.ini', ...args], { cwd, env: { HOME: cwd } });
      for (const [theirs, ours] of [
        ['g0:!g2', '@g0!@g2'],
        ['g1:g3:&g0', '@g1,@g3&@g0'],
      ]) {
        const listed = lines(await ansible(theirs, '--list-hosts'))
          .slice(1)
          .map((line) => line.trim());
        expect(await hosts(cwd, ['--inventory', 'hosts.ini', ours], env)).toEqual(listed.sort());
      }
      const message =
        "msg={{ ansible_host }} {{ ansible_user | default('-') }} {{ ansible_port | default('-') }} {{ group_names | reject('eq', 'ungrouped') | join(',') }}.";
      const told = lines(
        await ansible(
          'all',
          '-o',
          '-m',
          'debug',
          '-a',
          JSON.stringify({
            msg: message.slice(4).replace('ansible_user |', 'ansible_ssh_user | default(ansible_user) |'),
          }),
        ),
      );
      const all = byHost(
        await fansh({ run: runHere }, ['hosts', '--json', '--inventory', 'hosts.ini', '@all'], { cwd, env }),
      );
      expect(
        Object.values(all)
          .map(
            ({ host, address, user, port, tags }) =>
              `${host} ${address} ${user ?? '-'} ${port ?? '-'} ${tags.sort()}.`,
          )
          .sort(),
      ).toEqual(told.map((line) => line.replace(/ \| SUCCESS.*"msg": "(.*)".*/, ' $1')).sort());
    },
  );

  test('its host, port, key and common arguments make the login, from the command, our YAML and the library', async () => {
    const [key, hostKeys] = [makeKey(), [makeKey()]];
    const [server, hop] = [
      await startSshd({ keys: [key], hostKeys }),
      await startSshd({ keys: [key], hostKeys }),
    ];
    const lab = client(
      { ...server, port: 1 },
      { config: `Host hop\nHostName 127.0.0.1\nPort ${hop.port}\nIdentityFile ${key.path}` },
    );
    const files = {
      '.config/fansh/hosts.yml': `web:\n  hosts:\n    one: { ansible_host: 127.0.0.11 }\n    two: { ansible_host: 127.0.0.12, ansible_ssh_common_args: '-o ProxyJump="hop"' }\n  vars: { ansible_port: ${server.port}, ansible_private_key_file: ${key.path} }\n`,
      [INVENTORY]: 'inventory: hosts.yml\nclusters: { all: { nodes: ["@web"] } }\n',
      'main.mjs': `import { Fleet } from '${ROOT}/dist/index.js';
        const [fleet, other] = [new Fleet('@all', { config: true }), new Fleet('one', { inventory: '.config/fansh/hosts.yml' })];
        const some = await fleet.run(({ rank }) => 'printf ' + rank, { hosts: 'tw*' });
        const typo = await fleet.run('true', { hosts: 'three' }).catch(({ message }) => message);
        console.log(some.map(({ host, stdout }) => host + stdout).join(), (await other.connect())[0].outcome, typo);
        await Promise.all([fleet.close(), other.close()]);`,
    };
    const result = await fansh(lab, ['run', '--json', '@all', 'set -- $SSH_CONNECTION; printf $3'], {
      files,
    });
    expect([field(result, 'stdout'), hop.clients()]).toEqual([
      { one: '127.0.0.11', two: '127.0.0.12' },
      ['native'],
    ]);
    const { cwd } = result;
    expect((await lab.run(['node', 'main.mjs'], { cwd, env: { HOME: cwd } })).stdout).toBe(
      'two1 succeeded "three" is not in this fleet\n',
    );
  });

  test('what cannot be used is an error for its own hosts, also in a saved listing where Ansible is absent', async () => {
    const cwd = scratch({
      'hosts.ini': '[web]\ngood\ntemplated ansible_user="{{ who }}"\nhere ansible_connection=local\n',
      'broken.yml': 'all:\n  hosts: [\n',
    });
    await must(['sh', '-c', 'ansible-inventory -i hosts.ini --list >saved.json'], {
      cwd,
      env: { HOME: cwd },
    });
    symlinkSync(process.execPath, join(cwd, 'node'));
    const env = { PATH: `${cwd}:${bin('')}` };
    const saved = (targets) => hosts(cwd, ['--json', '--inventory', 'saved.json', targets], env);
    expect(await saved('good')).toEqual([expect.stringContaining('"tags":["web"]')]);
    expect(await saved('@web!here')).toContain(
      'templated: ansible_user: only Ansible can render the template',
    );
    expect(await saved('here')).toEqual([expect.stringContaining('"host":"here"')]);
    expect(await hosts(cwd, ['--inventory', 'hosts.ini', '@web'], env)).toContain('needs ansible-inventory');
    expect(await hosts(cwd, ['--inventory', 'hosts.ini', '--inventory', 'broken.yml', '@web'])).toContain(
      'Ansible cannot read',
    );
    expect(await hosts(cwd, ['--inventory', 'missing', '@web'])).toContain('missing: No such file');
  });
});

describe('ClusterShell', () => {
  const cwd = scratch({
    '.config/clustershell/groups.conf': '[Main]\ndefault: roles\nautodir: $CFGDIR/groups.d\n',
    '.config/clustershell/groups.d/lab.yaml':
      "roles:\n  web: 'n[01-06]'\n  db: 'n[05-09/2],m1'\nracks:\n  r1: 'n[01-03],@roles:db'\n",
  });

  test('groups and operators agree with nodeset', async () => {
    const term = fc.constantFrom(
      '@web',
      '@db',
      '@racks:r1',
      'n[02-07]',
      'n[01-09/3]',
      'm[1-2]',
      'n05',
      'n[12]',
    );
    const expression = fc
      .tuple(term, fc.array(fc.tuple(fc.constantFrom(',', '!', '&'), term), { minLength: 1, maxLength: 4 }))
      .map((parts) => parts.flat(2).join(''));
    for (const targets of fc.sample(expression, 8)) {
      const theirs = await must(['nodeset', '-e', '-S', '\\n', targets], { env: { HOME: cwd } });
      expect([targets, await hosts(cwd, [targets])]).toEqual([targets, lines(theirs).sort()]);
    }
  });

  test('a group or source that it lacks is named', async () => {
    expect(await hosts(cwd, ['@none'])).toContain('"none" is not a cluster');
    expect(await hosts(cwd, ['@nowhere:web'])).toContain('nodeset cannot resolve @nowhere:web');
  });
});
