import type { Console } from '../cli/console.js';
import { type Options, type OptionTable, UsageError } from '../cli/options.js';
import type { Fleet } from '../library/fleet.js';
import type { CopyOptions, Host } from '../library/options.js';
import type { Result } from '../library/results.js';
import { dryRun } from './dry-run.js';
import { ALL_SUCCEEDED } from './exit-code.js';
import { LOGIN_OPTIONS, openFleet, readPassword } from './login.js';
import { failureList, ROLLOUT_OPTIONS, readRollout } from './rollout.js';
import { SELECTION_OPTIONS, select } from './selection.js';
import { INTERRUPTED, type Subcommand, subcommand } from './subcommand.js';
import { TEMPLATE, templateFiller } from './template.js';
import { JSON_OPTION, present } from './views/present.js';

const OPTIONS = {
  preserve: { short: 'p', long: 'preserve', help: 'keep modes and times' },
  // Directories are always copied, but fingers know this flag.
  recursive: { short: 'r', long: 'recursive', help: '', hidden: true },
  ...TEMPLATE,
  ...JSON_OPTION,
  ...ROLLOUT_OPTIONS,
  ...SELECTION_OPTIONS,
  ...LOGIN_OPTIONS,
} as const satisfies OptionTable;

type Transfer = (
  fleet: Fleet,
  sources: (host: Host) => string[],
  destination: string | ((host: Host) => string),
  options: CopyOptions,
) => Promise<Result[]>;

async function transfer(
  verb: string,
  move: Transfer,
  options: Options<keyof typeof OPTIONS>,
  io: Console,
): Promise<number> {
  const selection = await select(options, io);
  const { nodes, rest: paths } = selection;
  const written = paths.at(-1);
  if (written === undefined || paths.length < 2)
    throw new UsageError('give at least one source, and a destination');
  const rollout = readRollout(options, nodes.length);
  const saveFailures = failureList(options, selection, io);
  const fleet = openFleet(nodes, options, io, {
    password: options.has('dryRun') ? undefined : await readPassword(options),
  });
  try {
    const fill = options.has('template')
      ? await templateFiller(fleet, paths, String)
      : (text: string) => text;
    const sources = (host: Host): string[] => paths.slice(0, -1).map((path) => fill(path, host));
    const isOwn = verb === 'copy' || (options.has('template') && /\{(?:host|rank)\}/.test(written));
    // Only a destination that all hosts share is given as text, which makes a fetch add a directory for each.
    const destination = isOwn ? (host: Host) => fill(written, host) : fill(written, { host: '', rank: 0 });
    const describe = (host: Host): string => `${verb} ${sources(host).join(' ')} to ${fill(written, host)}`;
    if (options.has('dryRun')) return await dryRun(fleet, rollout.batches, describe, options.has('json'), io);
    const results = await present(
      {
        view: options.has('json') ? 'json' : 'gather',
        names: nodes.map(({ name }) => name),
        title: verb,
        io,
      },
      (sinks, tally) =>
        move(fleet, sources, destination, {
          ...rollout,
          preserve: options.has('preserve'),
          sinks,
          onBytes: tally.addBytes,
          signal: io.cancellation.signal,
        }),
    );
    const stored = saveFailures(results);
    return io.cancellation.signal.aborted ? INTERRUPTED : ALL_SUCCEEDED(results) || Number(!stored);
  } finally {
    await fleet.close();
  }
}

export const copy: Subcommand = subcommand({
  name: 'copy',
  summary: 'copy files to many hosts',
  usage: ['[options] TARGETS SOURCE... DEST'],
  description: [
    "Copies local files and directories to many hosts, by scp's rules.",
    'Each file is written beside its destination and renamed once complete, so a failure leaves the old file whole. `pscp`(1) names the exceptions.',
  ],
  examples: [
    ['Send a directory', 'fansh copy @web site /srv'],
    ['Send each host its own file', "fansh copy --template @web 'certs/{host}.pem' /etc/ssl/host.pem"],
  ],
  options: OPTIONS,
  main: (options, io) => transfer('copy', (fleet, ...rest) => fleet.upload(...rest), options, io),
});

export const fetch: Subcommand = subcommand({
  name: 'fetch',
  summary: 'copy files from many hosts',
  usage: ['[options] TARGETS SOURCE... DIR'],
  description: [
    'Fetches files and directories from many hosts into `DIR/HOST/`. A source may be a shell pattern.',
    'With `--template` and `{host}` or `{rank}` in DIR, they go into that directory itself.',
  ],
  examples: [['Fetch logs', "fansh fetch @web '/var/log/nginx/*.log' logs"]],
  options: OPTIONS,
  main: (options, io) => transfer('fetch', (fleet, ...rest) => fleet.download(...rest), options, io),
});
