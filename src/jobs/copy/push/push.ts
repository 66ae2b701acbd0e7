/*
 * An upload that looks before it writes. A survey finds what differs on the host. With `diff`, that is printed, and
 * nothing more. Otherwise the usual copy runs, with an applier around each of its steps that lets only the needed ones
 * happen. `then` runs last, if something has changed and nothing has failed.
 */

import type { Job, Task } from '../../../executor/job.js';
import { describeFailure } from '../../../executor/result.js';
import type { Target } from '../../../hosts/target.js';
import { toBytes } from '../../../support/byte-paths.js';
import {
  type Connection,
  ConnectionLost,
  type Exit,
  hasSucceeded,
  type Placed,
} from '../../../transport/connection.js';
import { type CopyOptions, copyJob } from '../copy-job.js';
import { FileError } from '../file-system.js';
import { remoteInspector } from '../inspector.js';
import { localFilesLentBy } from '../local-files.js';
import { directoryOf, makeParents, place } from '../placement.js';
import { about } from '../problems.js';
import type { RemoteFiles } from '../sftp/remote-files.js';
import { SharedReads } from '../shared-reads.js';
import type { Paths } from '../sources.js';
import { type CopyRules, type Item, TreeCopy } from '../tree-copy.js';
import type { Safeguards } from '../write-file.js';
import { Applier } from './applier.js';
import { changesText } from './changes-text.js';
import { LocalTree } from './local-tree.js';
import { type OwnerNames, resolveOwner } from './owner.js';
import { type Finding, isCurrent, Survey, within } from './survey.js';
import { validation } from './validation.js';

export interface PushOptions<T extends Target> extends CopyOptions<T> {
  readonly ifChanged?: boolean | undefined;
  readonly diff?: boolean | undefined;
  readonly links?: boolean | undefined;
  readonly ownerNames: OwnerNames | undefined;
  readonly validateLine: ((host: Placed<T>, file: string) => string) | undefined;
  readonly thenLine: ((host: Placed<T>) => string) | undefined;
}

export function pushJob<T extends Target>(
  pathsFor: (host: Placed<T>) => Paths,
  options: PushOptions<T>,
): Job<T> {
  const shared: Shared = {
    tree: new LocalTree(options.links ?? false),
    reads: new SharedReads(),
    firstSizes: new Map(),
  };
  return async (task) => {
    const push = new HostPush(task, pathsFor(task), options, shared);
    const copy = copyJob(options, () => ({
      bySftp: (remote, rules, connection) => push.run(remote, rules, connection),
      byScp: () =>
        Promise.reject(new FileError('a copy that compares or checks needs SFTP, which the host lacks')),
    }));
    task.reportChange(false);
    const exit = await copy(task);
    const { thenLine, diff } = options;
    if (!thenLine || diff || !push.hasChanged || !hasSucceeded(exit)) return exit;
    return runThen(thenLine(task), task);
  };
}

async function runThen(line: string, task: Task): Promise<Exit> {
  const failed = (why: string): string => `the files were replaced, but --then failed: ${why}`;
  const connection = await task.connect('copies');
  const { signal, output, watcher } = task;
  try {
    const exit = await connection.run({ command: [line], signal, output, watcher });
    if (hasSucceeded(exit)) return exit;
    return {
      ...exit,
      error: failed(describeFailure(exit)),
      cause: undefined,
    };
  } catch (error) {
    throw error instanceof ConnectionLost ? new ConnectionLost(failed(error.message)) : error;
  }
}

/** What all hosts of a run have in common. */
interface Shared {
  readonly tree: LocalTree;
  readonly reads: SharedReads;
  readonly firstSizes: Map<string, number>;
}

class HostPush<T extends Target> {
  hasChanged = false;

  constructor(
    private readonly task: Task<T>,
    private readonly paths: Paths,
    private readonly options: PushOptions<T>,
    private readonly shared: Shared,
  ) {}

  async run(remote: RemoteFiles, rules: CopyRules, connection: Connection): Promise<void> {
    const { ownerNames, ifChanged, diff, fileMode } = this.options;
    const owner = ownerNames && (await resolveOwner(ownerNames, connection, rules.signal));
    const items = await this.#place(remote);
    const survey = new Survey(remote, connection, { ...rules, owner, compares: Boolean(ifChanged || diff) });
    const findings = await survey.of(items, this.shared.tree);
    if (diff) return this.#show(findings, remote, rules);
    const applier = new Applier(findings, remote, { owner, fileMode }, () => this.#noteChange());
    const local = localFilesLentBy(this.shared.reads.lenderFor(this.paths.sources.join('\0')));
    await new TreeCopy(local, remote, rules, {
      confine: false,
      firstSizes: this.shared.firstSizes,
      inspector: remoteInspector(connection, rules.signal),
      safeguards: this.#safeguards(owner, remote, connection),
      around: applier.around,
    }).copy(items);
  }

  async #place(remote: RemoteFiles): Promise<Item[]> {
    const sources = this.paths.sources.map((path) => ({ path: toBytes(path) }));
    const written = toBytes(this.paths.destination);
    const target = await about(written, remote.expandTilde(written));
    if (this.options.diff)
      return place({ stat: (path) => remote.stat(path), makeDirectory: async () => {} }, sources, target);
    if (this.options.parents) await makeParents(remote, directoryOf(target, sources.length));
    return place(remote, sources, target);
  }

  #safeguards(
    owner: Safeguards['owner'],
    remote: RemoteFiles,
    connection: Connection,
  ): Safeguards | undefined {
    const { validateLine, fileMode } = this.options;
    if (!owner && !validateLine && fileMode === undefined) return undefined;
    const approve =
      validateLine && validation((file) => validateLine(this.task, file), remote, connection, this.task);
    return { owner, approve };
  }

  async #show(findings: readonly Finding[], remote: RemoteFiles, rules: CopyRules): Promise<void> {
    const differing = findings.flatMap((top) => [...within(top)]).filter((finding) => !isCurrent(finding));
    for (const finding of differing) {
      try {
        const text = await changesText(finding, remote, rules.signal);
        this.#noteChange();
        await this.task.output.write('stdout', Buffer.from(text, 'latin1'));
      } catch (error) {
        if (!(error instanceof FileError)) throw error;
        rules.onProblem(error.message, error.kind);
      }
    }
  }

  #noteChange(): void {
    this.hasChanged = true;
    this.task.reportChange(true);
  }
}
