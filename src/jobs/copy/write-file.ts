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
  readonly safeguards?: Safeguards | undefined;
  /** Resolves to the real size. Each call starts from the beginning. */
  fill(file: OpenFile): Promise<number>;
}

/** What must hold before a file takes its name. Such a file is never written in place. */
export interface Safeguards {
  /** With no group, a replaced file keeps its own. */
  readonly owner?: { readonly uid: number; readonly gid: number | undefined } | undefined;
  /** Throws a Problem unless the complete file at `temporary` may become `path`. */
  approve?(temporary: string, path: string): Promise<void>;
}

/** chown(2) leaves a group of -1 as it is. */
const SAME_GROUP = 0xffffffff;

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
  const replaceable = isReplaceable(old, files);
  try {
    const goesBeside = replaceable && !mayBeLink && (await files.allowsTemporary(path));
    if (goesBeside && (await writeBeside(files, path, old, content))) return;
    if (content.safeguards)
      throw new Problem(
        path,
        'it would have to be written in place, which --validate, --mode and --owner do not allow',
      );
    if (!old && !mayBeLink) return await writeNew(files, path, content);
  } catch (error) {
    const isOurs = error instanceof FileError && !(error instanceof Problem);
    throw isOurs && error.kind === 'other' ? new NotWritten(error.message) : error;
  }
  await writeInPlace(files, destination, content);
}

function isReplaceable(old: FileStatus | undefined, files: FileSystem): boolean {
  return !old || (isFile(old) && files.renames === 'over files' && (old.links ?? 1) === 1);
}

/** Writes a new file under its own name. A failure removes the file, so that no fragment passes for the whole. */
async function writeNew(files: FileSystem, path: string, content: NewContent): Promise<void> {
  const file = await files.open(path, 'overwrite', content.mode);
  try {
    await closing(file, async () => {
      await content.fill(file);
      if (content.preserved) await file.change(content.preserved);
    });
  } catch (error) {
    await discard(files, path).catch(() => {});
    throw error;
  }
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
  if (!file || old.size <= size) return file;
  if (await succeeds(ANY_FAILURE, file.truncate(size))) return file;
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
  if (old) await checkWritable(files, path, old);
  const hasStatedMode = content.safeguards !== undefined && content.preserved !== undefined;
  if (old && !hasStatedMode && (await mayLoseAcl(path, old, content.inspector))) return false;
  const created = await createBeside(
    files,
    path,
    old || hasStatedMode ? 0o600 : content.mode,
    old !== undefined,
  );
  if (!created) return false;
  const { temporary, file } = created;
  let renamed = false;
  try {
    const written = await closing(file, () => fillLikeOld(file, old, content));
    if (written) await content.safeguards?.approve?.(temporary, path);
    // A file that is a mount point cannot be replaced, and some servers rename nothing.
    renamed = written && (await succeeds(ANY_FAILURE, files.rename(temporary, path)));
    return renamed;
  } finally {
    if (!renamed) await discard(files, temporary).catch(() => {});
  }
}

/** Renaming would get around the protection of a read-only file. */
async function checkWritable(files: FileSystem, path: string, old: FileStatus): Promise<void> {
  if (old.mode & 0o200) return;
  const file = await unless(['other'], files.open(path, 'touch'));
  await file?.close();
}

/** With an ACL, the group's bits are only its mask. On a file without the ACL they would open the file to the group. */
async function mayLoseAcl(path: string, old: FileStatus, inspector: Inspector): Promise<boolean> {
  const onlyForGroup = (old.mode >> 3) & ~old.mode & 0o7;
  return onlyForGroup !== 0 && inspector.mayHaveAcl(beside(path, '.'));
}

/** False if the new file cannot be given the old file's owner or mode. */
async function fillLikeOld(
  file: OpenFile,
  old: FileStatus | undefined,
  content: NewContent,
): Promise<boolean> {
  const stated = content.safeguards?.owner;
  const owner = stated && { uid: stated.uid, gid: stated.gid ?? old?.owner?.gid ?? SAME_GROUP };
  if (owner) await file.change({ owner });
  else if (old?.owner && !(await succeeds(ANY_FAILURE, file.change({ owner: old.owner })))) return false;
  await content.fill(file);
  // The mode comes last, since writing and a change of owner both clear the set-user-ID bit.
  if (content.preserved) await file.change(content.preserved);
  else if (old) return succeeds(ANY_FAILURE, file.change({ mode: inheritedMode(old, owner) }));
  return true;
}

/** The set-user-ID and set-group-ID bits of one owner must not pass to another. */
function inheritedMode(old: FileStatus, owner: Attributes['owner']): number {
  const keepsOwner = !owner || (owner.uid === old.owner?.uid && owner.gid === old.owner.gid);
  return old.mode & (keepsOwner ? 0o7777 : 0o1777);
}

/** Undefined where no other name than the file's own may be made. */
async function createBeside(
  files: FileSystem,
  path: string,
  mode: number,
  hasOld: boolean,
): Promise<{ temporary: string; file: OpenFile } | undefined> {
  const create = async (ending: string): Promise<{ temporary: string; file: OpenFile }> => {
    const temporary = beside(path, `.fansh-${randomUUID()}${ending}`);
    return { temporary, file: await files.open(temporary, 'create', mode) };
  };
  if (!hasOld) return unless(ANY_FAILURE, create(''));
  try {
    return await unless(['denied', 'missing'], create(''));
  } catch (error) {
    // The cause may be a full disk, where writing in place would destroy the old file, or a filter on endings.
    const [ending] = /\.[^./]{1,16}$/.exec(path) ?? [];
    if (!(error instanceof FileError) || !ending) throw error;
    return create(ending);
  }
}

/** A file of ours that cannot be removed is emptied, and so is at least no copy. */
async function discard(files: FileSystem, path: string): Promise<void> {
  if (await succeeds(['denied', 'other'], files.remove(path))) return;
  const emptied = await files.open(path, 'overwrite', 0o600);
  await emptied.close();
}

async function succeeds(excused: readonly FileError['kind'][], operation: Promise<void>): Promise<boolean> {
  const done = operation.then(() => true);
  return (await unless(excused, done)) ?? false;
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
