import { MESSAGE } from './messages.js';
import type { Packets } from './packets.js';
import type { ReceiveWindow } from './receive-window.js';
import type { Pressure, StreamName } from './session.js';
import { message, type WireReader, type WireValue } from './wire.js';

export const PACKET_BYTES = 32 * 1024;
const STDERR = 1;

export interface ChannelEvents {
  /** While the answer is pending, no more is passed on, and the other side gets no room for more. */
  data(stream: StreamName, bytes: Buffer): Pressure;
  /** All data has been passed on. */
  end?(): void;
  /** The other side has closed the channel or the link is gone, though data may still wait to be passed on. */
  abandoned?(): void;
  /** Asked when the other side closes. True keeps our side open for an exit status, until `finish` is called. */
  delaysClose?(): boolean;
  /** Says whether the request was granted. */
  request?(name: string, fields: WireReader): boolean;
}

/** The other side's number for a channel, and its limits. */
export interface Peer {
  readonly id: number;
  window: number;
  readonly packetBytes: number;
}

/** One channel of RFC 4254, with flow control both ways. */
export class Channel {
  /** The other side said that it has no more data. A lost link does not count. */
  receivedEnd = false;
  /** The other side has closed the channel or the link is gone, and all data has been passed on. */
  readonly closed: Promise<void>;
  #markClosed = (): void => {};
  #over = false;
  #sentEnd = false;
  #sentClose = false;
  #passedEnd = false;
  #held = false;
  #throttled = true;
  readonly #received: [StreamName, Buffer][] = [];
  readonly #replies: ((granted: boolean) => void)[] = [];
  readonly #writers: (() => void)[] = [];

  constructor(
    private readonly packets: Packets,
    private readonly peer: Peer,
    private readonly window: ReceiveWindow,
    private events: ChannelEvents,
  ) {
    this.closed = new Promise((resolve) => {
      this.#markClosed = resolve;
    });
  }

  get writable(): boolean {
    return !this.#sentEnd && !this.#sentClose;
  }

  /** A request that needs no reply. */
  tell(name: string, ...fields: WireValue[]): void {
    this.#send(MESSAGE.CHANNEL_REQUEST, name, false, ...fields);
  }

  ask(name: string, ...fields: WireValue[]): Promise<boolean> {
    if (this.#sentClose) return Promise.resolve(false);
    this.#send(MESSAGE.CHANNEL_REQUEST, name, true, ...fields);
    return new Promise((resolve) => this.#replies.push(resolve));
  }

  /** Resolves once the bytes are on their way, or can no longer be sent. */
  async write(bytes: Uint8Array, stream: StreamName = 'stdout'): Promise<void> {
    const { peer } = this;
    for (let at = 0; at < bytes.length && this.writable; ) {
      const size = Math.min(bytes.length - at, peer.window, peer.packetBytes, PACKET_BYTES);
      const wait =
        size === 0 ? new Promise<void>((resolve) => this.#writers.push(resolve)) : this.packets.congestion();
      if (wait) {
        await wait;
        continue;
      }
      const head =
        stream === 'stdout'
          ? message(MESSAGE.CHANNEL_DATA, peer.id, size)
          : message(MESSAGE.CHANNEL_EXTENDED_DATA, peer.id, STDERR, size);
      this.packets.send(head, bytes.subarray(at, at + size));
      peer.window -= size;
      at += size;
    }
  }

  end(): void {
    if (this.writable) this.#send(MESSAGE.CHANNEL_EOF);
    this.#sentEnd = true;
  }

  close(): void {
    this.#send(MESSAGE.CHANNEL_CLOSE);
    this.#sentClose = true;
    this.#wakeWriters();
  }

  /** Passes on what has been received, however slow the reader, and discards whatever comes later. */
  detach(): void {
    this.#throttled = false;
    this.#held = false;
    this.#passOn();
    this.events = { data: () => undefined };
  }

  /** Takes a message for this channel, read up to its recipient. */
  receive(type: number, fields: WireReader): void {
    switch (type) {
      case MESSAGE.CHANNEL_DATA:
        this.#take('stdout', fields.field());
        break;
      case MESSAGE.CHANNEL_EXTENDED_DATA: {
        const stream = fields.uint32() === STDERR ? 'stderr' : undefined;
        this.#take(stream, fields.field());
        break;
      }
      case MESSAGE.CHANNEL_WINDOW_ADJUST:
        this.peer.window += fields.uint32();
        this.#wakeWriters();
        break;
      case MESSAGE.CHANNEL_REQUEST:
        this.#answer(fields);
        break;
      case MESSAGE.CHANNEL_SUCCESS:
      case MESSAGE.CHANNEL_FAILURE:
        this.#replies.shift()?.(type === MESSAGE.CHANNEL_SUCCESS);
        break;
      case MESSAGE.CHANNEL_EOF:
        this.receivedEnd = true;
        this.#passOn();
        break;
      case MESSAGE.CHANNEL_CLOSE:
        this.receivedEnd = true;
        if (this.events.delaysClose?.()) this.#passOn();
        else this.finish();
    }
  }

  #answer(request: WireReader): void {
    const name = request.text();
    const wantsReply = request.byte() !== 0;
    const granted = this.events.request?.(name, request);
    if (wantsReply) this.#send(granted ? MESSAGE.CHANNEL_SUCCESS : MESSAGE.CHANNEL_FAILURE);
  }

  /** Nothing more will be received. */
  finish(): void {
    this.close();
    this.#over = true;
    for (const reply of this.#replies.splice(0)) reply(false);
    this.events.abandoned?.();
    this.#passOn();
  }

  #take(stream: StreamName | undefined, bytes: Buffer): void {
    this.window.arrived(bytes.length);
    if (stream && bytes.length > 0) this.#received.push([stream, bytes]);
    else this.window.passedOn(bytes.length, false);
    this.#passOn();
  }

  #passOn(): void {
    while (!this.#held) {
      const next = this.#received.shift();
      if (!next) break;
      const pressure = this.events.data(...next);
      this.window.passedOn(next[1].length, pressure !== undefined);
      if (!pressure || !this.#throttled) continue;
      this.#held = true;
      void pressure.then(() => {
        this.#held = false;
        this.#passOn();
      });
    }
    const credit = this.window.credit();
    if (credit > 0) this.#send(MESSAGE.CHANNEL_WINDOW_ADJUST, credit);
    if (this.#received.length > 0) return;
    if (this.receivedEnd && !this.#passedEnd) {
      this.#passedEnd = true;
      this.events.end?.();
    }
    if (!this.#over) return;
    this.window.close();
    this.#markClosed();
  }

  #wakeWriters(): void {
    for (const wake of this.#writers.splice(0)) wake();
  }

  #send(type: number, ...fields: WireValue[]): void {
    if (!this.#sentClose) this.packets.send(message(type, this.peer.id, ...fields));
  }
}
