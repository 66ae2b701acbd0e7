import type { Job, Task } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { onAbort } from '../../support/abort.js';
import { affordableHosts } from '../../support/descriptors.js';
import { once } from '../../support/memo.js';
import { type Connection, ConnectionLost, type Exit, SUCCESS } from '../../transport/connection.js';
import { FileError } from './file-system.js';
import { Problems } from './problems.js';
import { expandVariables } from './remote-variables.js';
import type { ScpRun } from './scp.js';
import { RemoteFiles } from './sftp/remote-files.js';
import { NoSftp, SftpSession } from './sftp/session.js';
import type { CopyChoices, CopyRules } from './tree-copy.js';

export interface CopyOptions<T extends Target> extends CopyChoices {
  /** An upload makes the directories that lead to its destination. */
  readonly parents?: boolean | undefined;
  /** The host's shell fills in variables in remote paths. */
  readonly expandsVariables?: boolean | undefined;
  /** Flags that only scp itself can honour. With any, scp does the copy. */
  readonly scpFlags?: readonly string[] | undefined;
  readonly onBytes?: ((bytes: number) => void) | undefined;
  readonly onProblem?: ((message: string, task: Task<T>) => void) | undefined;
  /** As in `CopyRules`. */
  readonly onOverwrite?: ((message: string, task: Task<T>) => void) | undefined;
}

/** One direction of copying, by each of its two routes. */
export interface Routes {
  bySftp(remote: RemoteFiles, rules: CopyRules, connection: Connection): Promise<void>;
  byScp(run: Omit<ScpRun, 'operands'>, rules: CopyRules): Promise<Exit>;
}

const CLEAN_UP_MS = 1500;

/** How many files one host has open at once. It leaves room for a usual fan-out under a low `ulimit -n`. */
export const filesAtOnce: () => number = once(() => Math.max(1, Math.min(64, affordableHosts(128))));

export function copyJob<T extends Target>(
  options: CopyOptions<T>,
  routesFor: (task: Task<T>, expand: (path: string) => Promise<string>) => Routes,
): Job<T> {
  return async (task) => {
    const expand = async (path: string): Promise<string> =>
      options.expandsVariables ? expandVariables(connection, path, task.signal) : path;
    const routes = routesFor(task, expand);
    const problems = new Problems();
    const rules = rulesFor(options, task, problems);
    const connection = await task.connect('copies');

    const copy = async (): Promise<Exit> => {
      let noSftp: NoSftp | undefined;
      if (!options.scpFlags?.length) {
        noSftp = await trySftp(connection, task, (remote) => routes.bySftp(remote, rules, connection));
        if (!noSftp) return SUCCESS;
      }
      const { signal, output } = task;
      return routes.byScp({ connection, flags: flagsForScp(options), noSftp, signal, output }, rules);
    };

    try {
      const exit = await copy();
      if (problems.isEmpty) return exit;
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      rules.onProblem(error.message, error.kind);
    }
    return problems.asExit(1);
  };
}

function rulesFor<T extends Target>(options: CopyOptions<T>, task: Task<T>, problems: Problems): CopyRules {
  const { onOverwrite, onBytes = () => {} } = options;
  return {
    ...options,
    filesAtOnce: filesAtOnce(),
    signal: task.signal,
    onBytes,
    onOverwrite: onOverwrite && ((message) => onOverwrite(message, task)),
    onProblem(message, kind) {
      problems.add(message, kind);
      options.onProblem?.(message, task);
    },
  };
}

function flagsForScp<T extends Target>({ recursive, preserve, scpFlags = [] }: CopyOptions<T>): string[] {
  const flags: string[] = [];
  if (recursive) flags.push('-r');
  if (preserve) flags.push('-p');
  return [...flags, ...scpFlags];
}

/** Resolves to `NoSftp` if the host has no SFTP server, in which case nothing has been done. */
export async function trySftp(
  connection: Connection,
  { signal, output }: Task,
  work: (remote: RemoteFiles) => Promise<void>,
): Promise<NoSftp | undefined> {
  const session = new SftpSession(connection, output);
  let graceMs = 0;
  let timer: NodeJS.Timeout | undefined;
  // After an abort the session stays for a moment, so that the copy can remove its temporary files.
  const release = onAbort(signal, () => {
    timer = setTimeout(() => session.abandon(signal.reason), graceMs);
  });
  try {
    const remote = await RemoteFiles.on(session);
    graceMs = CLEAN_UP_MS;
    await work(remote);
    return undefined;
  } catch (error) {
    if (error instanceof NoSftp) return error;
    throw error instanceof RangeError ? new ConnectionLost('the SFTP server sent a malformed reply') : error;
  } finally {
    release();
    clearTimeout(timer);
    await session.close();
  }
}
