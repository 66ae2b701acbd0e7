import fs, { constants } from 'node:fs';
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { O_PATH, type Place, systemError, through } from './tree.js';

export interface Changes extends Attributes {
  readonly size?: number | undefined;
}

// No upload is ever set-user-ID, set-group-ID or sticky.
export const PERMISSIONS = 0o777;
const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;

/** For calls that would follow a link: holds the file itself open, and gives a name that can only mean it. */
export function pinned<Result>({ at }: Place, use: (at: Buffer, fd: number) => Result): Result {
  const fd = fs.openSync(at, O_PATH | constants.O_NOFOLLOW);
  try {
    if (fs.fstatSync(fd).isSymbolicLink()) throw systemError('ELOOP');
    return use(through(fd), fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** A file with no name, beside the place and with its contents. */
export function spareCopy(place: Place): number {
  const directory = place.at.subarray(0, place.at.lastIndexOf('/'));
  const fd = fs.openSync(directory, O_TMPFILE | constants.O_RDWR, 0o600);
  try {
    pinned(place, (at) => fs.copyFileSync(at, through(fd), constants.COPYFILE_FICLONE));
    return fd;
  } catch (error) {
    fs.closeSync(fd);
    throw error;
  }
}

export function apply(at: Buffer, { size, owner, mode, times }: Changes): void {
  if (size !== undefined && !fs.statSync(at).isFile()) throw systemError('EINVAL');
  if (size !== undefined) fs.truncateSync(at, size);
  if (owner) fs.chownSync(at, owner.uid, owner.gid);
  if (mode !== undefined) fs.chmodSync(at, mode & PERMISSIONS);
  if (times) fs.utimesSync(at, times.atime, times.mtime);
}
