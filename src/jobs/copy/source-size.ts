// A source that changes while it is copied would arrive as a fragment, or as a mixture of two files.
import { ANY_FAILURE, type FileStatus, type FileSystem, unless } from './file-system.js';
import { Problem } from './problems.js';

/** What a file of /proc or /sys claims as its size, whatever it holds: nothing, or a page. */
const NOMINAL_SIZES = [0, 4096, 16_384, 65_536];

export function changedSize(path: string, from: number, to: number): Problem {
  return new Problem(path, `its size changed from ${from} to ${to} bytes during the copy`);
}

/** Throws unless `length` bytes, read to the end, are the whole of the file that had this status. */
export async function checkWholeSource(
  files: FileSystem,
  path: string,
  before: FileStatus,
  length: number,
): Promise<void> {
  if (length === before.size) return;
  const after = await unless(ANY_FAILURE, files.stat(path));
  if (after && after.size !== before.size) throw changedSize(path, before.size, after.size);
  const isNominal = NOMINAL_SIZES.includes(before.size) && after?.times?.mtime === before.times?.mtime;
  if (after && (isNominal || /^\/(?:proc|sys)\//.test(path))) return;
  throw new Problem(path, `it has ${before.size} bytes, but ${length} could be read`);
}
