import type { Console } from '../../cli/console.js';
import { helpText } from '../../cli/help.js';
import type { Manual } from '../../cli/manual.js';
import type { Option, OptionTable, ParsedOptions } from '../../cli/options.js';
import { confirm } from '../../cli/prompt.js';
import type { Book } from '../../inventory/saved/book.js';
import { Environments } from '../../inventory/saved/environments.js';
import { LOG_LEVELS } from '../../inventory/saved/preferences.js';
import { InputError, quoted, UsageError } from '../../support/errors.js';
import { once } from '../../support/memo.js';
import { jsonLine } from '../../views/json.js';
import { painterFor } from '../../views/style.js';
import { tableText } from '../../views/table.js';
import { HELP, parseNaming } from '../shared/subcommand.js';

/** Options that may stand before the action's name too. */
export const COMMON_OPTIONS = {
  env: { long: 'env', value: 'NAME', help: 'use this environment in place of the active one' },
  logLevel: {
    long: 'log-level',
    value: 'LEVEL',
    help: '`debug` shows how a host is reached',
    complete: LOG_LEVELS,
  },
  debug: { long: 'debug', help: '', hidden: true },
  ...HELP,
} as const satisfies OptionTable;

export const JSON_LISTING = {
  json: { long: 'json', help: 'print a line of JSON for each' },
} as const satisfies OptionTable;
export const FORCE = {
  force: { short: 'f', long: 'force', help: 'do not ask' },
} as const satisfies OptionTable;

type Common = keyof typeof COMMON_OPTIONS;

/** What an action works with. Nothing is opened until it is asked for. */
export class Desk {
  readonly environments: () => Environments = once(
    () => new Environments((message) => this.io.warn(message)),
  );
  readonly book: () => Book = once(() => this.environments().open(this.options.last('env')));

  constructor(
    private readonly options: ParsedOptions<string>,
    readonly io: Console,
  ) {}

  get isVerbose(): boolean {
    const level = this.options.last('logLevel') ?? this.book().preferences().log_level;
    return this.options.has('debug') || level === 'debug' || level === 'trace';
  }

  say(message: string): void {
    void this.io.stdout.write(`${message}\n`);
  }

  /** A table that fits the terminal, or with `--json` the records. */
  list<Item>(
    items: readonly Item[],
    columns: Readonly<Record<string, (item: Item) => string | number>>,
    recordOf: (item: Item) => unknown,
    whenEmpty: string,
    mayCut = true,
  ): void {
    const room = (mayCut && this.io.stdout.isTerminal && process.stdout.columns) || Infinity;
    const rows = (): string[][] =>
      items.map((item) => Object.values(columns).map((cell) => String(cell(item))));
    if (this.options.has('json')) void this.io.stdout.write(items.map((item) => jsonLine(recordOf(item))));
    else if (items.length === 0) this.io.warn(whenEmpty);
    else void this.io.stdout.write(tableText(Object.keys(columns), rows(), painterFor(this.io.stdout), room));
  }

  /** The answer may come from a pipe, as the original's may. */
  async agree(question: string): Promise<void> {
    if (this.options.has('force') || (await confirm(question, this.io))) return;
    throw new InputError('nothing was changed; --force does not ask');
  }
}

export interface Action {
  readonly manual: Manual;
  /** `title` is what was typed to get here. */
  main(argv: readonly string[], io: Console, title: string): Promise<number>;
}

interface Definition<Name extends string> {
  readonly name: string;
  readonly summary: string;
  readonly usage: readonly string[];
  readonly detail?: string;
  readonly options?: OptionTable<Name>;
  /** The least and the most. With no most, all after the first belongs to a command. */
  readonly operands: readonly [least: number, most?: number];
  main(options: ParsedOptions<Name | Common>, desk: Desk): Promise<number | void> | number | void;
}

export function action<Name extends string = never>(definition: Definition<Name>): Action {
  const { name, summary, usage, detail, operands } = definition;
  const [least, most = Infinity] = operands;
  const options = { ...definition.options, ...COMMON_OPTIONS } as Record<Name | Common, Option>;
  const description = [
    [`${summary.charAt(0).toUpperCase()}${summary.slice(1)}.`, detail].filter(Boolean).join(' '),
  ];
  const manual: Manual = {
    name,
    summary,
    usage,
    description,
    options,
    examples: [],
    exitStatus: [],
    seeAlso: [],
  };
  return {
    manual,
    async main(argv, io, title) {
      const given = parseNaming(options, argv, { optionsAfter: most === Infinity ? 1 : Infinity }, {});
      if (given.has('help')) {
        await io.stdout.write(helpText(manual, `${title} ${name}`));
        return 0;
      }
      const extra = given.operands[most];
      if (extra !== undefined)
        throw new UsageError(`${quoted(extra)} is one word too many. A name with spaces needs quotes`);
      if (given.operands.length < least)
        throw new UsageError(`${name} needs ${usage[0]?.replace('[options] ', '')}`);
      oneFrom(given.find('logLevel'), LOG_LEVELS);
      return (await definition.main(given, new Desk(given, io))) ?? 0;
    },
  };
}

export function oneFrom<Word extends string>(
  given: { value: string; source: string } | undefined,
  words: readonly Word[],
): Word | undefined {
  const word = words.find((each) => each === given?.value.toLowerCase());
  if (!given || word) return word;
  throw new UsageError(`${given.source} must be one of ${words.join(', ')}, not ${quoted(given.value)}`);
}

export function truthOf(given: { value: string; source: string } | undefined): boolean | undefined {
  const word = oneFrom(given, ['true', 'false', 'yes', 'no']);
  return word && ['true', 'yes'].includes(word);
}
