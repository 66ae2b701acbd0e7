import { createHash } from 'node:crypto';
import { createReadStream, readFileSync } from 'node:fs';
import { below } from '../../../support/byte-paths.js';
import { describeError } from '../../../support/errors.js';
import { once, remember } from '../../../support/memo.js';
import { FileError, type FileStatus, isDirectory, isFile, isLink } from '../file-system.js';
import { localFiles } from '../local-files.js';
import { about, Problem } from '../problems.js';
import { DEEPEST, TOO_DEEP } from '../tree-copy.js';

const SMALL_BYTES = 256 * 1024;

export type LocalEntry = { readonly path: string } & (
  | { readonly kind: 'file'; readonly status: FileStatus; digest(): Promise<string> }
  | { readonly kind: 'directory'; readonly status: FileStatus; readonly entries: Map<string, LocalEntry> }
  | { readonly kind: 'link'; readonly target: string }
  | { readonly kind: 'unusable'; readonly problem: FileError }
);

/** The sources of a copy. Each is walked once, and each file is hashed at most once, for all hosts. */
export class LocalTree {
  readonly #sources = new Map<string, Promise<LocalEntry>>();

  constructor(private readonly keepsLinks: boolean) {}

  entryOf(source: string): Promise<LocalEntry> {
    return remember(this.#sources, source, () => this.#read(source, []));
  }

  async #read(path: string, ancestors: readonly string[]): Promise<LocalEntry> {
    try {
      const status = await about(path, this.keepsLinks ? localFiles.lstat(path) : localFiles.stat(path));
      if (isFile(status))
        return { path, kind: 'file', status, digest: once(() => digestOf(path, status.size)) };
      if (isLink(status)) return { path, kind: 'link', target: await about(path, localFiles.readLink(path)) };
      if (!isDirectory(status)) throw new Problem(path, 'not a regular file');
      return { path, kind: 'directory', status, entries: await this.#list(path, ancestors) };
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      return { path, kind: 'unusable', problem: error };
    }
  }

  async #list(path: string, ancestors: readonly string[]): Promise<Map<string, LocalEntry>> {
    const real = await about(path, localFiles.realPath(path));
    if (ancestors.includes(real) || ancestors.length >= DEEPEST) throw new Problem(path, TOO_DEEP);
    const names = (await about(path, localFiles.list(path))).map(({ name }) => name);
    const entries = new Map<string, LocalEntry>();
    for (const name of names.sort())
      entries.set(name, await this.#read(below(path, name), [...ancestors, real]));
    return entries;
  }
}

async function digestOf(path: string, size: number): Promise<string> {
  const hash = createHash('sha256');
  const name = Buffer.from(path, 'latin1');
  try {
    // A stream would cost a small file several times what reading it does.
    if (size <= SMALL_BYTES) hash.update(readFileSync(name));
    else for await (const chunk of createReadStream(name)) hash.update(chunk);
  } catch (error) {
    throw new Problem(path, describeError(error));
  }
  return hash.digest('hex');
}
