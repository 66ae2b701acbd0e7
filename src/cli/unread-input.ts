// Tells whether standard input has something to give, and takes none of it: it may belong to a `while read` loop around us.
import { fstatSync } from 'node:fs';

const POLLIN = 0x1;
const POLLHUP = 0x10;
const MSG_PEEK = 0x2;

type Libc = ReturnType<typeof import('koffi').default.load>;

export async function hasUnreadInput(): Promise<boolean> {
  const stats = fstatSync(0);
  if (stats.isFile()) return stats.size > 0;
  if (!stats.isFIFO() && !stats.isSocket()) return false;
  const libc = await loadLibc();
  if (!libc) return stats.isFIFO();
  const events = pollInput(libc);
  const isReadable = (events & POLLIN) !== 0;
  // A pipe that is empty and still open may have a slow writer.
  if (stats.isFIFO()) return isReadable || (events & POLLHUP) === 0;
  // A socket is what a program gives its child by default, and it is also readable at its end.
  return isReadable && libc.func('long recv(int, void *, size_t, int)')(0, Buffer.alloc(1), 1, MSG_PEEK) > 0;
}

/** Undefined without the optional package koffi. */
async function loadLibc(): Promise<Libc | undefined> {
  try {
    return (await import('koffi')).default.load(null);
  } catch {
    return undefined;
  }
}

function pollInput(libc: Libc): number {
  // A pollfd: descriptor 0 in the first two places, the events to ask for, and those that hold.
  const pollfd = Int16Array.of(0, 0, POLLIN, 0);
  libc.func('int poll(void *, unsigned long, int)')(pollfd, 1, 0);
  return pollfd[3] ?? 0;
}
