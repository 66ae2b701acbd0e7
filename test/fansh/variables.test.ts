import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { here } from '../hosts/here.js';
import { runOursHere } from '../lab/in-process.js';
import { separateHomes, startLab, TRANSPORTS } from '../lab/lab.js';
import { need } from '../lab/needs.js';
import { lines, ROOT } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { fansh, field, INVENTORY } from './helpers.js';

runOursHere();

const ODD = `it's "$HOME" \`id\`; * ~ \\ {host}`;
const FILES = {
  [INVENTORY]: `clusters:
  web:
    vars: { role: web, zip: 007, list: [1], password: secret }
    nodes: [a, { host: b, vars: { role: ${JSON.stringify(ODD)}, only: b } }]
  outer: { vars: { role: outer, site: east }, nodes: ["@web", c] }
  rival: { vars: { role: rival }, nodes: [a] }`,
  'table.csv': 'Hostname,Rack Unit,role,Password\nb,"u 1",,secret\nd,u2,db,secret\n',
  listing: JSON.stringify({
    all: { hosts: ['d'] },
    _meta: {
      hostvars: {
        d: {
          port: 80,
          later: '{{ x }}',
          hidden: 'secret',
          ansible_password: '{{ hidden }}',
          ansible_become_pass: 'secret',
        },
      },
    },
  }),
};
let lab;
let homes;
beforeAll(async () => {
  homes = scratch();
  lab = await startLab({ sshd: { config: separateHomes(homes) } });
});
const run = (args, options, runner = lab) =>
  fansh(runner, ['run', '--json', '--template', ...args], { files: FILES, ...options });

test.each(TRANSPORTS)(
  'a value stays text in a command and a check, in any quotes, over %s',
  async (FANSH_TRANSPORT) => {
    const command = [
      "printf '%s\\n' {vars.role} '<{vars.role}>' \"<$(printf %s \"{vars.role}\")>\" {vars.zip} '{a,b}",
      "{vars.site}'",
    ];
    const result = await run(['--check', 'set -- {vars.role}; [ $# = 1 ]', '@outer!c', ...command], {
      env: { FANSH_TRANSPORT },
    });
    const printed = (role) => `${role}\n<${role}>\n<${role}>\n007\n{a,b} east\n`;
    expect([result.code, field(result, 'stdout')]).toEqual([0, { a: printed('web'), b: printed(ODD) }]);
  },
);

test.each([
  [['--inventory', 'listing', '@all', 'echo {vars.port}'], { d: 'echo 80' }],
  [['@outer', '--filter', 'c', 'echo {vars.role}'], { c: 'echo outer' }],
])('%j finds its variable', async (args, actions) => {
  expect(field(await run(['--dry-run', ...args], {}, here(lab)), 'action')).toEqual(actions);
});

test.each([
  [
    ['^table.csv', 'echo {vars.rack_unit} {vars.Rack Unit} {vars.role}'],
    { b: `u 1 u 1 ${ODD}\n`, d: 'u2 u2 db\n' },
  ],
  [['b', 'V=v; echo $V{vars.only} "$V{vars.only}"'], { b: 'vb vb\n' }],
  [['--script', 'script', 'b', '{vars.role}'], { b: `${ODD}\n` }],
])('%j', async (args, printed) => {
  expect(
    field(await run(args, { files: { ...FILES, script: '#!/bin/sh\nprintf "%s\\n" "$@"' } }), 'stdout'),
  ).toEqual(printed);
});

test.for([
  ['@web', 'echo {vars.only}', 'there is no variable "only" for a'],
  ['@web', 'echo {vars.constructor}', 'there is no variable'],
  ['@web', 'echo {vars.list}', 'list is not a single value'],
  ['@web,@rival', 'echo {vars.role}', 'a: the variable role has two different values'],
  ['a', 'echo {vars.role}', 'two different values'],
  ['@web', 'echo `echo {vars.role}`', 'cannot be quoted safely'],
  ['@web', 'echo {vars.password}', 'passwords are not variables'],
  ['^table.csv', 'echo {vars.Password}', 'passwords are not variables'],
  ['@all', 'echo {vars.ansible_become_pass}', 'passwords are not variables'],
  ['@all', 'echo {vars.vault_become_password}', 'passwords are not variables'],
  ['@all', 'echo {vars.hidden}', 'hidden is a password'],
  ['@all', 'echo {vars.later}', 'only Ansible can render'],
])('on %s, %j runs nowhere', async ([targets, command, why], { expect }) => {
  const inventory = targets === '@all' ? ['--inventory', 'listing'] : [];
  const result = await run([...inventory, '-o', 'out', targets, command], {}, here(lab));
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(why) });
  expect([existsSync(join(result.cwd, 'out')), result.stderr.includes('secret')]).toEqual([false, false]);
});

test('in the paths of a copy a value is no pattern', async () => {
  const files = {
    'hosts.csv': 'hostname,file,to\na,x*,to 1\nb,xy,to 2\n',
    'x*': 'star',
    xy: 'plain',
  };
  const script = `fansh copy --template --parents ^hosts.csv '{vars.file}' xy '{vars.to}' && fansh fetch --template ^hosts.csv '{vars.to}/{vars.file}' 'got/{vars.to}'`;
  const cwd = scratch(files);
  expect((await lab.shell(script, { cwd })).code).toBe(0);
  expect(readFiles(join(cwd, 'got'))).toEqual({
    'to 1/x*': 'star',
    'to 2/xy': 'plain',
  });
});

test('the library fills templates in, and throws before anything runs', async () => {
  const program = `const { Fleet } = require('${ROOT}dist/index.cjs');
    const fleet = new Fleet(['c', { host: 'b', vars: { only: 1.5 } }], { config: true });
    const said = (call) => call.then((all) => all.map((each) => each.stdout || each.outcome).join(), (error) => error.message).then(console.log);
    (async () => {
      await said(fleet.run('printf %s {vars.only}', { template: true, hosts: 'b' }));
      await said(fleet.run('printf %s {vars.only}', { template: true }));
      await said(fleet.run('printf %s {vars.only}'));
      await said(fleet.upload('listing', 'to-{vars.only}', { template: true, hosts: 'b' }));
      await said(fleet.upload('listing', 'x', { reboots: true }));
      await fleet.close();
    })()`;
  const cwd = scratch({ ...FILES, [INVENTORY]: `confirm_above: 0\n${FILES[INVENTORY]}` });
  expect(lines((await lab.run(['node', '-e', program], { cwd, env: { HOME: cwd } })).stdout)).toEqual([
    '1.5',
    'there is no variable "only" for c',
    '{vars.only},{vars.only}',
    'succeeded',
    'reboots goes with a command, not with a copy',
  ]);
  expect(readdirSync(join(homes, '127.0.0.12'))).toContain('to-1.5');
});

test.for([
  [['--wait', '1'], '--wait needs --check or --reboots'],
  [['--reboots', '--wait', '0'], 'above 0'],
  [['--check', ' '], '--check needs a command'],
  [['--check', 'x', '--check', 'y'], 'only once'],
  [['--via', 'slurm', '--check', 'true'], '--check cannot go through slurm'],
  [['--via', 'slurm', '--reboots', '--dry-run'], '--reboots cannot go through slurm'],
])('%j is refused', async ([flags, why], { expect }) => {
  if (flags.includes('slurm')) need('slurm');
  expect(await fansh(here(lab), ['run', ...flags, 'a', 'true'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(why),
  });
});

describe('confirm_above', () => {
  const files = { [INVENTORY]: 'confirm_above: 1\n', '.config/bssh/config.yaml': 'confirm_above: 1\n' };

  test.each([
    ['run a,b true', 2],
    [`copy a,b ${INVENTORY} .`, 2],
    ['run --dry-run a,b true', 0],
  ])('with no terminal, fansh %s contacts no host and exits %d', async (line, code) => {
    const result = await fansh(here(lab), line.split(' '), { files });
    expect([result.code, result.stderr.includes('Give --yes')]).toEqual([code, code === 2]);
  });

  test.concurrent.for([
    ['echo y | fansh run a,b true', 2],
    ['fansh run a true', 0],
    ['fansh run --yes a,b true', 0],
    ['bssh -H a,b true && pdsh -S -w a,b true', 0],
  ])('with no terminal, %s exits %d', async ([line, code], { expect }) => {
    const cwd = scratch(files);
    const result = await lab.shell(line, { cwd, env: { HOME: cwd } });
    expect([result.code, result.stderr.includes('Give --yes')]).toEqual([code, code === 2]);
  });

  test.each([
    ['y', 0, ['127.0.0.11', '127.0.0.12']],
    ['', 2, []],
  ])('on a terminal, with the hosts from a pipe, the answer %j gives %d', async (answer, code, ran) => {
    const [cwd, marks] = [scratch(files), scratch()];
    const line = `echo '127.0.0.[11-12]' | fansh run --template ^- 'touch ${marks}/{host}'`;
    const terminal = await openTerminal(line, { cwd, env: { ...lab.env, HOME: cwd } });
    await terminal.shows(`2 hosts: 127.0.0.[11-12]\n  touch ${marks}/{host}\nGo ahead on 2 hosts? [y/N]`);
    await terminal.type(answer);
    await terminal.shows(`[exit ${code}`);
    expect(readdirSync(marks)).toEqual(ran);
  });
});
