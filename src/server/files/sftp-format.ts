import type { Stats, StatsFs } from 'node:fs';
import { encode, uint32, uint64 } from '../../ssh/wire.js';
import type { Listed } from './store.js';

const SIZE_OWNER_MODE_TIMES = 15;
const HALF_YEAR_MS = 182 * 86_400_000;

export function attributesOf({ size, uid, gid, mode, atimeMs, mtimeMs }: Stats): Buffer {
  const seconds = (ms: number): number => Math.min(Math.max(0, Math.floor(ms / 1000)), 0xffffffff);
  return Buffer.concat([
    uint32(SIZE_OWNER_MODE_TIMES),
    uint64(size),
    encode(uid, gid, mode, seconds(atimeMs), seconds(mtimeMs)),
  ]);
}

/** A name with its line of `ls -l`, which some clients parse. */
export function entryOf({ name, stats }: Listed): Buffer {
  const kind = '?pc?d?b?-?l?s'[stats.mode >> 12] ?? '?';
  const rights = [...'rwxrwxrwx'].map((letter, at) => (stats.mode & (0o400 >> at) ? letter : '-')).join('');
  const [, month, day, year = '', time = ''] = stats.mtime.toString().split(' ');
  const when = `${month} ${day?.replace(/^0/, ' ')} ${Math.abs(Date.now() - stats.mtimeMs) < HALF_YEAR_MS ? time.slice(0, 5) : ` ${year}`}`;
  const [links, owner, group, size] = [stats.nlink, stats.uid, stats.gid, stats.size].map(String);
  const long = `${kind}${rights} ${links?.padStart(4)} ${owner?.padEnd(8)} ${group?.padEnd(8)} ${size?.padStart(8)} ${when} ${name}`;
  return Buffer.concat([
    encode(Buffer.from(name, 'latin1'), Buffer.from(long, 'latin1')),
    attributesOf(stats),
  ]);
}

export function fileSystemFields({ bsize, blocks, bfree, bavail, files, ffree }: StatsFs): Buffer {
  const [id, flags, longestName] = [0, 0, 255];
  return Buffer.concat(
    [bsize, bsize, blocks, bfree, bavail, files, ffree, ffree, id, flags, longestName].map(uint64),
  );
}
