import { randomBytes } from 'node:crypto';
import { delay, onAbort } from '../../support/abort.js';
import { describeError, errorCode } from '../../support/errors.js';
import { canonicalAddress, isIPv6 } from '../../support/ip.js';
import { type IcmpSocket, openIcmpSocket } from './icmp-socket.js';
import type { Prober, Reply } from './prober.js';

const ECHO = { 4: { request: 8, reply: 0 }, 6: { request: 128, reply: 129 } };
const HEADER_BYTES = 8;
const PACKET_BYTES = 20;
const SEQUENCE_NUMBERS = 65_536;
const NO_ROUTE = ['ENETUNREACH', 'EHOSTUNREACH', 'EHOSTDOWN'];
const TRY_LATER = ['ENOBUFS', 'EAGAIN', 'ENOMEM'];
const WAIT_FOR_ROOM = { eachMs: 10, mostMs: 10_000 };

/** Sends every echo through one socket for each address family. */
export class IcmpProber implements Prober {
  readonly descriptors = 0;
  readonly mostHosts = 16_384;
  readonly isCheap = true;
  /** In every payload, to tell our replies from those of other programs. */
  readonly #mark = randomBytes(8);
  readonly #waiting = new Map<number, { address: string; answered(): void }>();
  #nextNumber = 0;
  #isClosed = false;
  /** Since when this machine has had no room for any packet. */
  #fullSince: number | undefined;

  private constructor(private readonly sockets: Readonly<Record<4 | 6, IcmpSocket | undefined>>) {
    for (const family of [4, 6] as const) {
      sockets[family]?.socket
        .on('message', (packet, { address }) => this.#receive(family, packet, address))
        .on('error', () => {});
    }
  }

  static async open(): Promise<IcmpProber | undefined> {
    const four = await openIcmpSocket(4);
    return four && new IcmpProber({ 4: four, 6: await openIcmpSocket(6) });
  }

  probe(address: string, signal: AbortSignal, onSent: () => void): Promise<Reply> {
    const number = this.#nextNumber;
    this.#nextNumber++;
    let sentAt = performance.now();
    let release = (): void => {};
    return new Promise<Reply>((resolve, reject) => {
      release = onAbort(signal, () => resolve(undefined));
      this.#waiting.set(number, {
        address: canonicalAddress(address),
        answered: () => resolve(performance.now() - sentAt),
      });
      const send = async (): Promise<void> => {
        while (!signal.aborted) {
          sentAt = performance.now();
          const outcome = this.#trySend(address, number);
          if (outcome === 'sent') return onSent();
          if (outcome === 'no route') return resolve('refused');
          await delay(WAIT_FOR_ROOM.eachMs, signal);
        }
      };
      send().catch(reject);
    }).finally(() => {
      release();
      this.#waiting.delete(number);
    });
  }

  close(): void {
    this.#isClosed = true;
    for (const icmp of Object.values(this.sockets)) icmp?.socket.close();
  }

  /** Throws if the echo can be sent neither now nor later. */
  #trySend(address: string, number: number): 'sent' | 'no route' | 'no room' {
    const error = this.#send(address, number);
    if (!error) {
      this.#fullSince = undefined;
      return 'sent';
    }
    const code = errorCode(error) ?? '';
    if (NO_ROUTE.includes(code)) return 'no route';
    if (TRY_LATER.includes(code) && this.#mayWaitForRoom()) return 'no room';
    throw new Error(`cannot send an echo request: ${describeError(error)}`);
  }

  #mayWaitForRoom(): boolean {
    this.#fullSince ??= performance.now();
    return performance.now() - this.#fullSince < WAIT_FOR_ROOM.mostMs;
  }

  #send(address: string, number: number): Error | undefined {
    const family = isIPv6(address) ? 6 : 4;
    if (this.#isClosed) return new Error('the socket is closed');
    const socket = this.sockets[family];
    if (!socket) return new Error('this machine has no IPv6');
    const packet = Buffer.alloc(PACKET_BYTES);
    packet[0] = ECHO[family].request;
    packet.set(this.#mark.subarray(0, 2), 4);
    packet.writeUInt16BE(number % SEQUENCE_NUMBERS, 6);
    packet.set(this.#mark, 8);
    packet.writeUInt32BE(number, 16);
    // For IPv6 the kernel fills in the checksum.
    if (family === 4) packet.writeUInt16BE(checksum(packet), 2);
    return socket.send(packet, address);
  }

  #receive(family: 4 | 6, bytes: Buffer, from: string): void {
    const [first = 0] = bytes;
    // A raw IPv4 socket also delivers the IP header.
    const packet = family === 4 && first >> 4 === 4 ? bytes.subarray((first & 15) * 4) : bytes;
    if (packet.length < HEADER_BYTES || packet[0] !== ECHO[family].reply) return;
    const address = canonicalAddress(from);
    for (const number of this.#numbersIn(family, packet)) {
      const probe = this.#waiting.get(number);
      if (probe?.address === address) probe.answered();
    }
  }

  /** The probes that a reply may answer. Some devices send back only part of the data, or none, or their own. */
  #numbersIn(family: 4 | 6, reply: Buffer): number[] {
    const isWhole = reply.length >= PACKET_BYTES && this.#mark.equals(reply.subarray(8, 16));
    if (isWhole) return [reply.readUInt32BE(16)];
    // For a socket that is not raw, the kernel sets the identifier, and passes on only the replies that have it.
    const isOurs =
      !this.sockets[family]?.hearsOthers || this.#mark.subarray(0, 2).equals(reply.subarray(4, 6));
    if (!isOurs) return [];
    const numbers: number[] = [];
    for (let number = reply.readUInt16BE(6); number < this.#nextNumber; number += SEQUENCE_NUMBERS)
      numbers.push(number);
    return numbers;
  }
}

/** RFC 1071. */
function checksum(packet: Buffer): number {
  let sum = 0;
  for (let at = 0; at < packet.length; at += 2) sum += packet.readUInt16BE(at);
  return 0xffff - (sum % 0xffff || 0xffff);
}
