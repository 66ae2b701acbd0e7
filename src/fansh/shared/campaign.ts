import type { Console } from '../../cli/console.js';
import { keepHeapTight } from '../../cli/heap.js';
import type { Options } from '../../cli/options.js';
import type { Report } from '../../executor/status.js';
import type { Call, Fleet, FleetSettings } from '../../fleet/fleet.js';
import type { Host, HostSettings } from '../../fleet/options.js';
import { confirmSize, YES } from './confirmation.js';
import { dryRun, type Plan } from './dry-run.js';
import { ALL_SUCCEEDED, type ExitPolicy } from './exit-code.js';
import { LOGIN_OPTIONS, openFleet, readPassword } from './login.js';
import type { JSON_OPTION } from './present.js';
import { failureList, ROLLOUT_OPTIONS, readRollout } from './rollout.js';
import { SELECTION_OPTIONS, type Selection } from './selection.js';
import { INTERRUPTED } from './subcommand.js';
import { readSudo, SUDO_OPTIONS, sudoPrefix } from './sudo-options.js';

export const CAMPAIGN_OPTIONS = {
  ...SUDO_OPTIONS,
  ...ROLLOUT_OPTIONS,
  ...YES,
  ...SELECTION_OPTIONS,
  ...LOGIN_OPTIONS,
} as const;

/** What a subcommand does on its hosts. Preparing it contacts none. */
export interface Work {
  /** For a dry run. */
  describe(host: Host): string;
  readonly recovery?: Plan['recovery'];
  /** `ended` is to be called as soon as the last host has, since a view may stay open. It takes whether all was stored. */
  perform(
    call: Omit<Call, 'sinks'>,
    ended: (statuses: Report[], isStored?: boolean) => Report[],
  ): Promise<Report[]>;
}

export interface Campaign {
  readonly selection: Selection;
  /** What is done, as the user wrote it. */
  readonly title: string;
  readonly settings: FleetSettings & HostSettings;
  readonly policy?: ExitPolicy;
  prepare(fleet: Fleet): Promise<Work>;
}

/** The way of `run`, `copy` and `fetch` from the selected hosts to an exit code. */
export async function runCampaign(
  { selection, title, settings, policy = ALL_SUCCEEDED, prepare }: Campaign,
  options: Options<keyof typeof CAMPAIGN_OPTIONS | keyof typeof JSON_OPTION>,
  io: Console,
): Promise<number> {
  await keepHeapTight(selection.nodes.length);
  const rollout = readRollout(options, selection.nodes.length);
  const saveFailures = failureList(options, selection, io);
  if (!options.has('dryRun')) await confirmSize(selection, sudoPrefix(options) + title, options, io);
  const password = options.has('dryRun') ? undefined : await readPassword(options);
  const fleet = openFleet(selection.nodes, options, io, { ...settings, password });
  try {
    const work = await prepare(fleet);
    if (options.has('dryRun'))
      return await dryRun(
        fleet,
        { rollout, action: (host) => sudoPrefix(options) + work.describe(host), recovery: work.recovery },
        options.has('json'),
        io,
      );
    const sudo = await readSudo(options, password, fleet);
    const { signal } = io.cancellation;
    let isAllStored = true;
    const statuses = await work.perform({ ...rollout, ...sudo, signal }, (all, isStored = true) => {
      isAllStored = saveFailures(all) && isStored;
      return all;
    });
    return signal.aborted ? INTERRUPTED : policy(statuses) || Number(!isAllStored);
  } finally {
    await fleet.close();
  }
}
