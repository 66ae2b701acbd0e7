import type { Task } from '../../executor/job.js';
import { below } from '../../support/byte-paths.js';
import { ConnectionLost } from '../../transport/connection.js';
import { filesAtOnce, trySftp } from './copy-job.js';
import { ANY_FAILURE, type DirectoryEntry, FileError, isDirectory, isLink, unless } from './file-system.js';
import { type Inspector, localInspector, remoteInspector } from './inspector.js';
import { localFiles } from './local-files.js';
import { about, Problems } from './problems.js';
import type { RemoteFiles } from './sftp/remote-files.js';
import { type CopyRules, TreeCopy } from './tree-copy.js';

/** What a person does with a host's files. Paths are bytes, and never patterns. */
export class Browser {
  constructor(
    readonly files: RemoteFiles,
    private readonly signal: AbortSignal,
    private readonly inspector: Inspector,
  ) {}

  async list(directory: string): Promise<DirectoryEntry[]> {
    return (await about(directory, this.files.list(directory))).filter(({ name }) => /^[^/\0]+$/.test(name));
  }

  async leadsToDirectory(directory: string, { name, status }: DirectoryEntry): Promise<boolean> {
    const target = isLink(status)
      ? await unless(ANY_FAILURE, this.files.stat(below(directory, name)))
      : status;
    return target !== undefined && isDirectory(target);
  }

  async rename(from: string, to: string): Promise<void> {
    if (await unless(ANY_FAILURE, this.files.lstat(to))) throw new FileError('that name is taken');
    await this.files.rename(from, to);
  }

  /** With all that it holds. A link is removed, and never followed. */
  async remove(directory: string, { name, status }: DirectoryEntry): Promise<void> {
    const path = below(directory, name);
    this.signal.throwIfAborted();
    if (!isDirectory(status)) return about(path, this.files.remove(path));
    for (const entry of await this.list(path)) await this.remove(path, entry);
    await about(path, this.files.removeDirectory(path));
  }

  async copy(
    way: 'up' | 'down',
    source: string,
    destination: string,
    onBytes: (bytes: number) => void,
  ): Promise<void> {
    const problems = new Problems();
    const rules: CopyRules = {
      recursive: true,
      preserve: false,
      filesAtOnce: filesAtOnce(),
      signal: this.signal,
      onBytes,
      onProblem: (message) => problems.add(message),
    };
    const copy =
      way === 'up'
        ? new TreeCopy(localFiles, this.files, rules, { confine: false, inspector: this.inspector })
        : new TreeCopy(this.files, localFiles, rules, { confine: true, inspector: localInspector() });
    await copy.copy([{ source, destination }]);
    if (!problems.isEmpty) throw new FileError(String(problems));
  }
}

export async function withBrowser(task: Task, work: (browser: Browser) => Promise<void>): Promise<void> {
  const connection = await task.connect('copies');
  const use = (files: RemoteFiles): Promise<void> =>
    work(new Browser(files, task.signal, remoteInspector(connection, task.signal)));
  if (await trySftp(connection, task, use)) throw new ConnectionLost('this host has no SFTP server');
}
