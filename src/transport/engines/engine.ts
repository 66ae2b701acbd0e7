import { InputError, quoted } from '../../support/errors.js';
import type { Inbox } from './broadcast.js';

export type EngineName = 'slurm' | 'gateways';

export function parseVia(text: string): EngineName | 'ssh' {
  if (text === 'ssh' || text === 'slurm' || text === 'gateways') return text;
  throw new InputError(`via must be ssh, slurm or gateways, not ${quoted(String(text))}`);
}

export interface EngineSettings {
  /** Further flags for srun or clush. */
  readonly options?: readonly string[] | undefined;
  readonly job?: string | undefined;
  readonly topology?: string | undefined;
  readonly user?: string | undefined;
  readonly connectTimeoutMs?: number | undefined;
}

export interface EngineCommand {
  readonly program: string;
  readonly args: readonly string[];
  readonly env: NodeJS.ProcessEnv;
}

export interface LaunchRequest {
  readonly hosts: readonly string[];
  /** One line for `sh -c`, which finds the host's own name in `$FANSH_NODE`. */
  readonly script: string;
  readonly needsNames: boolean;
  /** Names the launch. */
  readonly id: string;
  /** For files that the engine is to read. Launches share it. */
  readonly directory: string;
  /** How long a new job may wait in the queue. */
  readonly queueSeconds: number;
}

/** How to launch on some of the hosts. `id` is that of the launch. */
export interface Route {
  readonly hosts: readonly string[];
  /** It makes a new job, which gets all of its nodes or none. */
  readonly allocates?: boolean;
  command(request: LaunchRequest): EngineCommand;
  /** Set where a file can be sent to all hosts of a launch. It resolves to whether that worked. */
  readonly broadcast?: ((file: string, inbox: Inbox, signal: AbortSignal) => Promise<boolean>) | undefined;
  /** Why hosts have not reported in so many seconds. */
  whyLate?(id: string, seconds: number): Promise<string>;
  isSuspended?(id: string): Promise<boolean>;
  /** Removes what a launch that we killed may have left. */
  cleanUp?(id: string): Promise<void>;
}

/** Each host is in one of the three. Nothing has been sent to any. */
export interface Survey {
  readonly routes: readonly Route[];
  /** Why a host cannot be reached. */
  readonly refusals: ReadonlyMap<string, string>;
  /** Why a host cannot be reached yet. */
  readonly delays?: ReadonlyMap<string, string>;
}

/** A program that runs one command on many hosts, and prints their lines as `label: text`. */
export interface Engine {
  readonly name: EngineName;
  /** It starts all hosts at once, under labels that are not their names. So all can report before any is sent its command. */
  readonly startsAllAtOnce: boolean;
  survey(hosts: readonly string[], directory: string, signal: AbortSignal): Promise<Survey>;
  /** What a line of its own stderr says about hosts: that the engine is done with them, and why. */
  complaint(line: string): { readonly host: string; readonly why: string } | undefined;
  /** If what it says of a host means that it killed the command, the message for that. */
  killIn?(text: string): string | undefined;
}
