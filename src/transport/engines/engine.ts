import { InputError, quoted } from '../../support/errors.js';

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
  /** For files that the engine is to read. */
  readonly directory: string;
}

/** What a survey has found, and how to launch on the hosts that passed it. */
export interface Route {
  /** Why each of the others cannot be reached. Nothing has been sent to them. */
  readonly refusals: ReadonlyMap<string, string>;
  command(request: LaunchRequest): EngineCommand;
  /** Removes what a launch that we killed may have left. */
  cleanUp?(id: string): Promise<void>;
}

/** A program that runs one command on many hosts, and prints their lines as `label: text`. */
export interface Engine {
  readonly name: EngineName;
  /** It starts all hosts at once, under labels that are not their names. So all can report before any is sent its command. */
  readonly startsAllAtOnce: boolean;
  survey(hosts: readonly string[], directory: string, signal: AbortSignal): Promise<Route>;
  /** What a line of its own stderr says about hosts: that the engine is done with them, and why. */
  complaint(line: string): { readonly host: string; readonly why: string } | undefined;
}
