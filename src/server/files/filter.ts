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
  /** As it is configured. Empty for the system's own. */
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
  return 'all' in matcher
    ? matcher.all.flatMap(leavesOf)
    : 'any' in matcher
      ? matcher.any.flatMap(leavesOf)
      : [matcher];
}

const isWithin = (path: string, directory: string): boolean =>
  directory === '/' || `${path}/`.startsWith(`${directory}/`);

/** A path in a rule is the client's, or the server's own if it leads into the root. */
function compile(matcher: Matcher, setting: Setting): (subject: Subject) => boolean {
  const { root, user } = setting;
  if ('all' in matcher || 'any' in matcher) {
    const parts = ('all' in matcher ? matcher.all : matcher.any).map((part) => compile(part, setting));
    return (subject) => parts['all' in matcher ? 'every' : 'some']((part) => part(subject));
  }
  if ('not' in matcher) {
    const inner = compile(matcher.not, setting);
    return (subject) => !inner(subject);
  }
  if ('pattern' in matcher) {
    const pattern = matcher.pattern.replaceAll('{user}', () => user);
    const matches = globMatcher(pattern);
    const isServers = pattern.startsWith(`${root}/`);
    return ({ path }) =>
      (isServers && matches(root + path)) ||
      matches(path) ||
      matches(path.slice(1)) ||
      matches(path.slice(path.lastIndexOf('/') + 1));
  }
  if ('prefix' in matcher) {
    const prefix = matcher.prefix.replaceAll('{user}', () => user);
    const written = [
      prefix,
      ...(root !== '' && isWithin(prefix, root) ? [prefix.slice(root.length) || '/'] : []),
    ];
    const wider = [
      ...written,
      ...written.flatMap((each) => setting.resolve(each) ?? []),
      ...(isWithin(root, prefix) ? ['/'] : []),
    ];
    return ({ path, readsWidely }) =>
      (readsWidely ? wider : written).some((directory) => isWithin(path, directory));
  }
  if ('extensions' in matcher)
    return ({ path }) => matcher.extensions.some((extension) => path.toLowerCase().endsWith(extension));
  return 'directory' in matcher
    ? ({ path }) => path.split('/').includes(matcher.directory)
    : ({ size }) => size >= matcher.atLeast;
}

/** The rules as they apply to one user. The first that matches decides. */
export class Judge {
  /** The sizes at which a verdict may change. */
  readonly thresholds: readonly number[];
  readonly #rules: readonly (Rule & { matches(subject: Subject): boolean })[];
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

  judge(operation: Operation, path: string, size: number): Verdict {
    const [narrow = this.#default, wide = this.#default] = [false, true].map((readsWidely) =>
      this.#rules.find(
        (rule) => (rule.operations?.includes(operation) ?? true) && rule.matches({ path, size, readsWidely }),
      ),
    );
    return narrow.action === 'deny' || wide.action === 'allow' ? narrow : wide;
  }

  /** A file that is being written is denied only if no size that it can still reach would be allowed. */
  judgeGrowing(path: string, size: number): Verdict {
    const verdicts = [size, ...this.thresholds.filter((each) => each > size)].map((each) =>
      this.judge('upload', path, each),
    );
    return verdicts.find(({ action }) => action !== 'deny') ?? this.judge('upload', path, size);
  }
}
