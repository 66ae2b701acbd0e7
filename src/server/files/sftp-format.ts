import type { Stats, StatsFs } from 'node:fs';
import { encode, uint32, uint64 } from '../../ssh/wire.js';
import { toBytes } from '../../support/byte-paths.js';
import type { Listed } from './listing.js';
import type { Owners } from './owners.js';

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

/** A name with its line of `ls -l`, which some clients parse. */
function entryOf({ name, stats }: Listed, userName = '', groupName = ''): Buffer {
  const kind = '?pc?d?b?-?l?s'[stats.mode >> 12] ?? '?';
  const [, month, day, year = '', time = ''] = stats.mtime.toString().split(' ');
  const when = `${month} ${day?.replace(/^0/, ' ')} ${Math.abs(Date.now() - stats.mtimeMs) < HALF_YEAR_MS ? time.slice(0, 5) : ` ${year}`}`;
  const [links, owner, group, size] = [
    stats.nlink,
    toBytes(userName) || stats.uid,
    toBytes(groupName) || stats.gid,
    stats.size,
  ].map(String);
  const long = `${kind}${rightsOf(stats.mode)} ${links?.padStart(4)} ${owner?.padEnd(8)} ${group?.padEnd(8)} ${size?.padStart(8)} ${when} ${name}`;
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
