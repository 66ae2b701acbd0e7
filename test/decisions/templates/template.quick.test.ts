import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import {
  AS_SHOWN,
  AS_TEXT,
  FOR_SHELL,
  IN_LOCAL_PATTERN,
  IN_REMOTE_PATTERN,
  namesEachHost,
  namesFile,
  templateFiller,
  UNFILLED,
} from '../../../src/fleet/template.js';
import { Unusable } from '../../../src/inventory/settings.js';
import { can, need } from '../../../src/transport/engines/abilities.js';

const member = (name, values, more) => ({
  name,
  host: name,
  vars: values && ((key) => values[key]),
  ...more,
});

/** `users` is what ssh's configuration says of each host. */
function fleetOf(members, { way = 'ssh', users = {} } = {}) {
  const settings = async ({ target }) => users[target.name] && new Map([['user', users[target.name]]]);
  return {
    members,
    ssh: { settings },
    can: (ability) => can(way, ability),
    need: (ability) => need(way, ability),
  };
}

async function fillAll(text, fleet, quoting = FOR_SHELL) {
  const fill = await templateFiller(fleet, [text]);
  return fleet.members.map((_, rank) => fill(text, { rank }, quoting));
}

const withValue = async (text, value, quoting) =>
  (await fillAll(text, fleetOf([member('a', { v: value })]), quoting))[0];

test('each field gets the value of its own host, and other braces stay', async () => {
  const fleet = fleetOf(
    [member('ops@a:2222', { rack: 'r1' }, { user: 'ops' }), member('b', { rack: 'r2' })],
    {
      users: { b: 'deploy' },
    },
  );
  expect(await fillAll('{host} {user} {rank} {vars.rack} ${host} {other} {vars.}', fleet)).toEqual([
    'a ops 0 r1 ${host} {other} {vars.}',
    'b deploy 1 r2 ${host} {other} {vars.}',
  ]);
});

test.each([
  ['ssh knows nothing of the host', {}, {}],
  ['the word is no host', { flaw: 'bad' }, { users: { a: 'deploy' } }],
  ["Slurm reads none of ssh's configuration", {}, { way: 'slurm', users: { a: 'deploy' } }],
])('{user} is the local user where %s', async (_, own, options) => {
  expect(await fillAll('{user}', fleetOf([member('a', {}, own)], options))).toEqual([userInfo().username]);
});

test('through gateways, {user} is refused unless a user is named', async () => {
  const through = (own) => fleetOf([member('a', {}, own)], { way: 'gateways' });
  await expect(fillAll('{user}', through({}))).rejects.toThrow(
    '{user} without -l cannot go through gateways',
  );
  expect(await fillAll('{user}', through({ user: 'ops' }))).toEqual(['ops']);
  expect(await fillAll('{host}', through({}))).toEqual(['a']);
});

test.each([
  [
    '{vars.v}',
    [member('n1', { v: 'x' }), member('n2', {}), member('n3')],
    'there is no variable "v" for n[2-3]',
  ],
  ['{vars.v}', [member('a', { v: 'x\0' })], 'a: the variable "v" has a NUL in it'],
  ['{vars.v}', [member('a', { v: new Unusable('v is a list') })], 'a: the variable v is a list'],
  [
    '{vars.db_password}',
    [member('a', { db_password: 'x' })],
    '"db_password" is a password, and passwords are not variables',
  ],
])('%s is refused before anything is filled in: %#', async (text, members, message) => {
  await expect(templateFiller(fleetOf(members), [text])).rejects.toThrow(message);
});

test('only the chosen members need the variable', async () => {
  const fleet = fleetOf([member('a'), member('b', { v: 'x' })]);
  const fill = await templateFiller(fleet, ['{vars.v}'], fleet.members.slice(1));
  expect(fill('{vars.v}', { rank: 1 }, AS_TEXT)).toBe('x');
});

test('a value that cannot be quoted where it stands is refused, with a way round', async () => {
  await expect(withValue('echo `{vars.v}`', 'a b')).rejects.toThrow(
    '{vars.v} cannot be quoted safely where it stands, and a needs that. Start the command with v={vars.v}; and use "$v"',
  );
  await expect(withValue('echo `{vars.v}`', 'a b', AS_SHOWN)).rejects.toThrow('cannot be quoted');
});

test.each([
  // The quote in the first value opens none for the second.
  ['{vars.v} {vars.v}', "it's", `'it'\\''s' 'it'\\''s'`],
  ['"{vars.v}" {vars.v}', 'a b', `""'a b'"" 'a b'`],
  ['echo {vars.v}{vars.v}>f', '2', "echo '2'2>f"],
  ['echo {vars.v}{vars.v}', '2', 'echo 22'],
  ['echo ${vars.v}', 'a', 'echo ${vars.v}'],
  ['echo $d{vars.v}{vars.v}', 'a', "echo $d'a'a"],
  ['echo {vars.v}{rank}>f', 'a', 'echo a0>f'],
  ['echo {vars.v}{rank}>f', '', "echo ''0>f"],
])('%s with %j is %s', async (text, value, command) => {
  expect(await withValue(text, value)).toBe(command);
});

test('a value that the shell reads as a keyword counts for the quoting of the next', async () => {
  const fleet = fleetOf([member('a', { keyword: 'case', v: 'a b' })]);
  await expect(fillAll('"$({vars.keyword} a in a) {vars.v}', fleet)).rejects.toThrow('cannot be quoted');
});

test('a second line goes round csh, but a person reads the plain command', async () => {
  expect(await withValue('echo {vars.v}', 'a\nb')).toContain('*csh');
  expect(await withValue('echo {vars.v}', 'a\nb', AS_SHOWN)).toBe("echo 'a\nb'");
});

test.each([
  [AS_TEXT, 'a *', 'a *'],
  [IN_REMOTE_PATTERN, 'a*?[1]\\', 'a\\*\\?\\[1]\\\\'],
  [IN_LOCAL_PATTERN, 'a*', 'a\\*'],
  [IN_LOCAL_PATTERN, 'a\\b', 'a\\b'],
])('in a path, a value matches only itself: %#', async (quoting, value, text) => {
  expect(await withValue('{vars.v}', value, quoting)).toBe(text);
});

test.each([
  ['logs/{host}', true],
  ['{user}/{rank}', true],
  ['logs/{user}', false],
  ['logs', false],
])('%s names each host: %s', (text, isOwn) => {
  expect(namesEachHost(text)).toBe(isOwn);
});

test('{file} is filled in the same pass as the other fields, so no value is read as a field', async () => {
  const fill = await templateFiller(fleetOf([member('a', { own: '{file}' })]), ['{vars.own}']);
  expect(fill('{vars.own} {file} ${file}', { rank: 0 }, AS_TEXT, '/{host}')).toBe('{file} /{host} ${file}');
  expect(fill('{file}', { rank: 0 }, AS_TEXT)).toBe('{file}');
  expect(['{file} x', 'x ${file}'].map(namesFile)).toEqual([true, false]);
});

test('without the option, only {file} is a field', () => {
  expect(UNFILLED('{host} {file}', { host: 'a' })).toBe('{host} {file}');
  expect(UNFILLED('{host} {file}', { host: 'a' }, FOR_SHELL, '/a b')).toBe("{host} '/a b'");
});
