// Passing descriptors over a socket, for which Node has no call. The layouts are those of 64-bit Linux.
import { closeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { delay } from '../../support/abort.js';
import { once } from '../../support/memo.js';
import { descriptorOf } from '../../support/tcp.js';

export type SocketPair = readonly [ours: number, theirs: number];

export interface DescriptorPassing {
  /** Undefined if we have run out of descriptors. */
  pairs(count: number): SocketPair[] | undefined;
  /** Resolves once the descriptor has been sent, or cannot be. */
  pass(over: Socket, fd: number): Promise<boolean>;
}

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_CLOEXEC = 0o2000000;
const SOL_SOCKET = 1;
const SCM_RIGHTS = 1;
const MSG_NOSIGNAL = 0x4000;
const RIGHTS_BYTES = 20;

/** Undefined without the optional package koffi, and on other systems. */
export const descriptorPassing: () => Promise<DescriptorPassing | undefined> = once(async () => {
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) return undefined;
  try {
    return throughLibc((await import('koffi')).default);
  } catch {
    return undefined;
  }
});

function throughLibc(koffi: typeof import('koffi').default): DescriptorPassing {
  const libc = koffi.load(null);
  const iovec = koffi.struct({ base: 'void *', length: 'size_t' });
  const msghdr = koffi.struct({
    name: 'void *',
    nameLength: 'uint32_t',
    iov: koffi.pointer(iovec),
    iovLength: 'size_t',
    control: 'void *',
    controlLength: 'size_t',
    flags: 'int',
  });
  const socketpair = libc.func('int socketpair(int, int, int, void *)');
  const sendmsg = libc.func('sendmsg', 'long', ['int', koffi.pointer(msghdr), 'int']);
  return {
    pairs(count) {
      const made: SocketPair[] = [];
      while (made.length < count) {
        const fds = new Int32Array(2);
        if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, fds) !== 0) {
          for (const fd of made.flat()) closeSync(fd);
          return undefined;
        }
        made.push([fds[0] ?? -1, fds[1] ?? -1]);
      }
      return made;
    },
    async pass(over, fd) {
      // A cmsghdr, whose length takes two words, and one descriptor. It must travel with a byte of data.
      const control = Int32Array.of(RIGHTS_BYTES, 0, SOL_SOCKET, SCM_RIGHTS, fd, 0);
      const header = {
        name: null,
        nameLength: 0,
        iov: { base: Buffer.alloc(1), length: 1 },
        iovLength: 1,
        control,
        controlLength: control.byteLength,
        flags: 0,
      };
      while (!over.destroyed) {
        if (sendmsg(descriptorOf(over), header, MSG_NOSIGNAL) === 1) return true;
        if (koffi.errno() !== koffi.os.errno.EAGAIN) break;
        await delay(1);
      }
      return false;
    },
  };
}
