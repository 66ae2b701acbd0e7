// A thread that reads, decrypts, encrypts and writes the packets of some links. It knows nothing of what they mean.
import { Socket, type SocketConstructorOpts } from 'node:net';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { describeError } from '../../support/errors.js';
import { borrowReads, lendingSocket } from '../../support/lent-reads.js';
import { PacketOpener, packetsIn } from '../gcm/format.js';
import { StreamSealer } from '../gcm/sealer.js';
import { NEWKEYS } from '../messages.js';
import { asBuffer, type Batch, batching, type FromWorker, type ToWorker } from './messages.js';

// A channel's window bounds only its data. This bounds whatever else a host may send faster than it is dealt with.
const MOST_WAITING = 1024 * 1024;
const WEIGHT_OF_A_PACKET = 256;
const NOTHING = Buffer.alloc(0);

const port = parentPort as MessagePort;
const post = batching<FromWorker>(port);
const links = new Map<number, AdoptedLink>();

class AdoptedLink {
  readonly #socket: Socket;
  readonly #sealer: StreamSealer;
  /** Undefined between the other side's NEWKEYS and the key for what follows. Bytes that come meanwhile are held. */
  #opener: PacketOpener | undefined;
  #held: Buffer = NOTHING;
  #waiting = 0;

  constructor(
    private readonly id: number,
    { fd, state }: Extract<ToWorker, { kind: 'adopt' }>,
  ) {
    this.#socket = lendingSocket(
      (onread) => new Socket({ fd, allowHalfOpen: true, onread } as SocketConstructorOpts),
    )
      .on('end', () => post(id, { kind: 'end' }))
      .on('error', ({ message, code, errno }: NodeJS.ErrnoException) =>
        post(id, { kind: 'socket-error', error: { message, code, errno } }),
      );
    borrowReads(this.#socket, (bytes) => this.#read(bytes));
    this.#sealer = new StreamSealer(this.#socket);
    this.#sealer.useKey(state.sending);
    this.#opener = new PacketOpener(state.receiving);
    this.#read(asBuffer(state.unread));
  }

  take(message: ToWorker): void {
    if (message.kind === 'send') {
      const { block } = message;
      for (const packet of packetsIn(asBuffer(block))) this.#sealer.send(packet);
      this.#sealer.write(NOTHING, () => post(this.id, { kind: 'written', block }, [block]));
    } else if (message.kind === 'sending-key') this.#sealer.useKey(message.key);
    else if (message.kind === 'receiving-key') {
      this.#opener = new PacketOpener(message.key);
      this.#read(NOTHING);
    } else if (message.kind === 'taken') {
      this.#waiting -= message.weight;
      this.#pace();
    } else if (message.kind === 'close') {
      this.#socket.destroy();
      links.delete(this.id);
    }
  }

  #read(arrived: Buffer): void {
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, arrived]) : arrived;
    const payloads: Buffer[] = [];
    let read = 0;
    let fault = '';
    try {
      read =
        this.#opener?.read(bytes, (payload) => {
          payloads.push(payload);
          if (payload[0] === NEWKEYS) this.#opener = undefined;
          return this.#opener !== undefined;
        }) ?? 0;
    } catch (error) {
      this.#opener = undefined;
      fault = describeError(error);
    }
    this.#held = read < bytes.length ? Buffer.from(bytes.subarray(read)) : NOTHING;
    const weight = payloads.reduce((sum, { length }) => sum + length + WEIGHT_OF_A_PACKET, 0);
    this.#waiting += weight;
    if (arrived.length > 0 || weight > 0) post(this.id, { kind: 'payloads', payloads, weight }, payloads);
    if (fault) post(this.id, { kind: 'bad-packet', message: fault });
    this.#pace();
  }

  #pace(): void {
    if (this.#opener && this.#waiting < MOST_WAITING) this.#socket.resume();
    else this.#socket.pause();
  }
}

port.on('message', (batch: Batch<ToWorker>) => {
  for (const [id, message] of batch)
    if (message.kind === 'adopt') links.set(id, new AdoptedLink(id, message));
    else links.get(id)?.take(message);
});
// An empty batch says that this thread is ready.
port.postMessage([]);
