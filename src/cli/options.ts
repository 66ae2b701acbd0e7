import { UsageError } from '../support/errors.js';

export interface Option {
  readonly short?: string;
  /** Without its dashes. Further spellings are accepted but not listed. */
  readonly long?: string | readonly string[];
  /** The name of its value in help. An option without one is a switch. */
  readonly value?: string;
  /** One line for `--help`. */
  readonly help: string;
  /** What the man page adds. */
  readonly detail?: string;
  /** The environment variable that gives its default. */
  readonly variable?: string;
  /** Accepted, but not listed anywhere. */
  readonly hidden?: boolean;
  readonly complete?: 'file' | 'directory' | 'user' | 'host' | 'target' | 'tag' | readonly string[];
}

export type OptionTable<Name extends string = string> = Readonly<Record<Name, Option>>;

export class OptionError extends UsageError {
  constructor(
    readonly problem: 'unknown' | 'ambiguous' | 'needs a value' | 'takes no value',
    readonly flag: string,
    readonly candidates: readonly string[] = [],
  ) {
    super(
      problem === 'unknown'
        ? `unknown option ${flag}`
        : `option ${flag} ${problem.replace('ambiguous', 'is ambiguous')}`,
    );
  }
}

export interface Given<Name extends string> {
  readonly name: Name;
  /** Empty for a switch. */
  readonly value: string;
  /** The flag as written, or the variable that it came from. */
  readonly source: string;
}

export class ParsedOptions<Name extends string> {
  constructor(
    /** Defaults from the environment first, then the flags in order. */
    readonly given: readonly Given<Name>[],
    readonly operands: readonly string[],
    /** How many operands came before a `--`, if one ended the options. */
    readonly fence: number = Infinity,
  ) {}

  has(name: Name): boolean {
    return this.find(name) !== undefined;
  }

  find(name: Name): Given<Name> | undefined {
    return this.given.findLast((option) => option.name === name);
  }

  last(name: Name): string | undefined {
    return this.find(name)?.value;
  }

  all(name: Name): string[] {
    return this.given.flatMap((option) => (option.name === name ? [option.value] : []));
  }
}

/** What a shared group of options needs from a command that has more of its own. */
export type Options<Name extends string> = Pick<
  ParsedOptions<Name>,
  'has' | 'last' | 'all' | 'operands' | 'fence'
> & {
  readonly given: readonly Given<string>[];
  find(name: Name): Given<string> | undefined;
};

export interface ParseRules {
  /** Accept any unambiguous beginning of a long option. */
  readonly abbreviations?: boolean;
  /** How many operands may have options after them. The next operand and all that follows is left alone. */
  readonly optionsAfter?: number;
  /** Operands after the first that belong with it, and so do not count towards that number. */
  readonly continuesFirst?: ((operand: string) => boolean) | undefined;
}

export function longNames({ long = [] }: Option): readonly string[] {
  return typeof long === 'string' ? [long] : long;
}

/** Reads a command line by getopt's rules: `-lroot`, `-iH a`, `-x -tt`, `--par=4`, `--`. */
export function parseOptions<Name extends string>(
  table: OptionTable<Name>,
  argv: readonly string[],
  { abbreviations = false, optionsAfter = 0, continuesFirst }: ParseRules = {},
): ParsedOptions<Name> {
  const names = Object.keys(table) as Name[];
  const given = names.flatMap((name): Given<Name>[] => {
    const { variable = '', value: takesValue } = table[name];
    const value = process.env[variable];
    return value ? [{ name, value: takesValue ? value : '', source: variable }] : [];
  });
  const operands: string[] = [];
  let at = 0;

  const take = (name: Name, source: string, attached: string | undefined): void => {
    if (!table[name].value && attached !== undefined) throw new OptionError('takes no value', source);
    const value = table[name].value ? (attached ?? argv[at]) : '';
    if (table[name].value && attached === undefined) at++;
    if (value === undefined) throw new OptionError('needs a value', source);
    given.push({ name, value, source });
  };
  const takeLong = (arg: string): void => {
    const [, written = '', attached] = /^--([^=]*)(?:=(.*))?$/s.exec(arg) ?? [];
    const exact = names.filter((name) => longNames(table[name]).includes(written));
    const begun = names.filter(
      (name) => abbreviations && longNames(table[name]).some((long) => long.startsWith(written)),
    );
    const matches = exact.length > 0 ? exact : begun;
    const flags = matches.map((name) => `--${longNames(table[name])[0]}`);
    if (matches[0] === undefined) throw new OptionError('unknown', `--${written}`);
    if (matches.length > 1) throw new OptionError('ambiguous', `--${written}`, flags.toSorted());
    take(matches[0], flags[0] ?? arg, attached);
  };
  const takeShort = (letters: string[]): void => {
    for (const [column, letter] of letters.entries()) {
      const name = names.find((candidate) => table[candidate].short === letter);
      if (name === undefined) throw new OptionError('unknown', `-${letter}`);
      const { value } = table[name];
      take(name, `-${letter}`, (value && letters.slice(column + 1).join('')) || undefined);
      if (value) break;
    }
  };

  let counted = 0;
  let fence = Infinity;
  const takeOperand = (arg: string): void => {
    const isPartOfFirst = counted === 1 && continuesFirst?.(arg);
    if (!isPartOfFirst) counted++;
    operands.push(arg);
  };
  while (at < argv.length && counted <= optionsAfter) {
    const arg = argv[at] ?? '';
    at++;
    if (arg === '--') {
      fence = operands.length;
      break;
    }
    if (arg.startsWith('--')) takeLong(arg);
    else if (arg.length > 1 && arg.startsWith('-')) takeShort([...arg.slice(1)]);
    else takeOperand(arg);
  }
  return new ParsedOptions(given, [...operands, ...argv.slice(at)], fence);
}

/** The one of these options that was given, if any. Two of them are an error. */
export function oneOf<Name extends string>(
  options: { find(name: NoInfer<Name>): Given<string> | undefined },
  ...names: Name[]
): Name | undefined {
  const [first, second] = names.filter((name) => options.find(name));
  if (first && second)
    throw new UsageError(
      `${options.find(first)?.source} and ${options.find(second)?.source} cannot be used together`,
    );
  return first;
}
