import { createSocket, type Socket } from 'node:dgram';

interface Libc {
  socket(domain: number, type: number, protocol: number): number;
  dup2(from: number, to: number): number;
  close(fd: number): number;
  setsockopt(fd: number, level: number, name: number, value: Int32Array, size: number): number;
}

const LINUX = process.platform === 'linux';
const DOMAIN = { 4: 2, 6: LINUX ? 10 : 30 };
const ICMP = { 4: 1, 6: 58 };
const [SOCK_DGRAM, SOCK_RAW] = [2, 3];
// Linux's SOCK_NONBLOCK and SOCK_CLOEXEC, SOL_SOCKET, and SO_SNDBUF and SO_RCVBUF in their plain and root forms.
const FLAGS = LINUX ? 0o4000 | 0o2000000 : 0;
const SOL_SOCKET = 1;
const BUFFER_OPTIONS = [7, 8, 32, 33];
// Echoes to silent neighbours stay in the send buffer for as long as ARP tries.
const BUFFER_BYTES = 16 * 1024 * 1024;

async function loadLibc(): Promise<Libc | undefined> {
  try {
    const library = (await import('koffi')).default.load(null);
    return {
      socket: library.func('int socket(int, int, int)'),
      dup2: library.func('int dup2(int, int)'),
      close: library.func('int close(int)'),
      setsockopt: library.func('int setsockopt(int, int, int, const void *, int)'),
    };
  } catch {
    return undefined;
  }
}

/** Node has no ICMP sockets, but drives one that libc opened. Undefined if koffi is absent or none is permitted. */
export async function openIcmpSocket(family: 4 | 6): Promise<Socket | undefined> {
  const libc = await loadLibc();
  if (!libc) return undefined;
  const open = (type: number, protocol: number): number =>
    libc.socket(DOMAIN[family], type | FLAGS, protocol);
  const unprivileged = open(SOCK_DGRAM, ICMP[family]);
  const fd = unprivileged >= 0 || !LINUX ? unprivileged : open(SOCK_RAW, ICMP[family]);
  if (fd < 0) return undefined;
  for (const option of LINUX ? BUFFER_OPTIONS : [])
    libc.setsockopt(fd, SOL_SOCKET, option, Int32Array.of(BUFFER_BYTES), 4);
  const socket = createSocket(family === 4 ? 'udp4' : 'udp6');
  if (fd === unprivileged) return socket.bind({ fd });
  // Node refuses a raw socket, so it gets a datagram socket, which is swapped before the event loop first polls it.
  const standIn = open(SOCK_DGRAM, 0);
  socket.bind({ fd: standIn });
  libc.dup2(fd, standIn);
  libc.close(fd);
  return socket;
}
