import pMap from 'p-map';
import type { Console } from '../../cli/console.js';
import { batchesOf } from '../../executor/batches.js';
import type { Fleet } from '../../fleet/fleet.js';
import type { Member } from '../../fleet/member.js';
import type { CallOptions, Host } from '../../fleet/options.js';
import type { Schedule } from '../../fleet/schedule.js';
import { fold } from '../../hosts/fold.js';
import { formatTarget } from '../../hosts/target.js';
import { describeError } from '../../support/errors.js';
import { remember } from '../../support/memo.js';
import { durationText } from '../../support/numbers.js';
import { printableLine } from '../../support/printable.js';
import { jsonLine } from '../../views/json.js';
import { plural } from '../../views/style.js';
import type { Recovery } from './recovery-options.js';
import type { Steps } from './step-options.js';

interface Step {
  readonly host: string;
  readonly batch: number;
  readonly address: string;
  readonly via: string | null;
  readonly transport: string | null;
  readonly reason: string;
  readonly action: string;
  readonly check?: string | null;
  readonly reboots?: boolean;
  readonly waitMs?: number;
  /** The variables of `--spread` and `--by`, each with the host's value. */
  readonly spread?: string | undefined;
  readonly by?: string | undefined;
  readonly before?: string | undefined;
  readonly after?: string | undefined;
}

export interface Plan {
  readonly rollout: CallOptions;
  readonly schedule: Schedule;
  readonly steps: Steps;
  action(host: Host): string;
  readonly recovery?: ((host: Host) => Recovery) | undefined;
}

/** Prints what would be done, and contacts no host. */
export async function dryRun(
  fleet: Fleet,
  { rollout, schedule, steps: local, action, recovery }: Plan,
  json: boolean,
  io: Console,
): Promise<number> {
  const describe = async (host: { target: Member; index: number }, batch: number): Promise<Step> => {
    const { target, index } = host;
    const step = { host: target.name, batch, action: action({ host: target.name, rank: index }) };
    if (target.flaw)
      return { ...step, address: target.host, via: null, transport: null, reason: target.flaw };
    if (!fleet.can('sshSettings'))
      return {
        ...step,
        address: target.host,
        via: null,
        transport: fleet.way,
        reason: 'it launches each batch',
      };
    const settings = await fleet.ssh.settings(host);
    const route = await fleet.ssh
      .route(host)
      .catch((error: unknown) => ({ transport: null, reason: describeError(error) }));
    const command = settings?.get('proxycommand') && 'a ProxyCommand';
    return {
      host: step.host,
      batch,
      address: formatTarget(
        settings
          ? {
              host: settings.get('hostname') ?? '',
              user: settings.get('user'),
              port: settings.number('port'),
            }
          : target,
      ),
      via:
        (settings
          ? (settings.get('proxyjump') ?? command)
          : (target.jumpHost ?? target.fallbackJump?.chain)) || null,
      transport: route.transport,
      reason: route.reason,
      action: step.action,
    };
  };
  const hosts = batchesOf(fleet.members, { ...rollout, ...schedule }).flatMap((batch, number) =>
    batch.map((host) => ({ host, batch: number + 1 })),
  );
  const whole = async ({ host, batch }: (typeof hosts)[number]): Promise<Step> => {
    const named = { host: host.target.name, rank: host.index };
    const waits = recovery?.(named);
    return {
      ...(await describe(host, batch)),
      ...(waits && { ...waits, check: waits.check ?? null }),
      spread: schedule.racks?.rackOf(host.target),
      by: schedule.batchOf?.(host.target),
      before: local.before?.(named),
      after: local.after?.(named),
    };
  };
  const steps = await pMap(hosts, whole, { concurrency: 16 });
  await io.stdout.write(
    json
      ? steps.map(jsonLine)
      : [
          ...table(steps, rollout.batches !== undefined || rollout.by !== undefined),
          ...rackLines(steps, schedule),
          ...localLines(steps, 'before', 'Before each host'),
          ...recoveryLines(steps),
          ...localLines(steps, 'after', 'After each host that has succeeded'),
          ...limitLines(rollout, Boolean(recovery)),
        ],
  );
  return 0;
}

function* rackLines(steps: readonly Step[], { racks }: Schedule): Generator<string> {
  if (!racks) return;
  const byRack = new Map<string, string[]>();
  for (const { host, spread = '' } of steps) remember(byRack, spread, () => []).push(host);
  yield `Of each of these, at most ${plural(racks.most, 'host')} ${racks.most === 1 ? 'is' : 'are'} under way at once:\n`;
  for (const [rack, hosts] of byRack) yield `  ${printableLine(`${rack}: ${fold(hosts)}`)}\n`;
}

function* localLines(steps: readonly Step[], which: 'before' | 'after', when: string): Generator<string> {
  const first = steps[0]?.[which];
  if (first === undefined) return;
  const isSame = steps.every((step) => step[which] === first);
  yield `${when}, this machine runs:${isSame ? ` ${printableLine(first)}` : ''}\n`;
  for (const step of isSame ? [] : steps) yield `  ${printableLine(`${step.host}  ${step[which]}`)}\n`;
}

function* recoveryLines(steps: readonly Step[]): Generator<string> {
  const { check, reboots, waitMs } = steps[0] as Step;
  if (waitMs === undefined) return;
  const isSame = steps.every((step) => step.check === check);
  const aims = [
    reboots && 'to restart',
    check && `to pass ${isSame ? `this check: ${printableLine(check)}` : 'its check:'}`,
  ];
  yield `After the command, each host has ${durationText(waitMs)} ${aims.filter(Boolean).join(' and ')}\n`;
  for (const step of isSame ? [] : steps) yield `  ${printableLine(`${step.host}  ${step.check}`)}\n`;
}

function* limitLines({ pauseMs, maxFailures, failFast }: CallOptions, waits: boolean): Generator<string> {
  if (pauseMs) yield `There is a pause of ${durationText(pauseMs)} between batches\n`;
  if (failFast) yield 'The first failure cancels all other hosts\n';
  else if (maxFailures !== undefined) yield `No host starts after ${plural(maxFailures + 1, 'failure')}\n`;
  else if (waits) yield 'Failures stop nothing; --max-failures 0 would stop at the first\n';
}

function batchHeading({ batch, by }: Step): string {
  return by === undefined ? `batch ${batch}\n` : `batch ${batch}: ${printableLine(by)}\n`;
}

function* table(steps: readonly Step[], inBatches: boolean): Generator<string> {
  const route = ({ address, via }: Step): string => (via ? `${address} via ${via}` : address);
  const widest = (text: (step: Step) => string): number =>
    steps.reduce((most, step) => Math.max(most, text(step).length), 0);
  const hostWidth = widest(({ host }) => host);
  const routeWidth = widest(route);
  const sameAction = steps.every(({ action }) => action === steps[0]?.action);
  yield `Dry run on ${plural(steps.length, 'host')}${sameAction ? `: ${printableLine(steps[0]?.action ?? '')}` : ''}\n`;
  for (const [index, step] of steps.entries()) {
    if (inBatches && step.batch !== steps[index - 1]?.batch) yield batchHeading(step);
    const how =
      step.transport === 'native' ? 'native' : `${step.transport ?? 'unreachable'} (${step.reason})`;
    yield `  ${printableLine(`${step.host.padEnd(hostWidth)}  ${route(step).padEnd(routeWidth)}  ${how}${sameAction ? '' : `  ${step.action}`}`)}\n`;
  }
}
