import { globMatcher } from '../../support/glob.js';

export const ACTIONS = ['allow', 'deny', 'log'] as const;
export const OPERATIONS = [
  'upload',
  'download',
  'delete',
  'rename',
  'createdir',
  'listdir',
  'stat',
  'setstat',
  'symlink',
  'readlink',
] as const;

export type Operation = (typeof OPERATIONS)[number];

type Leaf =
  | { readonly pattern: string }
  | { readonly prefix: string }
  | { readonly extensions: readonly string[] }
  | { readonly directory: string }
  | { readonly atLeast: number };

export type Matcher =
  | Leaf
  | { readonly not: Matcher }
  | { readonly all: readonly Matcher[] }
  | { readonly any: readonly Matcher[] };

export interface Rule {
  readonly name: string;
  readonly action: (typeof ACTIONS)[number];
  readonly matcher: Matcher;
  readonly operations?: readonly Operation[] | undefined;
  readonly users?: readonly string[] | undefined;
}

export interface Filter {
  readonly enabled: boolean;
  readonly default_action: Rule['action'];
  readonly rules: readonly Rule[];
}

/** A rule, or with no matcher the default. */
export type Verdict = Pick<Rule, 'name' | 'action'> & Partial<Pick<Rule, 'matcher'>>;

export interface Setting {
  readonly user: string;
  /** The root as configured, with its links unresolved. Empty for the system's own. */
  readonly root: string;
  /** Where a client's path leads, if anywhere. */
  resolve(path: string): string | undefined;
}

interface Subject {
  readonly path: string;
  readonly size: number;
  /** A prefix also stands for where its links lead, and one above the root for all that is in the root. */
  readonly readsWidely: boolean;
}

export function leavesOf(matcher: Matcher): Leaf[] {
  if ('not' in matcher) return leavesOf(matcher.not);
  if ('all' in matcher) return matcher.all.flatMap(leavesOf);
  if ('any' in matcher) return matcher.any.flatMap(leavesOf);
  return [matcher];
}

const isWithin = (path: string, directory: string): boolean =>
  directory === '/' || `${path}/`.startsWith(`${directory}/`);

type Test = (subject: Subject) => boolean;

function compile(matcher: Matcher, setting: Setting): Test {
  if ('all' in matcher) {
    const parts = matcher.all.map((part) => compile(part, setting));
    return (subject) => parts.every((part) => part(subject));
  }
  if ('any' in matcher) {
    const parts = matcher.any.map((part) => compile(part, setting));
    return (subject) => parts.some((part) => part(subject));
  }
  if ('not' in matcher) {
    const inner = compile(matcher.not, setting);
    return (subject) => !inner(subject);
  }
  return compileLeaf(matcher, setting);
}

/** A path in a rule is the client's, or the server's own if it leads into the root. */
function compileLeaf(leaf: Leaf, setting: Setting): Test {
  const withUser = (text: string): string => text.replaceAll('{user}', () => setting.user);
  if ('pattern' in leaf) return patternTest(withUser(leaf.pattern), setting);
  if ('prefix' in leaf) return prefixTest(withUser(leaf.prefix), setting);
  if ('extensions' in leaf)
    return ({ path }) => leaf.extensions.some((extension) => path.toLowerCase().endsWith(extension));
  if ('directory' in leaf) return ({ path }) => path.split('/').includes(leaf.directory);
  return ({ size }) => size >= leaf.atLeast;
}

function patternTest(pattern: string, { root }: Setting): Test {
  const matches = globMatcher(pattern);
  const isServers = pattern.startsWith(`${root}/`);
  return ({ path }) => {
    if (isServers && matches(root + path)) return true;
    const relative = path.slice(1);
    const name = path.slice(path.lastIndexOf('/') + 1);
    return matches(path) || matches(relative) || matches(name);
  };
}

function prefixTest(prefix: string, setting: Setting): Test {
  const { root } = setting;
  const written = [prefix];
  if (root !== '' && isWithin(prefix, root)) written.push(prefix.slice(root.length) || '/');
  const wider = [...written, ...written.flatMap((each) => setting.resolve(each) ?? [])];
  if (isWithin(root, prefix)) wider.push('/');
  return ({ path, readsWidely }) => {
    const directories = readsWidely ? wider : written;
    return directories.some((directory) => isWithin(path, directory));
  };
}

/** The rules as they apply to one user. The first that matches decides. */
export class Judge {
  /** The sizes at which a verdict may change. */
  readonly thresholds: readonly number[];
  readonly #rules: readonly (Rule & { readonly matches: Test })[];
  readonly #default: Verdict;

  constructor({ enabled, default_action, rules }: Filter, setting: Setting) {
    const own = enabled ? rules.filter(({ users }) => users?.includes(setting.user) ?? true) : [];
    this.#rules = own.map((rule) => ({ ...rule, matches: compile(rule.matcher, setting) }));
    this.#default = { name: 'default_action', action: enabled ? default_action : 'allow' };
    this.thresholds = own
      .flatMap(({ matcher }) => leavesOf(matcher))
      .flatMap((leaf) => ('atLeast' in leaf ? leaf.atLeast : []));
  }

  get hasRules(): boolean {
    return this.#rules.length > 0;
  }

  /** Where a prefix has two readings, the stricter verdict holds. */
  judge(operation: Operation, path: string, size: number): Verdict {
    const narrow = this.#firstMatch(operation, { path, size, readsWidely: false });
    const wide = this.#firstMatch(operation, { path, size, readsWidely: true });
    return narrow.action === 'deny' || wide.action === 'allow' ? narrow : wide;
  }

  /** A file that is being written is denied only if no size that it can still reach would be allowed. */
  judgeGrowing(path: string, size: number): Verdict {
    const reachable = [size, ...this.thresholds.filter((each) => each > size)];
    const verdicts = reachable.map((each) => this.judge('upload', path, each));
    return verdicts.find(({ action }) => action !== 'deny') ?? this.judge('upload', path, size);
  }

  #firstMatch(operation: Operation, subject: Subject): Verdict {
    const match = this.#rules.find(
      (rule) => (rule.operations?.includes(operation) ?? true) && rule.matches(subject),
    );
    return match ?? this.#default;
  }
}
