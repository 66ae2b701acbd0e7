import type { Node } from '../../inventory/node.js';
import { shellQuote } from '../../support/programs.js';
import type { ClusterOptions, ClusterShell } from './cluster-shell.js';
import type { Desk } from './controls.js';

export interface ShellSettings extends Omit<ClusterOptions, 'transcript'> {
  readonly nodes: readonly Node[];
  readonly readTargets: (targets: string) => Node[];
  readonly logFile: string | undefined;
  /** Lines to run in place of standard input's. */
  readonly script?: string | undefined;
  readonly historyFile?: string | undefined;
  readonly showsTimes?: boolean | undefined;
  /** The prompt, while no host asks a question or waits for the rest of a command. */
  readonly prompt?: ((cluster: ClusterShell) => string) | undefined;
  /** Deals with each line that is neither a control command nor hidden, in place of `!command` and sending it. */
  readonly interpret?: ((line: string, desk: Desk) => Promise<void>) | undefined;
}

/** The line that takes a shell to a directory, where only a leading `~` is special. */
export function changeDirectory(directory: string | undefined): string | undefined {
  return (
    directory &&
    `cd -- ${directory.replace(/^(~[\w.-]*(?:\/|$))?(.*)$/s, (_, home = '', path) => home + (path || !home ? shellQuote(path) : ''))}`
  );
}
