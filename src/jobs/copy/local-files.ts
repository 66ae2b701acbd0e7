import fs from 'node:fs';
import { below } from '../../support/byte-paths.js';
import { describeError, errorCode, quietly } from '../../support/errors.js';
import { writeFully } from '../../support/write-fully.js';
import { FileError, type FileStatus, type FileSystem, type OpenFile, roomIn } from './file-system.js';
import type { Lender } from './shared-reads.js';

const { O_CREAT, O_EXCL, O_NONBLOCK, O_RDONLY, O_TRUNC, O_WRONLY } = fs.constants;
// Without O_NONBLOCK, opening a named pipe would stop the whole process.
const FLAGS = {
  read: O_RDONLY,
  create: O_WRONLY | O_CREAT | O_EXCL,
  overwrite: O_WRONLY | O_CREAT | O_TRUNC,
  touch: O_WRONLY,
};
const KINDS: Readonly<Record<string, FileError['kind']>> = {
  ENOENT: 'missing',
  EACCES: 'denied',
  EPERM: 'denied',
};

const raw = (path: string): Buffer => Buffer.from(path, 'latin1');

// The page cache answers faster than a trip through Node's thread pool.
async function call<Value>(operation: () => Value): Promise<Value> {
  try {
    return operation();
  } catch (error) {
    throw new FileError(describeError(error), KINDS[errorCode(error) ?? '']);
  }
}

function statusOf({ mode, size, blocks, nlink, uid, gid, atimeMs, mtimeMs }: fs.Stats): FileStatus {
  const times = { atime: Math.floor(atimeMs / 1000), mtime: Math.floor(mtimeMs / 1000) };
  return { mode, size, links: nlink, diskBytes: 512 * blocks, owner: { uid, gid }, times };
}

function opener(lender?: Lender): FileSystem['open'] {
  return (path, how, mode) =>
    call(() => openFile(fs.openSync(raw(path), FLAGS[how] | O_NONBLOCK, mode), lender));
}

function openFile(fd: number, lender: Lender | undefined): OpenFile {
  return {
    lend: lender?.(fd),
    read: (offset, length) =>
      call(() => {
        const data = Buffer.allocUnsafe(length);
        return data.subarray(0, fs.readSync(fd, data, 0, length, offset));
      }),
    write: (offset, data) => call(() => writeFully(fd, data, offset)),
    change: ({ owner, mode, times }) =>
      call(() => {
        if (owner) fs.fchownSync(fd, owner.uid, owner.gid);
        if (mode !== undefined) fs.fchmodSync(fd, mode);
        if (times) fs.futimesSync(fd, times.atime, times.mtime);
      }),
    truncate: (length) => call(() => fs.ftruncateSync(fd, length)),
    close: () => call(() => fs.closeSync(fd)),
  };
}

export const localFiles: FileSystem = {
  chunkBytes: 256 * 1024,
  renames: 'over files',
  allowsTemporary: async () => true,
  stat: (path) => call(() => statusOf(fs.statSync(raw(path)))),
  lstat: (path) => call(() => statusOf(fs.lstatSync(raw(path)))),
  readLink: (path) => call(() => fs.readlinkSync(raw(path), 'latin1')),
  realPath: (path) => call(() => fs.realpathSync.native(raw(path), 'latin1')),
  list: (path) =>
    call(() =>
      fs
        .readdirSync(raw(path), 'latin1')
        .map((name) => ({ name, status: statusOf(fs.lstatSync(raw(below(path, name)))) })),
    ),
  open: opener(),
  change: (path, { mode, times }) =>
    call(() => {
      if (mode !== undefined) fs.chmodSync(raw(path), mode);
      if (times) fs.utimesSync(raw(path), times.atime, times.mtime);
    }),
  makeDirectory: (path, mode) => call(() => fs.mkdirSync(raw(path), mode)),
  rename: (from, to) => call(() => fs.renameSync(raw(from), raw(to))),
  remove: (path) => call(() => fs.unlinkSync(raw(path))),
  roomAt: async (path) => quietly(() => roomIn(fs.statfsSync(raw(path)))),
};

export const localFilesLentBy = (lender: Lender): FileSystem => ({ ...localFiles, open: opener(lender) });
