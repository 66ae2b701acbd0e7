import { createSocket, type Socket } from 'node:dgram';
import { getSystemErrorName } from 'node:util';
import { nibblesOf } from '../../support/ip.js';

interface Libc {
  socket(domain: number, type: number, protocol: number): number;
  dup2(from: number, to: number): number;
  close(fd: number): number;
  setsockopt(fd: number, level: number, name: number, value: Int32Array, size: number): number;
  sendto(
    fd: number,
    packet: Buffer,
    size: number,
    flags: number,
    address: Buffer,
    addressSize: number,
  ): number;
  interfaceNumber(name: string): number;
  errno(): number;
}

export interface IcmpSocket {
  /** For receiving, and closing. */
  readonly socket: Socket;
  /** The socket also gets the replies to other programs, and the identifier of an echo is ours to set. */
  readonly hearsOthers: boolean;
  /** Returns the error, if any: ENOBUFS if this machine's own queue dropped the packet. */
  send(packet: Buffer, address: string): NodeJS.ErrnoException | undefined;
}

const LINUX = process.platform === 'linux';
const DOMAIN = { 4: 2, 6: LINUX ? 10 : 30 };
const ICMP = { 4: 1, 6: 58 };
const SOCK_DGRAM = 2;
const SOCK_RAW = 3;
// Linux's SOCK_NONBLOCK and SOCK_CLOEXEC, SOL_SOCKET, and SO_SNDBUF and SO_RCVBUF in their plain and root forms.
const FLAGS = LINUX ? 0o4000 | 0o2000000 : 0;
const SOL_SOCKET = 1;
const BUFFER_OPTIONS = [7, 8, 32, 33];
// Echoes to silent neighbours stay in the send buffer for as long as ARP tries.
const BUFFER_BYTES = 16 * 1024 * 1024;
// IP_RECVERR and IPV6_RECVERR, with their levels.
const REPORT_ERRORS = { 4: [0, 11], 6: [41, 25] } as const;
const OFF = Int32Array.of(0);
const ON = Int32Array.of(1);

async function loadLibc(): Promise<Libc | undefined> {
  try {
    const koffi = (await import('koffi')).default;
    const library = koffi.load(null);
    return {
      socket: library.func('int socket(int, int, int)'),
      dup2: library.func('int dup2(int, int)'),
      close: library.func('int close(int)'),
      setsockopt: library.func('int setsockopt(int, int, int, const void *, int)'),
      sendto: library.func('long sendto(int, const void *, size_t, int, const void *, int)'),
      interfaceNumber: library.func('unsigned int if_nametoindex(const char *)'),
      errno: () => koffi.errno(),
    };
  } catch {
    return undefined;
  }
}

/** Node has no ICMP sockets, but reads one that libc opened. Undefined if koffi is absent or none is permitted. */
export async function openIcmpSocket(family: 4 | 6): Promise<IcmpSocket | undefined> {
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
  if (fd === unprivileged)
    return { socket: socket.bind({ fd }), hearsOthers: !LINUX, send: sender(libc, fd, family) };
  // Node refuses a raw socket, so it gets a datagram socket, which is swapped before the event loop first polls it.
  const standIn = open(SOCK_DGRAM, 0);
  socket.bind({ fd: standIn });
  libc.dup2(fd, standIn);
  libc.close(fd);
  return { socket, hearsOthers: true, send: rawSender(libc, standIn, family) };
}

/** Node's own `send` takes ENOBUFS for EAGAIN, and spins until there is room. */
function sender(libc: Libc, fd: number, family: 4 | 6): IcmpSocket['send'] {
  return (packet, address) => {
    const to = socketAddress(libc, family, address);
    if (libc.sendto(fd, packet, packet.length, 0, to, to.length) >= 0) return undefined;
    const errno = -libc.errno();
    const code = getSystemErrorName(errno);
    return Object.assign(new Error(code), { code, errno });
  };
}

/** A raw socket hides a drop unless errors are reported. Left on, that would queue the ICMP errors of every host. */
function rawSender(libc: Libc, fd: number, family: 4 | 6): IcmpSocket['send'] {
  const [level, option] = REPORT_ERRORS[family];
  const send = sender(libc, fd, family);
  const sendReporting: IcmpSocket['send'] = (packet, address) => {
    libc.setsockopt(fd, level, option, ON, 4);
    const error = send(packet, address);
    libc.setsockopt(fd, level, option, OFF, 4);
    return error;
  };
  // The first error may be another host's, which came in such an instant.
  return (packet, address) => sendReporting(packet, address) && sendReporting(packet, address);
}

/** A `sockaddr_in` or `sockaddr_in6`. Outside Linux its first byte is its length. */
function socketAddress(libc: Libc, family: 4 | 6, address: string): Buffer {
  const memory = new ArrayBuffer(family === 4 ? 16 : 28);
  const bytes = Buffer.from(memory);
  if (LINUX) new Uint16Array(memory)[0] = DOMAIN[family];
  else bytes.set([bytes.length, DOMAIN[family]]);
  bytes.write(nibblesOf(address), family === 4 ? 4 : 8, 'hex');
  const zone = address.split('%')[1];
  if (zone) new Uint32Array(memory)[6] = libc.interfaceNumber(zone) || Number(zone);
  return bytes;
}
