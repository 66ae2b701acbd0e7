import { fold } from '../hosts/fold.js';
import { formatTarget } from '../hosts/target.js';
import { endingOf, placesWith } from '../output/history/endings.js';
import type { HostEnd, RecordedHost, RunRecord } from '../output/history/record.js';
import { remember } from '../support/memo.js';
import { printableLine } from '../support/printable.js';
import { type Paint, plural } from './style.js';
import { tableText } from './table.js';

const LONGEST_HOSTS = 40;

export function historyTable(runs: readonly string[][], paint: Paint): string {
  return runs.length > 0
    ? tableText(['ID', 'STARTED', 'USER', 'HOSTS', 'RESULT', 'COMMAND'], runs, paint)
    : '';
}

export function historyRow(run: RunRecord): string[] {
  const names = fold(run.hosts.map(({ host }) => host));
  const hosts = names.length > LONGEST_HOSTS ? plural(run.hosts.length, 'host') : names;
  return [String(run.id), localTime(run.startedAt), whoRan(run), hosts, resultOf(run), commandOf(run)];
}

/** The run, and its hosts folded by how they ended. */
export function runText(run: RunRecord): string {
  const byEnd = new Map<string, string[]>();
  for (const [place, { host }] of run.hosts.entries())
    remember(byEnd, endText(run.ends[place]), () => []).push(host);
  const ended = run.endedAt === null ? 'unfinished' : `ended ${localTime(run.endedAt)}`;
  const groups = [...byEnd, ...outputGroups(run)];
  const lines = [
    `Run ${run.id}: ${commandOf(run)}`,
    `Started ${localTime(run.startedAt)} by ${whoRan(run)}, ${ended}`,
  ].map(printableLine);
  for (const [label, hosts] of groups)
    lines.push(`  ${printableLine(`${label}: ${fold(hosts)} (${hosts.length})`)}`);
  return `${lines.join('\n')}\n`;
}

export function runJson(run: RunRecord): object {
  const { id, startedAt, endedAt, user, sudoUser, subcommand, command, sudo } = run;
  const hosts = run.hosts.map((host, place) => hostJson(host, run.ends[place]));
  return {
    id,
    startedAt,
    endedAt,
    finished: endedAt !== null,
    user,
    sudoUser,
    subcommand,
    command,
    sudo,
    hosts,
  };
}

function hostJson({ host, target }: RecordedHost, end: HostEnd | undefined): object {
  return {
    host,
    login: end?.login ?? formatTarget(target),
    outcome: end?.outcome ?? null,
    exitCode: end?.exitCode ?? null,
    signal: end?.signal ?? null,
    digest: end?.digest ?? null,
    changed: end?.changed,
    mayStillRun: endingOf(end) === 'unknown' || undefined,
  };
}

/** The odd hosts. Where no output is the most common, each output's hosts. */
function outputGroups({ hosts, ends }: RunRecord): [string, string[]][] {
  const odd = placesWith('odd', ends)?.map((place) => hosts[place]?.host ?? '');
  if (odd) return odd.length > 0 ? [['odd output', odd]] : [];
  const byDigest = new Map<string, string[]>();
  for (const end of ends)
    if (end?.digest) remember(byDigest, end.digest, () => []).push(hosts[end.index]?.host ?? '');
  return [...byDigest].map(([digest, names]) => [`output ${digest.slice(0, 8)}`, names]);
}

function endText(end: HostEnd | undefined): string {
  if (!end) return 'unknown, the command may still run';
  const parts: string[] = [end.outcome];
  if (end.changed) parts.push('changed');
  if (end.exitCode) parts.push(`exit code ${end.exitCode}`);
  if (end.signal) parts.push(`killed by ${end.signal}`);
  if (end.mayStillRun) parts.push('the command may still run');
  return parts.join(', ');
}

function resultOf({ ends, endedAt }: RunRecord): string {
  if (endedAt === null) return 'unfinished';
  const counts = (['ok', 'failed', 'skipped', 'unknown'] as const).flatMap((ending) => {
    const count = placesWith(ending, ends)?.length;
    return count ? `${count} ${ending}` : [];
  });
  return counts.join(', ');
}

function whoRan({ user, sudoUser }: RunRecord): string {
  return sudoUser ? `${sudoUser} as ${user}` : user;
}

function commandOf({ command, sudo }: RunRecord): string {
  if (sudo === null) return command;
  return sudo === 'root' ? `sudo ${command}` : `sudo -u ${sudo} ${command}`;
}

/** Such as `2026-03-01 14:05:09`. */
function localTime(iso: string): string {
  const time = new Date(iso);
  if (Number.isNaN(time.getTime())) return iso;
  const shifted = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, 19).replace('T', ' ');
}
