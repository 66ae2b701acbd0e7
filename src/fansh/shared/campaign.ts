import type { Console } from '../../cli/console.js';
import type { Options } from '../../cli/options.js';
import type { Status } from '../../executor/status.js';
import type { Fleet, FleetSettings } from '../../fleet/fleet.js';
import type { CallOptions, Host, HostSettings } from '../../fleet/options.js';
import { dryRun } from './dry-run.js';
import { ALL_SUCCEEDED, type ExitPolicy } from './exit-code.js';
import { LOGIN_OPTIONS, openFleet, readPassword } from './login.js';
import type { JSON_OPTION } from './present.js';
import { failureList, ROLLOUT_OPTIONS, readRollout } from './rollout.js';
import { SELECTION_OPTIONS, type Selection } from './selection.js';
import { INTERRUPTED } from './subcommand.js';

export const CAMPAIGN_OPTIONS = { ...ROLLOUT_OPTIONS, ...SELECTION_OPTIONS, ...LOGIN_OPTIONS } as const;

/** What a subcommand does on its hosts. Preparing it contacts none. */
export interface Work {
  /** For a dry run. */
  describe(host: Host): string;
  perform(call: CallOptions): Promise<{ statuses: Status[]; stored?: boolean }>;
}

export interface Campaign {
  readonly selection: Selection;
  readonly settings: FleetSettings & HostSettings;
  readonly policy?: ExitPolicy;
  prepare(fleet: Fleet, password: string | undefined): Promise<Work>;
}

/** The way of `run`, `copy` and `fetch` from the selected hosts to an exit code. */
export async function runCampaign(
  { selection, settings, policy = ALL_SUCCEEDED, prepare }: Campaign,
  options: Options<keyof typeof CAMPAIGN_OPTIONS | keyof typeof JSON_OPTION>,
  io: Console,
): Promise<number> {
  const rollout = readRollout(options, selection.nodes.length);
  const saveFailures = failureList(options, selection, io);
  const password = options.has('dryRun') ? undefined : await readPassword(options);
  const fleet = openFleet(selection.nodes, options, io, { ...settings, password });
  try {
    const work = await prepare(fleet, password);
    if (options.has('dryRun'))
      return await dryRun(fleet, rollout.batches, work.describe, options.has('json'), io);
    const { signal } = io.cancellation;
    const { statuses, stored = true } = await work.perform({ ...rollout, signal });
    const listed = saveFailures(statuses);
    return signal.aborted ? INTERRUPTED : policy(statuses) || Number(!(stored && listed));
  } finally {
    await fleet.close();
  }
}
