// The format of a run's record, which docs/history.md describes: a line for the run, one for each host as it ends, and one at the end.
import type { Outcome } from '../../executor/status.js';
import type { Target } from '../../hosts/target.js';
import { InputError, quietly } from '../../support/errors.js';
import type { Jump } from '../../transport/jump.js';

export const RECORD_FORMAT = 1;

/** Where a run's hosts came from. Their variables and passwords are read there again. */
export interface Origin {
  readonly config: string | null;
  readonly inventory: readonly string[];
  /** Groups, and files by their whole paths. */
  readonly terms: readonly string[];
}

/** The flags of a run that said who logs in, and by which way. */
export interface RouteFlags {
  readonly user?: string | undefined;
  readonly port?: number | undefined;
  readonly identityFile?: string | undefined;
  readonly jumpHost?: string | undefined;
  readonly sshConfig?: string | undefined;
  /** FANSH_SSH_CONFIG. Unlike the flag, it yields to a file that the inventory names. */
  readonly usualSshConfig?: string | undefined;
  readonly sshOptions?: readonly string[] | undefined;
}

/** How a host was reached: the inventory's settings under their own names, and the flags. */
export interface RecordedRoute {
  readonly user?: string | undefined;
  readonly port?: number | undefined;
  readonly ssh_key?: string | undefined;
  readonly jump_host?: Jump | undefined;
  readonly via?: 'ssh' | 'slurm' | 'gateways' | undefined;
  readonly sshArguments?: readonly string[] | undefined;
  readonly needsOwnConfig?: boolean | undefined;
  readonly flaw?: string | undefined;
  readonly flags: RouteFlags;
}

export interface RecordedHost {
  readonly host: string;
  readonly target: Target;
  /** A place in the run's `routes`. */
  readonly route: number;
}

export interface RunStart {
  readonly startedAt: string;
  readonly user: string;
  readonly sudoUser: string | null;
  readonly subcommand: string;
  readonly command: string;
  /** The account that `--sudo` asked for on the hosts. */
  readonly sudo: string | null;
  readonly origins: readonly Origin[];
  readonly routes: readonly RecordedRoute[];
  readonly hosts: readonly RecordedHost[];
}

export interface HostEnd {
  readonly index: number;
  /** As ssh's configuration resolved it, where that is known. */
  readonly login: string;
  readonly outcome: Outcome;
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly mayStillRun?: boolean | undefined;
  readonly changed?: boolean | undefined;
  /** Null for a host that printed nothing and never ended its command. */
  readonly digest: string | null;
}

export interface RunRecord extends RunStart {
  readonly id: number;
  /** Null while the run goes on, and if it was killed. */
  readonly endedAt: string | null;
  /** By the hosts' places. A host whose end was not recorded has none. */
  readonly ends: readonly (HostEnd | undefined)[];
}

/** Every format begins with these two fields, so that a login's last run is found without parsing any record. */
export function firstLine(session: string | undefined, start: RunStart): string {
  return `${JSON.stringify({ format: RECORD_FORMAT, session: session ?? '', ...start })}\n`;
}

export function sessionIn(beginning: string): string | undefined {
  return /^\{"format":\d+,"session":"(\w+)"/.exec(beginning)?.[1];
}

export function parseRecord(id: number, text: string): RunRecord {
  // What follows the last line end was cut off, by a kill or a full disk.
  const lines = text.split('\n').slice(0, -1);
  const [start, ...events] = lines.map((line) => quietly(() => JSON.parse(line)));
  if (start?.format > RECORD_FORMAT)
    throw new InputError(`the record of run ${id} has format ${start.format}, which needs a later fansh`);
  if (!isStart(start)) throw new InputError(`the record of run ${id} is damaged`);
  const ends: (HostEnd | undefined)[] = start.hosts.map(() => undefined);
  for (const event of events) if (start.hosts[event?.index]) ends[event.index] = event;
  return { ...start, id, ends, endedAt: events.at(-1)?.endedAt ?? null };
}

function isStart(value: Partial<RunStart> | undefined): value is RunStart {
  const { startedAt, user, subcommand, command, origins, routes, hosts } = value ?? {};
  if (![startedAt, user, subcommand, command].every((text) => typeof text === 'string')) return false;
  if (!Array.isArray(origins) || !Array.isArray(routes) || !Array.isArray(hosts)) return false;
  return hosts.every(
    (each) =>
      typeof each?.host === 'string' && typeof each.target?.host === 'string' && routes[each.route]?.flags,
  );
}
