import type { Console } from '../../cli/console.js';
import type { Options } from '../../cli/options.js';
import { keepHeapTight } from '../../cli/v8-tuning.js';
import type { Report } from '../../executor/status.js';
import type { Call, Fleet, FleetSettings } from '../../fleet/fleet.js';
import type { Host, HostSettings } from '../../fleet/options.js';
import { scheduleOf } from '../../fleet/schedule.js';
import { batchLog } from './batch-log.js';
import { confirmSize, YES } from './confirmation.js';
import { dryRun, type Plan } from './dry-run.js';
import { ALL_SUCCEEDED, type ExitPolicy } from './exit-code.js';
import { gentleStop } from './gentle-stop.js';
import { LOGIN_OPTIONS, openFleet, readPassword } from './login.js';
import type { JSON_OPTION } from './present.js';
import { NO_HISTORY, Recording } from './recording.js';
import { failureList, ROLLOUT_OPTIONS, readRollout } from './rollout.js';
import { SELECTION_OPTIONS, type Selection } from './selection.js';
import { readSteps, STEP_OPTIONS } from './step-options.js';
import { INTERRUPTED } from './subcommand.js';
import { readSudo, SUDO_OPTIONS, sudoAccount, sudoPrefix } from './sudo-options.js';

export const CAMPAIGN_OPTIONS = {
  ...SUDO_OPTIONS,
  ...ROLLOUT_OPTIONS,
  ...STEP_OPTIONS,
  ...YES,
  ...NO_HISTORY,
  ...SELECTION_OPTIONS,
  ...LOGIN_OPTIONS,
} as const;

/** What a subcommand does on its hosts. Preparing it contacts none. */
export interface PreparedRun {
  /** For a dry run. */
  describe(host: Host): string;
  readonly recovery?: Plan['recovery'];
  /** `ended` is to be called as soon as the last host has, since a view may stay open. It takes whether all was stored. */
  perform(call: Call, ended: (statuses: Report[], isStored?: boolean) => Report[]): Promise<Report[]>;
}

export interface Campaign {
  readonly selection: Selection;
  readonly subcommand: string;
  /** What is done, as the user wrote it. */
  readonly title: string;
  readonly settings: FleetSettings & HostSettings;
  readonly policy?: ExitPolicy;
  prepare(fleet: Fleet): Promise<PreparedRun>;
}

/** The way of `run`, `copy` and `fetch` from the selected hosts to an exit code. */
export async function runCampaign(
  { selection, subcommand, title, settings, policy = ALL_SUCCEEDED, prepare }: Campaign,
  options: Options<keyof typeof CAMPAIGN_OPTIONS | keyof typeof JSON_OPTION | 'template'>,
  io: Console,
): Promise<number> {
  await keepHeapTight(selection.nodes.length);
  const rollout = readRollout(options, selection.nodes);
  const saveFailures = failureList(options, selection, io);
  if (!options.has('dryRun')) await confirmSize(selection, sudoPrefix(options) + title, options, io);
  const password = options.has('dryRun') ? undefined : await readPassword(options, io);
  const recording = new Recording(selection, options, io);
  const { onSettings } = recording;
  const fleet = openFleet(selection.nodes, options, io, { ...settings, password, onSettings });
  try {
    const schedule = scheduleOf(rollout, fleet.members);
    const steps = await readSteps(options, fleet);
    const work = await prepare(fleet);
    if (options.has('dryRun')) {
      const action = (host: Host): string => sudoPrefix(options) + work.describe(host);
      const plan = { rollout, schedule, steps, action, recovery: work.recovery };
      return await dryRun(fleet, plan, options.has('json'), io);
    }
    const sudo = await readSudo(options, password, fleet);
    const { signal } = io.cancellation;
    let isAllStored = true;
    const sinks = recording.sinks(fleet, { subcommand, command: title, sudo: sudoAccount(options) });
    const windDown = steps.before || steps.after || work.recovery ? gentleStop(io) : undefined;
    const call = {
      ...rollout,
      ...steps,
      ...sudo,
      signal,
      windDown,
      sinks,
      onBatch: batchLog(io),
      logsInAhead: true,
    };
    const statuses = await work.perform(call, (all, isStored = true) => {
      recording.finish();
      isAllStored = saveFailures(all) && isStored;
      return all;
    });
    recording.suggestTargets();
    if (signal.aborted || windDown?.aborted) return INTERRUPTED;
    return policy(statuses) || Number(!isAllStored);
  } finally {
    await fleet.close();
  }
}
