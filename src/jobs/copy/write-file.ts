import { randomUUID } from 'node:crypto';
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { beside } from '../../support/byte-paths.js';
import type { AclProbe } from './acl-probe.js';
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

export interface NewContent {
  /** For a new file, less the umask. A replaced file keeps its own. */
  readonly mode: number;
  /** Set whether the file is new or not. */
  readonly preserved: Attributes | undefined;
  readonly mayHaveAcl: AclProbe;
  /** It may be called twice, and starts from the beginning each time. */
  fill(file: OpenFile): Promise<void>;
}

const MOST_LINKS = 40;

/** What a path names once its symbolic links are followed. The status is undefined if that does not exist. */
export async function followLinks(
  files: FileSystem,
  start: string,
): Promise<{ path: string; status: FileStatus | undefined; mayBeLink?: boolean }> {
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
  { path, status: old, mayBeLink }: Awaited<ReturnType<typeof followLinks>>,
  content: NewContent,
): Promise<void> {
  if (old && isDirectory(old)) throw new FileError('Is a directory');
  const replaceable = old
    ? isFile(old) && files.renames === 'over files' && (old.links ?? 1) === 1
    : files.renames !== 'never';
  if (replaceable && !mayBeLink && (await writeBeside(files, path, old, content))) return;
  const file = await files.open(path, 'overwrite', content.mode);
  await closing(file, async () => {
    await content.fill(file);
    if (content.preserved && (!old || isFile(old))) await file.change(content.preserved);
  });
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
  if (old && (old.mode >> 3) & ~old.mode & 0o7 && (await content.mayHaveAcl(beside(path, '.')))) return false;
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
