// Whether a new file fits on a disk that is nearly full.
import { ANY_FAILURE, type FileStatus, type FileSystem, type Room, unless } from './file-system.js';
import { closing, type NewContent } from './write-file.js';

// A network file system reports the size of its transfers.
const LARGEST_BLOCK = 4096;
// Reading so little costs less than a command, which may cost a login.
const SMALL_BYTES = 64 * 1024;

const blockOf = (room: Room): number => Math.min(room.blockBytes, LARGEST_BLOCK) || 1;
const mostHeld = ({ size }: FileStatus, room: Room): number =>
  Math.ceil(size / blockOf(room)) * blockOf(room);

export const fitsBeside = (size: number, room: Room): boolean => size <= room.bytes && !room.isOutOfInodes;

export const cannotFit = (size: number, old: FileStatus, room: Room): boolean =>
  size > room.bytesForRoot + mostHeld(old, room);

/** True only if the free space and the old file's own blocks are known to be enough. The old file may be sparse. */
export async function fitsInPlace(
  files: FileSystem,
  path: string,
  old: FileStatus,
  { size, inspector }: NewContent,
  room: Room,
): Promise<boolean> {
  const needed = size - room.bytes;
  if (needed <= 0) return true;
  if (needed > mostHeld(old, room)) return false;
  if (old.diskBytes !== undefined) return old.diskBytes >= needed;
  const byReading = async (): Promise<boolean> =>
    (await unless(ANY_FAILURE, holdsData(files, path, needed, blockOf(room)))) ?? false;
  const isSmall = old.size <= SMALL_BYTES;
  if (isSmall && (await byReading())) return true;
  const held = await inspector.diskBytes(path);
  if (held !== undefined) return held >= needed;
  return !isSmall && byReading();
}

/** Whether so many bytes are in blocks that are not all zeros, and so cannot be holes. */
async function holdsData(
  files: FileSystem,
  path: string,
  bytes: number,
  blockBytes: number,
): Promise<boolean> {
  const file = await files.open(path, 'read');
  return closing(file, async () => {
    let found = 0;
    for (let offset = 0; found < bytes; offset += files.chunkBytes) {
      const data = await file.read(offset, files.chunkBytes);
      if (data.length === 0) return false;
      for (let at = 0; at < data.length; at += blockBytes)
        if (data.subarray(at, at + blockBytes).some(Boolean)) found += blockBytes;
    }
    return true;
  });
}
