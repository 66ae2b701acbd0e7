import { existsSync } from 'node:fs';
import type { Console } from '../cli/console.js';
import type { Options, OptionTable } from '../cli/options.js';
import type { Report } from '../executor/status.js';
import type { CopyCall, Fleet } from '../fleet/fleet.js';
import type { Host } from '../fleet/options.js';
import {
  AS_TEXT,
  IN_LOCAL_PATTERN,
  IN_REMOTE_PATTERN,
  namesEachHost,
  templateFiller,
  UNFILLED,
} from '../fleet/template.js';
import { NoSuchGroup, type TargetReader } from '../inventory/targets.js';
import { UsageError } from '../support/errors.js';
import { shellQuote } from '../support/programs.js';
import { CAMPAIGN_OPTIONS, type PreparedRun, runCampaign } from './shared/campaign.js';
import { UNTIMED } from './shared/login.js';
import { JSON_OPTION, present } from './shared/present.js';
import { PUSH_OPTIONS, type Push, readPush } from './shared/push-options.js';
import { select } from './shared/selection.js';
import { type Subcommand, subcommand } from './shared/subcommand.js';
import { TEMPLATE } from './shared/template-option.js';

const OPTIONS = {
  preserve: { short: 'p', long: 'preserve', help: 'keep modes and times' },
  parents: {
    long: 'parents',
    help: "make the destination's directory if it is missing",
    detail:
      'That is DEST itself if it ends in a slash or there are several sources. A fetch always makes it.',
  },
  inPlace: {
    long: 'in-place',
    help: 'overwrite files in place, which needs no room for a second copy',
    detail:
      'A failure then leaves the old file damaged. A file that is known not to fit is still refused, and left whole.',
  },
  // Directories are always copied, but fingers know this flag.
  recursive: { short: 'r', long: 'recursive', help: '', hidden: true },
  ...TEMPLATE,
  ...JSON_OPTION,
  ...CAMPAIGN_OPTIONS,
  port: { ...CAMPAIGN_OPTIONS.port, short: 'P' },
} as const satisfies OptionTable;

type Transfer = (
  fleet: Fleet,
  sources: (host: Host) => string[],
  destination: string | ((host: Host) => string),
  call: CopyCall,
) => Promise<Report[]>;

/** A source may start with `@` or `^` too. */
function namesHosts(word: string, reader: TargetReader): boolean {
  if (!word.startsWith('@')) return word.startsWith(':') || existsSync(word.slice(1));
  try {
    return reader.forNames().read(word) !== undefined;
  } catch (error) {
    if (error instanceof NoSuchGroup) return false;
    throw error;
  }
}

async function transfer(
  verb: string,
  move: Transfer,
  options: Options<keyof typeof OPTIONS>,
  io: Console,
  pushOf?: (fleet: Fleet) => Promise<Push>,
): Promise<number> {
  const selection = await select(
    options,
    io,
    (word, following, reader) => following >= 2 && !existsSync(word) && namesHosts(word, reader),
  );
  const paths = selection.rest;
  const written = paths.at(-1);
  if (written === undefined || paths.length < 2)
    throw new UsageError('give at least one source, and a destination');
  const prepare = async (fleet: Fleet): Promise<PreparedRun> => {
    if (verb === 'fetch') fleet.need('download');
    const fill = options.has('template') ? await templateFiller(fleet, paths) : UNFILLED;
    const inPattern = verb === 'copy' ? IN_LOCAL_PATTERN : IN_REMOTE_PATTERN;
    const destinationOf = (host: Host): string => fill(written, host, AS_TEXT);
    const sources = (host: Host): string[] => paths.slice(0, -1).map((path) => fill(path, host, inPattern));
    const isOwn = verb === 'copy' || (options.has('template') && namesEachHost(written));
    // Only a destination that all hosts share is given as text, which makes a fetch add a directory for each.
    const destination = isOwn ? destinationOf : destinationOf({ host: '', rank: 0 });
    const view = options.has('json') ? 'json' : 'gather';
    const names = fleet.members.map(({ name }) => name);
    const push = await pushOf?.(fleet);
    return {
      describe: (host) =>
        `${verb} ${sources(host).join(' ')} to ${destinationOf(host)}${push?.describe(host) ?? ''}`,
      recovery: push?.recovery,
      perform: (call, ended) =>
        present(
          { view, names, title: verb, comparing: call.sinks, isTrial: push?.call.diff, io },
          async (sinks, tally) =>
            ended(
              await move(fleet, sources, destination, {
                ...call,
                ...push?.call,
                preserve: options.has('preserve'),
                parents: options.has('parents'),
                inPlace: options.has('inPlace'),
                inPlaceFlag: '--in-place',
                sinks,
                onBytes: tally.addBytes,
              }),
            ),
        ),
    };
  };
  const title = `${verb} ${paths.slice(0, -1).join(' ')} to ${written}${pushFlagsIn(options)}`;
  return runCampaign({ selection, subcommand: verb, title, settings: UNTIMED, prepare }, options, io);
}

/** A question or a record that left out `--then` would hide a command, and one without `--diff` would claim a change. */
function pushFlagsIn({ given }: Options<keyof typeof OPTIONS>): string {
  const own = given.filter(({ name }) => name in PUSH_OPTIONS);
  return own.map(({ source, value }) => (value ? ` ${source} ${shellQuote(value)}` : ` ${source}`)).join('');
}

export const copy: Subcommand = subcommand({
  name: 'copy',
  summary: 'copy files to many hosts',
  usage: ['[options] TARGETS SOURCE... DEST'],
  description: [
    "Copies local files and directories to many hosts, by scp's rules. A source may be a shell pattern.",
    'Each file is written beside its destination and renamed once complete, so a failure leaves the old file whole. `pscp`(1) names the exceptions. Unlike there, a file that has no room for a second copy is kept, unless you give `--in-place`.',
  ],
  examples: [
    [
      'Change a configuration file only where it differs, and only if it is valid',
      "fansh copy --sudo --if-changed --validate 'sshd -t -f {file}' --then 'systemctl reload ssh' @web sshd_config /etc/ssh/sshd_config",
    ],
    ['Send a directory', 'fansh copy @web site /srv'],
    ['Send each host its own file', "fansh copy --template @web 'certs/{host}.pem' /etc/ssl/host.pem"],
  ],
  options: { ...PUSH_OPTIONS, ...OPTIONS },
  main: (options, io) =>
    transfer(
      'copy',
      (fleet, ...rest) => fleet.upload(...rest),
      options,
      io,
      (fleet) => readPush(options, fleet),
    ),
});

export const fetch: Subcommand = subcommand({
  name: 'fetch',
  summary: 'copy files from many hosts',
  usage: ['[options] TARGETS SOURCE... DIR'],
  description: [
    'Fetches files and directories from many hosts into `DIR/HOST/`. A source may be a shell pattern.',
    'With `--template` and `{host}`, `{rank}` or a variable in DIR, they go into that directory itself.',
  ],
  examples: [['Fetch logs', "fansh fetch @web '/var/log/nginx/*.log' logs"]],
  options: OPTIONS,
  main: (options, io) => transfer('fetch', (fleet, ...rest) => fleet.download(...rest), options, io),
});
