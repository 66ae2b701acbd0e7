import { randomUUID } from 'node:crypto';
import { beside } from '../../../support/byte-paths.js';
import { ANY_FAILURE, FileError, isDirectory, unless } from '../file-system.js';
import type { RemoteFiles } from '../sftp/remote-files.js';
import type { Destination } from '../write-file.js';

/** Makes symbolic links on one host. */
export class LinkWriter {
  #takesTargetFirst: Promise<boolean> | undefined;

  constructor(private readonly remote: RemoteFiles) {}

  /** The link is made beside its place and renamed, so that there is no moment with none. */
  async write({ path, status: old }: Destination, target: string): Promise<void> {
    if (old && isDirectory(old)) throw new FileError('Is a directory');
    const { remote } = this;
    this.#takesTargetFirst ??= this.#findOrder(path);
    const temporary = temporaryBeside(path);
    if (await this.#takesTargetFirst) await remote.symlink(target, temporary);
    else await remote.symlink(temporary, target);
    try {
      await remote.rename(temporary, path);
    } catch (error) {
      await unless(ANY_FAILURE, remote.remove(temporary));
      throw error;
    }
  }

  /** OpenSSH takes the two paths in the other order than the protocol's draft. The wrong order would make a link at the target. */
  async #findOrder(path: string): Promise<boolean> {
    const first = temporaryBeside(path);
    const second = temporaryBeside(path);
    await this.remote.symlink(first, second);
    const isSecondTheLink = (await unless(['missing'], this.remote.lstat(second))) !== undefined;
    await this.remote.remove(isSecondTheLink ? second : first);
    return isSecondTheLink;
  }
}

function temporaryBeside(path: string): string {
  return beside(path, `.fansh-${randomUUID()}`);
}
