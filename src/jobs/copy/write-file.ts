import { randomUUID } from 'node:crypto';
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { beside } from '../../support/byte-paths.js';
import {
  ANY_FAILURE,
  FileError,
  type FileStatus,
  type FileSystem,
  isDirectory,
  isFile,
  isLink,
  type OpenFile,
  unless,
} from './file-system.js';
import type { Inspector } from './inspector.js';
import { Problem } from './problems.js';

export interface NewContent {
  /** For a new file, less the umask. A replaced file keeps its own. */
  readonly mode: number;
  /** Set whether the file is new or not. */
  readonly preserved: Attributes | undefined;
  /** As the source claims. */
  readonly size: number;
  readonly inspector: Inspector;
  /** Resolves to the real size. It may be called again, and starts from the beginning each time. */
  fill(file: OpenFile): Promise<number>;
}

/** Where a file goes. The status is undefined if nothing is there yet. */
export interface Destination {
  readonly path: string;
  readonly status: FileStatus | undefined;
  readonly mayBeLink?: boolean;
}

/** The new file could not be written beside the destination, perhaps for lack of room. The old one is untouched. */
export class NotWritten extends FileError {}

const MOST_LINKS = 40;

/** What a path names once its symbolic links are followed. */
export async function followLinks(files: FileSystem, start: string): Promise<Destination> {
  let path = start;
  try {
    for (let links = 0; links < MOST_LINKS; links++) {
      const status = await unless(['missing'], files.lstat(path));
      if (!status || !isLink(status)) return { path, status };
      const target = await files.readLink(path);
      path = target.startsWith('/') ? target : beside(path, target);
    }
  } catch (error) {
    // A server may forbid these two questions, and still take the file.
    if (!(error instanceof FileError) || error.kind !== 'denied') throw error;
    return { path: start, status: await unless(['missing', 'denied'], files.stat(start)), mayBeLink: true };
  }
  throw new FileError('Too many levels of symbolic links');
}

/**
 * Writes beside the destination and renames once complete, so that a failure leaves the old file whole.
 * Where renaming would lose what scp keeps, it writes in place, as scp does.
 */
export async function writeFile(
  files: FileSystem,
  destination: Destination,
  content: NewContent,
): Promise<void> {
  const { path, status: old, mayBeLink } = destination;
  if (old && isDirectory(old)) throw new FileError('Is a directory');
  const replaceable = old
    ? isFile(old) && files.renames === 'over files' && (old.links ?? 1) === 1
    : files.renames !== 'never';
  try {
    if (replaceable && !mayBeLink && (await writeBeside(files, path, old, content))) return;
  } catch (error) {
    const isOurs = error instanceof FileError && !(error instanceof Problem);
    throw isOurs && error.kind === 'other' ? new NotWritten(error.message) : error;
  }
  await writeInPlace(files, destination, content);
}

export async function writeInPlace(
  files: FileSystem,
  { path, status: old }: Destination,
  content: NewContent,
): Promise<void> {
  const kept = old && isFile(old) ? await openKeepingData(files, path, old, content.size) : undefined;
  const file = kept ?? (await files.open(path, 'overwrite', content.mode));
  await closing(file, async () => {
    const size = await content.fill(file);
    // Where the sizes were right this changes nothing, and so a server may refuse it.
    if (kept) await unless(size < content.size ? [] : ANY_FAILURE, file.truncate(size));
    if (content.preserved && (!old || isFile(old))) await file.change(content.preserved);
  });
}

/**
 * A file that is emptied first gives its room up to any other writer, and is lost if it is its own source, as on a
 * shared file system. Undefined where the server may not be able to write over a file's data, or to cut it short.
 */
async function openKeepingData(
  files: FileSystem,
  path: string,
  old: FileStatus,
  size: number,
): Promise<OpenFile | undefined> {
  if (files.renames !== 'over files' && old.size !== size) return undefined;
  const file = await unless(ANY_FAILURE, files.open(path, 'touch'));
  if (!file || old.size <= size || (await succeeds(ANY_FAILURE, file.truncate(size)))) return file;
  await file.close();
  return undefined;
}

/** False if the old file has to be written in place. */
async function writeBeside(
  files: FileSystem,
  path: string,
  old: FileStatus | undefined,
  content: NewContent,
): Promise<boolean> {
  // Renaming would get around the protection of a read-only file.
  if (old && (old.mode & 0o200) === 0) await (await unless(['other'], files.open(path, 'touch')))?.close();
  // With an ACL, the group's bits are only its mask. On a file without the ACL they would open it to the group.
  if (old && (old.mode >> 3) & ~old.mode & 0o7 && (await content.inspector.mayHaveAcl(beside(path, '.'))))
    return false;
  const temporary = beside(path, `.fansh-${randomUUID()}`);
  // Any other failure may be a full disk, where writing in place would destroy the old file.
  const file = await unless(
    old ? ['denied', 'missing'] : [],
    files.open(temporary, 'create', old ? 0o600 : content.mode),
  );
  if (!file) return false;
  let renamed = false;
  try {
    const written = await closing(file, async () => {
      if (old?.owner && !(await succeeds(['denied'], file.change({ owner: old.owner })))) return false;
      await content.fill(file);
      // Last, since writing and a change of owner both clear the set-user-ID bit.
      const attributes = content.preserved ?? (old && { mode: old.mode & 0o7777 });
      if (attributes) await file.change(attributes);
      return true;
    });
    // A file that is a mount point cannot be replaced, and some servers rename nothing.
    renamed = written && (await succeeds(ANY_FAILURE, files.rename(temporary, path)));
    return renamed;
  } finally {
    if (!renamed) await files.remove(temporary).catch(() => {});
  }
}

async function succeeds(excused: readonly FileError['kind'][], operation: Promise<void>): Promise<boolean> {
  return (
    (await unless(
      excused,
      operation.then(() => true),
    )) ?? false
  );
}

/** The close counts: it is where a server reports writes that it had put off. */
export async function closing<Value>(file: OpenFile, work: () => Promise<Value>): Promise<Value> {
  let value: Value;
  try {
    value = await work();
  } catch (error) {
    await file.close().catch(() => {});
    throw error;
  }
  await file.close();
  return value;
}
