import fs, { constants, type Stats } from 'node:fs';
import type { Attributes } from '../../ssh/sftp/attributes.js';
import { O_PATH, type Place, systemError, through } from './tree.js';

export interface Changes extends Attributes {
  readonly size?: number | undefined;
}

// No new file is ever set-user-ID, set-group-ID or sticky.
export const PERMISSIONS = 0o777;
const SET_ID = 0o6000;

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

/** Whoever may only transfer files must not leave a program that runs with the account's rights. */
export function checkMode(mode: number | undefined, stats: Stats): void {
  if ((mode ?? 0) & SET_ID && !stats.isDirectory()) throw systemError('EPERM');
}

export function apply(at: Buffer, { size, owner, mode, times }: Changes): void {
  const stats = fs.statSync(at);
  checkMode(mode, stats);
  if (size !== undefined) {
    if (stats.isDirectory()) throw systemError('EISDIR');
    if (!stats.isFile()) throw systemError('EINVAL');
    fs.truncateSync(at, size);
  }
  if (owner) fs.chownSync(at, owner.uid, owner.gid);
  if (mode !== undefined) fs.chmodSync(at, mode & 0o7777);
  if (times) fs.utimesSync(at, times.atime, times.mtime);
}

/** A link has an owner and times, and no mode or size of its own. */
export function applyToLink(at: Buffer, { size, owner, mode, times }: Changes): void {
  if (size !== undefined || mode !== undefined) throw systemError('ENOTSUP');
  if (owner) fs.lchownSync(at, owner.uid, owner.gid);
  if (times) fs.lutimesSync(at, times.atime, times.mtime);
}
