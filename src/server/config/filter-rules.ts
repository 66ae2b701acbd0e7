import { posix } from 'node:path';
import { InputError, quoted } from '../../support/errors.js';
import { ACTIONS, type Filter, type Matcher, OPERATIONS, type Rule } from '../files/filter.js';
import { userName } from './auth.js';
import { listOf, oneOf, type Reader, refuse, Section, scalar, text, truth, type Value } from './values.js';

const size: Reader<number> = scalar((written) => {
  const [, amount, unit = ''] = /^(\d{1,15}(?:\.\d+)?) ?(?:([KMGT])i?)?B?$/i.exec(written) ?? [];
  if (amount === undefined) throw new InputError(`${quoted(written)} is not a size such as 4096 or 100MB`);
  const power = ['', 'K', 'M', 'G', 'T'].indexOf(unit.toUpperCase());
  return Math.round(Number(amount) * 1024 ** power);
});

function checked(isRight: RegExp, expected: string): Reader<string> {
  return scalar((written) => {
    if (isRight.test(written)) return written;
    throw new InputError(`${quoted(written)} is not ${expected}`);
  });
}

const MATCHERS: Readonly<Record<string, Reader<Matcher>>> = {
  pattern: (value) => ({ pattern: checked(/^(?:[^[\\]|\\.|\[!?\]?[^\]]{0,64}\])+$/s, 'a glob')(value) }),
  path_prefix: (value) => ({ prefix: posix.resolve(checked(/^\//, 'an absolute path')(value)) }),
  extensions: (value) => ({
    extensions: listOf(
      checked(/^\.?[^/*.][^/*]*$/, 'an extension such as exe'),
      1,
    )(value).map((each) => each.toLowerCase().replace(/^\.?/, '.')),
  }),
  directory: (value) => ({
    directory: checked(/^[^/]+\/?$/, 'one name, with no slash')(value).replace('/', ''),
  }),
  min_size: (value) => ({ atLeast: size(value) }),
  max_size: (value) => ({ not: { atLeast: size(value) + 1 } }),
  not: (value) => ({ not: matcher(value) }),
  composite(value) {
    const type = new Section(value, ['type', 'matchers', 'matcher']).need(
      'type',
      oneOf(['and', 'or', 'not']),
    );
    if (type === 'not') return { not: new Section(value, ['type', 'matcher']).need('matcher', matcher) };
    const parts = new Section(value, ['type', 'matchers']).need('matchers', listOf(matcher, 1));
    return type === 'and' ? { all: parts } : { any: parts };
  },
};

/** Several keys side by side must all match. */
function matchersIn(section: Section<string>): Matcher[] {
  return Object.entries(MATCHERS).flatMap(([key, read]) => section.get(key, read) ?? []);
}

/** A key left empty would otherwise widen its rule to everything. */
function filled(value: Value, keys: readonly string[]): Section<string> {
  const section = new Section(value, keys);
  for (const [key, entry] of value.fields ?? [])
    if (!section.find(key) && key !== 'name') refuse(entry, 'the value is missing');
  return section;
}

function matcher(value: Value): Matcher {
  const all = matchersIn(filled(value, Object.keys(MATCHERS)));
  return all.length > 0 ? { all } : refuse(value, 'the matcher is empty');
}

function rule(value: Value, index: number): Rule {
  const fields = filled(value, ['name', 'action', 'operations', 'users', ...Object.keys(MATCHERS)]);
  return {
    name: fields.get('name', text) ?? `rule ${index + 1}`,
    action: fields.need('action', oneOf(ACTIONS)),
    operations: fields.get('operations', listOf(oneOf(OPERATIONS), 1)),
    users: fields.get('users', listOf(userName, 1)),
    matcher: { all: matchersIn(fields) },
  };
}

export function readFilter(value: Value | undefined): Filter {
  const section = new Section(value, ['enabled', 'default_action', 'rules']);
  const readRules: Reader<Rule[]> = (list) => listOf((each) => each)(list).map(rule);
  return {
    enabled: section.get('enabled', truth) ?? false,
    default_action: section.get('default_action', oneOf(ACTIONS)) ?? 'allow',
    rules: section.get('rules', readRules) ?? [],
  };
}
