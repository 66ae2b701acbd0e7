import { closeSync, readdirSync, readFileSync } from 'node:fs';
import { quietly } from '../../support/errors.js';
import { once } from '../../support/memo.js';

interface Libc {
  pipe2(fds: Int32Array, flags: number): number;
  unlockpt(fd: number): number;
  ptsname(fd: number): string | null;
  ioctl(fd: number, request: number, type: 'void *', argument: Uint16Array): number;
}

const O_CLOEXEC = 0o2000000;

/** What Node cannot do by itself. Undefined without the optional package koffi. */
export const libc: () => Libc | undefined = once(() =>
  quietly(() => {
    const library = (require('koffi') as typeof import('koffi').default).load(null);
    return {
      pipe2: library.func('int pipe2(void *, int)'),
      unlockpt: library.func('int unlockpt(int)'),
      ptsname: library.func('const char *ptsname(int)'),
      ioctl: library.func('int ioctl(int, unsigned long, ...)'),
    };
  }),
);

/** A real pipe. Node gives a child sockets, on which `echo >/dev/stderr` fails. */
export function makePipe(): { read: number; write: number } | undefined {
  const fds = new Int32Array(2);
  return libc()?.pipe2(fds, O_CLOEXEC) === 0 ? { read: fds[0] ?? -1, write: fds[1] ?? -1 } : undefined;
}

/** Closes what our own parent left open to us, which every child would inherit in turn. */
export function closeInheritedDescriptors(): void {
  for (const fd of readdirSync('/proc/self/fd').map(Number)) {
    const flags = quietly(
      () => /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'))?.[1],
    );
    if (fd > 2 && flags && (Number.parseInt(flags, 8) & O_CLOEXEC) === 0) closeSync(fd);
  }
}
