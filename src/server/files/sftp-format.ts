import type { Stats, StatsFs } from 'node:fs';
import { encode, uint64 } from '../../ssh/wire.js';
import { toBytes } from '../../support/byte-paths.js';
import type { Listed } from './listing.js';
import type { Owners } from './owners.js';

const SIZE_OWNER_MODE_TIMES = 15;
const HALF_YEAR_MS = 182 * 86_400_000;

export function attributesOf({ size, uid, gid, mode, atimeMs, mtimeMs }: Stats): Buffer {
  const seconds = (ms: number): number => Math.min(Math.max(0, Math.floor(ms / 1000)), 0xffffffff);
  const [high, low] = [Math.floor(size / 2 ** 32), size % 2 ** 32];
  return encode(SIZE_OWNER_MODE_TIMES, high, low, uid, gid, mode, seconds(atimeMs), seconds(mtimeMs));
}

export function entriesOf(entries: readonly Listed[], owners: Owners): Buffer[] {
  const users = owners.namesOf(
    'passwd',
    entries.map(({ stats }) => stats.uid),
  );
  const groups = owners.namesOf(
    'group',
    entries.map(({ stats }) => stats.gid),
  );
  return entries.map((entry, at) => entryOf(entry, users[at], groups[at]));
}

function rightsOf(mode: number): string {
  const letters = [...'rwxrwxrwx'].map((letter, at) => (mode & (0o400 >> at) ? letter : '-'));
  for (const [who, letter] of [...'sst'].entries())
    if (mode & (0o4000 >> who))
      letters[3 * who + 2] = mode & (0o100 >> (3 * who)) ? letter : letter.toUpperCase();
  return letters.join('');
}

/** As in `ls -l`: with the time if the date is near, and otherwise with the year. */
function dateOf({ mtime, mtimeMs }: Stats): string {
  const [, month, day, year = '', time = ''] = mtime.toString().split(' ');
  const isNear = Math.abs(Date.now() - mtimeMs) < HALF_YEAR_MS;
  const timeOrYear = isNear ? time.slice(0, 5) : ` ${year}`;
  return `${month} ${day?.replace(/^0/, ' ')} ${timeOrYear}`;
}

/** A name with its line of `ls -l`, which some clients parse. */
function entryOf({ name, stats }: Listed, userName = '', groupName = ''): Buffer {
  const kind = '?pc?d?b?-?l?s'[stats.mode >> 12] ?? '?';
  const long = [
    kind + rightsOf(stats.mode),
    String(stats.nlink).padStart(4),
    String(toBytes(userName) || stats.uid).padEnd(8),
    String(toBytes(groupName) || stats.gid).padEnd(8),
    String(stats.size).padStart(8),
    dateOf(stats),
    name,
  ].join(' ');
  return Buffer.concat([
    encode(Buffer.from(name, 'latin1'), Buffer.from(long, 'latin1')),
    attributesOf(stats),
  ]);
}

export function fileSystemFields({ bsize, blocks, bfree, bavail, files, ffree }: StatsFs): Buffer {
  const id = 0;
  const flags = 0;
  const longestName = 255;
  return Buffer.concat(
    [bsize, bsize, blocks, bfree, bavail, files, ffree, ffree, id, flags, longestName].map(uint64),
  );
}
