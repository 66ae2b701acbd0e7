// What the filter's rules, as the settings give them, say of a path.
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { readDocument } from '../../../src/inventory/document.js';
import { readFilter } from '../../../src/server/config/filter-rules.js';
import { Judge } from '../../../src/server/files/filter.js';
import { cleanUp, scratch } from '../../lab/scratch.js';

afterAll(cleanUp);

// In the root, /door is a link to /keys.
function judgeOf(rules, { root = '/srv/drop', ...settings } = {}) {
  const file = join(scratch({ filter: JSON.stringify({ enabled: true, rules, ...settings }) }), 'filter');
  const resolve = (path) => (path === '/door' ? '/keys' : undefined);
  return new Judge(readFilter(readDocument(file)), { user: 'ann', root, resolve });
}

const deny = (matcher) => ({ ...matcher, action: 'deny' });
const allow = (matcher) => ({ ...matcher, action: 'allow' });
const SIZES = {
  '/a.log': 1,
  '/keys/id.pem': 1,
  '/keys2/F.EXE': 1,
  '/.git/config': 1,
  '/ann/.env': 1,
  '/x.env': 4,
  '/data/f': 5,
};
const ALL = Object.keys(SIZES).join(' ');

test.each([
  [[deny({ pattern: '*.pem' })], '/keys/id.pem'],
  [[deny({ pattern: '[!b-z].l?g' })], '/a.log'],
  [[deny({ pattern: 'id.pem' })], '/keys/id.pem'],
  [[deny({ pattern: 'keys/*' })], '/keys/id.pem'],
  [[deny({ pattern: '/keys/*' })], '/keys/id.pem'],
  [[deny({ pattern: '/srv/drop/keys/*' })], '/keys/id.pem'],
  [[deny({ pattern: '*/drop/*' })], ''],
  [[deny({ pattern: '/{user}/*' })], '/ann/.env'],
  [[deny({ path_prefix: '/keys/' })], '/keys/id.pem'],
  [[deny({ path_prefix: '/srv/drop/keys' })], '/keys/id.pem'],
  [[deny({ path_prefix: '/srv/else/keys' })], ''],
  [[deny({ path_prefix: '/door' })], '/keys/id.pem'],
  [[deny({ path_prefix: '/{user}' })], '/ann/.env'],
  [[deny({ path_prefix: '/' })], ALL],
  [[deny({ path_prefix: '/srv' })], ALL],
  [[allow({ path_prefix: '/srv/drop' }), deny()], ''],
  [[allow({ path_prefix: '/srv' }), deny()], ALL],
  [[allow({ path_prefix: '/door' }), deny({ pattern: '*.pem' })], '/keys/id.pem'],
  [[{ path_prefix: '/door', action: 'log' }, deny({ pattern: '*.pem' })], '/keys/id.pem'],
  [[deny({ extensions: ['exe', 'log'] })], '/a.log /keys2/F.EXE'],
  [[deny({ directory: '.git' })], '/.git/config'],
  [[deny({ min_size: 5 })], '/data/f'],
  [
    [
      deny({
        composite: { type: 'and', matchers: [{ pattern: '*.env' }, { not: { path_prefix: '/ann' } }] },
      }),
    ],
    '/x.env',
  ],
  [
    [deny({ composite: { type: 'or', matchers: [{ pattern: '*.log' }, { extensions: ['PEM'] }] } })],
    '/a.log /keys/id.pem',
  ],
  [[deny({ composite: { type: 'not', matcher: { max_size: 4 } } })], '/data/f'],
  [[{ pattern: 'x.*', action: 'log' }, deny({ pattern: '*.env' })], '/ann/.env'],
  [[deny({ pattern: '*.log', operations: ['upload', 'delete'] })], ''],
  [[deny({ pattern: '*.log', operations: ['upload', 'download'] })], '/a.log'],
  [[deny({ pattern: '*.log', users: ['guest'] })], ''],
  [[deny({ pattern: '*.log', users: ['guest', 'ann'] })], '/a.log'],
])('the rules %j keep back %j', (rules, expected) => {
  const judge = judgeOf(rules);
  const denied = Object.keys(SIZES).filter(
    (path) => judge.judge('download', path, SIZES[path]).action === 'deny',
  );
  expect(denied.join(' ')).toBe(expected);
});

test('the default decides where no rule does, and a filter that is off allows everything', () => {
  const verdictWith = (settings, path) =>
    judgeOf([deny({ pattern: 'f' })], settings).judge('upload', path, 0);
  expect(verdictWith({ default_action: 'deny' }, '/g')).toEqual({ name: 'default_action', action: 'deny' });
  expect(verdictWith({ default_action: 'deny', enabled: false }, '/f').action).toBe('allow');
});

test('of the two readings of a prefix, the one that logs wins over the one that allows', () => {
  const log = (matcher) => ({ ...matcher, action: 'log' });
  const actionOf = (...rules) => judgeOf(rules).judge('upload', '/keys/f', 0).action;
  expect([actionOf(log({ path_prefix: '/door' })), actionOf(allow({ path_prefix: '/door' }), log())]).toEqual(
    ['log', 'log'],
  );
});

test('the sizes at which a verdict may change are found at any depth', () => {
  const matchers = [{ min_size: 3 }, { not: { min_size: 7 } }, { pattern: 'f' }];
  expect(judgeOf([deny({ composite: { type: 'or', matchers } })]).thresholds).toEqual([3, 7]);
});

test.each([
  [0, 'rule 1'],
  [19, 'rule 1'],
  [20, 'rule 2'],
  [30, 'rule 3'],
])('a file of %d bytes that still grows is judged by %s', (size, name) => {
  const judge = judgeOf([allow({ min_size: 10, max_size: 19 }), deny({ max_size: 29 }), deny()]);
  expect(judge.judgeGrowing('/f', size).name).toBe(name);
});
