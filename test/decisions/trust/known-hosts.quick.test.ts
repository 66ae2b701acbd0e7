import { afterAll, describe, expect, test } from 'vitest';
import { Unreachable } from '../../../src/transport/connection.js';
import { KnownHosts } from '../../../src/transport/native/known-hosts.js';
import {
  knownHostsFiles,
  likelyKnownHostsFiles,
  refuseUnreadableKnownHosts,
} from '../../../src/transport/settings/known-hosts-files.js';
import { cleanUp, scratch } from '../../lab/scratch.js';
import { certificateOf, hashed, newKey, settingsWith, textOf, verdictOf } from './fixtures.js';

afterAll(cleanUp);

describe('a line of known_hosts', () => {
  test.each([
    ['host type key', ['type key']],
    ['other,HOST type key a comment', ['type key']],
    [' \t host \t type \t key\r', ['type key']],
    ['host type old\nhost type new', ['type old', 'type new']],
    ['h*t type key', ['type key']],
    ['other,HOS? type key', ['type key']],
    [`${hashed('host')} type key`, ['type key']],
    [`${hashed('other')} type key\n${hashed('host')} type key`, ['type key']],
    ['*,a#b,a@b type key', ['type key']],
    ['@cert-authority host type key', ['@cert-authority type key']],
    [`@cert-authority ${hashed('host')} type key`, ['@cert-authority type key']],
    ['other type key', []],
    ['o* type key', []],
    ['[host]:2222 type key', []],
    ['*,!host type key', []],
    ['host,!host type key', []],
    ['ho\rst type key', []],
    ['host type', []],
    ['#other,host type key', []],
    ['@unknown,host type key', []],
    ['@unknown host type key', []],
    ['@revoked host type key', []],
    ['@revoked host type', []],
    ['@cert-authority host type', []],
    ['@cert-authority other type key', []],
    [`${hashed('other')} type key`, []],
    [`${hashed('host', Buffer.alloc(19))} type key`, []],
    [`${hashed('host').replace('|1|', '|2|')} type key`, []],
    [`${hashed('host')}|more type key`, []],
    ['|1 type key', []],
  ])('%j gives host %j', (text, keys) => {
    const file = new KnownHosts(text);
    expect(file.keysFor('host')).toEqual(keys);
    expect(file.has('host', 'type key')).toBe(keys.includes('type key'));
    expect(file.has('host', 'type stranger')).toBe(false);
  });

  test('counts as hashed if it is well formed', () => {
    const names = [
      hashed('a'),
      hashed('b'),
      'c',
      '|1|short|hash',
      `|1|${Buffer.alloc(20).toString('base64')}`,
    ];
    expect(new KnownHosts(names.map((name) => `${name} type key\n`).join('')).hashedLines).toBe(2);
  });

  const key = newKey();
  test.each([
    ['the key', `@revoked * ${key.text}`, true],
    ['the key, for another host', `@revoked other ${key.text}`, true],
    ["the key's certificate", `@revoked * ${textOf(certificateOf(key, newKey()))}`, true],
    ['the key, after a broken line', `@revoked * type broken\n@revoked * ${key.text}`, true],
    ['another key', `@revoked * ${newKey().text}`, false],
    ['nothing, but trusts the key', `@cert-authority * ${key.text}`, false],
  ])('that revokes %s', (_, text, isRevoked) => {
    expect(new KnownHosts(text).revokes(key.blob)).toBe(isRevoked);
  });
});

describe('the known_hosts files', () => {
  test.each([
    [undefined, []],
    ['none', []],
    ['relative', ['relative']],
    ['/a /b~', ['/a', '/b~']],
  ])('of %j are %j', (value, paths) => {
    expect(knownHostsFiles(settingsWith({ userknownhostsfile: value }))).toEqual({ own: paths, global: [] });
    expect(knownHostsFiles(settingsWith({ globalknownhostsfile: value }))).toEqual({
      own: [],
      global: paths,
    });
  });

  test.each(['~/a', '/a b', '/a /b c/'])('of %j are left to ssh', async (userknownhostsfile) => {
    expect(await verdictOf(() => knownHostsFiles(settingsWith({ userknownhostsfile })))).toBe(
      'the paths in userknownhostsfile are ambiguous',
    );
  });

  test('are likely parted where a slash follows a space', () => {
    const settings = settingsWith({ userknownhostsfile: '/a b /c', globalknownhostsfile: '/d' });
    expect(likelyKnownHostsFiles(settings)).toEqual(['/a b', '/c', '/d']);
    expect(likelyKnownHostsFiles(settingsWith())).toEqual([]);
  });

  test.each([
    ['accept-new', 'file', undefined],
    ['accept-new', 'missing', undefined],
    ['accept-new', 'file/below', undefined],
    ['accept-new', 'directory', 'Is a directory'],
    ['accept-new', 'x'.repeat(300), 'File name too long'],
    ['ask', 'directory', undefined],
  ])('with %s, %s is refused for: %s', (stricthostkeychecking, name, why) => {
    const path = `${scratch({ file: '', 'directory/': '' })}/${name}`;
    const settings = settingsWith({ stricthostkeychecking, userknownhostsfile: `/dev/null ${path}` });
    const check = expect(() => refuseUnreadableKnownHosts(settings));
    if (why) check.toThrow(new Unreachable(`cannot read ${path}: ${why}`));
    else check.not.toThrow();
  });
});
