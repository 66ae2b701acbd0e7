import type { Console } from '../cli/console.js';
import { Expander } from '../hosts/expand.js';
import { splitTargets, withSquareBrackets } from '../hosts/grammar.js';
import { hostGlobMatcher } from '../hosts/host-glob.js';
import { parseTarget } from '../hosts/target.js';
import { numberedRun } from '../inventory/groups/runs.js';
import type { RunRecord } from '../output/history/record.js';
import { RunStore } from '../output/history/store.js';
import { InputError, quietly, quoted, UsageError } from '../support/errors.js';
import { historyRow, historyTable, runJson, runText } from '../views/history.js';
import { jsonLine } from '../views/json.js';
import { painterFor } from '../views/style.js';
import { type Subcommand, subcommand } from './shared/subcommand.js';

const UNIT_MS: Readonly<Record<string, number>> = {
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};

export const history: Subcommand = subcommand({
  name: 'history',
  summary: 'list past runs, or show one',
  usage: ['[options]', '[--json] ID'],
  description: [
    'Lists the recorded runs of `fansh run`, `copy`, `fetch` and `ping`, the newest last. With ID, it shows the hosts of that run, folded by outcome.',
    'A run is also a target: `@run:ID`, or `@last` for the last one of this login. Either may end in `:ok`, `:failed`, `:skipped`, `:changed` (by a copy that compares), `:unknown` (the command may still run) or `:odd` (the output differs from the most common).',
  ],
  examples: [
    ['See what was done to a host this week', 'fansh history --since 7d --host db1'],
    ['Try again where run 41 failed', 'fansh run @run:41:failed ./deploy'],
  ],
  exitStatus: [
    ['0', 'The list was printed, even if it is empty.'],
    ['2', 'The command line is wrong, or there is no such run.'],
  ],
  options: {
    since: {
      long: 'since',
      value: 'WHEN',
      help: 'only runs since an age such as 2h or 7d, or a time such as 2026-03-01 14:00',
    },
    host: {
      long: 'host',
      value: 'HOSTS',
      help: 'only runs on one of these hosts: globs or hostlists',
      detail: 'Repeatable. A host is found by its name, or by its address.',
      complete: 'host',
    },
    json: {
      long: 'json',
      help: 'print a line of JSON for each run',
      detail:
        'Its fields are `id`, `startedAt`, `endedAt`, `finished`, `user`, `sudoUser`, `subcommand`, `command`, `sudo` and `hosts`. Each host has `host`, `login`, `outcome`, `exitCode`, `signal` and `digest`, and may have `changed` and `mayStillRun`.',
    },
  },
  async main(options, io) {
    const store = new RunStore();
    const [id, extra] = options.operands;
    if (extra !== undefined) throw new UsageError(`unexpected ${quoted(extra)}: give one run's number`);
    if (id !== undefined) {
      if (options.has('since') || options.has('host')) throw new UsageError('--since and --host take no ID');
      const run = numberedRun(id, store);
      await io.stdout.write(options.has('json') ? jsonLine(runJson(run)) : runText(run));
      return 0;
    }
    const since = parseSince(options.last('since'));
    const hasHost = hostTest(options.all('host'));
    const rows: string[][] = [];
    for (const run of readableRuns(store, io)) {
      if (Date.parse(run.startedAt) < since || !hasHost(run)) continue;
      if (options.has('json')) await io.stdout.write(jsonLine(runJson(run)));
      else rows.push(historyRow(run));
    }
    await io.stdout.write(historyTable(rows, painterFor(io.stdout)));
    return 0;
  },
});

/** One damaged record must not hide the others. */
function* readableRuns(store: RunStore, io: Console): Generator<RunRecord> {
  for (const id of store.ids()) {
    try {
      const run = store.read(id);
      if (run) yield run;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      io.warn(error.message);
    }
  }
}

/** In milliseconds since 1970. A time with no zone is local. */
function parseSince(text: string | undefined): number {
  if (text === undefined) return -Infinity;
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)([smhdw]?)$/.exec(text) ?? [];
  if (amount !== undefined) return Date.now() - Number(amount) * (UNIT_MS[unit] ?? 1000);
  const [, date, time = '00:00'] = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d\S*))?$/.exec(text) ?? [];
  const parsed = Date.parse(`${date}T${time}`);
  // Date takes 31 February for a day in March.
  if (!Number.isNaN(parsed) && new Date(`${date}`).toISOString().startsWith(`${date}`)) return parsed;
  throw new UsageError(
    `--since needs an age such as 2h or 7d, or a time such as 2026-03-01 14:00, not ${quoted(text)}`,
  );
}

function hostTest(values: readonly string[]): (run: RunRecord) => boolean {
  if (values.length === 0) return () => true;
  const terms = values.flatMap((value) => splitTargets(withSquareBrackets(value.toLowerCase())));
  if (terms.length === 0 || terms.some((term) => /^[@^]/.test(term)))
    throw new UsageError('--host needs names, hostlists or globs');
  const isGlob = (term: string): boolean => /[*?]/.test(term);
  const globs = terms.filter(isGlob).map((term) => hostGlobMatcher(term));
  const expander = new Expander();
  const names = new Set(terms.flatMap((term) => (isGlob(term) ? [] : expander.combine(term))));
  const matches = (name: string): boolean => names.has(name) || globs.some((glob) => glob(name));
  return (run) => namesIn(run).some((name) => matches(name.toLowerCase()));
}

function namesIn({ hosts, ends }: RunRecord): string[] {
  const written = [...hosts.map(({ host }) => host), ...ends.flatMap((end) => end?.login ?? [])];
  const bare = written.flatMap((name) => quietly(() => parseTarget(name).host) ?? []);
  return [...written, ...bare, ...hosts.map(({ target }) => target.host)];
}
