import { Channel, type ChannelEvents, PACKET_BYTES, type Peer } from './channel.js';
import { MESSAGE } from './messages.js';
import type { Packets } from './packets.js';
import { ReceiveWindow } from './receive-window.js';
import { message, WireReader, type WireValue } from './wire.js';

/** The other side would not open a channel. The message is its own, and so not safe to print as it is. */
export class ChannelRefused extends Error {}

/** Takes a channel that the other side opens. Not calling `accept` before returning refuses it. */
export type ChannelListener = (type: string, accept: (events: ChannelEvents) => Channel) => void;

interface Opening {
  readonly events: ChannelEvents;
  readonly window: ReceiveWindow;
  resolve(channel: Channel): void;
  reject(error: unknown): void;
}

const PROHIBITED = 1;
const MOST_ACCEPTED = 64;

/** The channels of one link. */
export class Channels {
  onOpen: ChannelListener = () => {};
  /** Told of a global request, all of which are refused. */
  onRequest: (name: string) => void = () => {};
  readonly #channels = new Map<number, Channel>();
  readonly #opening = new Map<number, Opening>();
  #nextId = 0;
  #ended: { cause: unknown } | undefined;

  constructor(
    private readonly packets: Packets,
    private readonly windows: 'fixed' | 'elastic' = 'fixed',
  ) {}

  open(type: string, events: ChannelEvents, ...fields: WireValue[]): Promise<Channel> {
    if (this.#ended) return Promise.reject(this.#ended.cause);
    const id = this.#newId();
    const window = new ReceiveWindow(this.windows === 'elastic');
    this.packets.send(message(MESSAGE.CHANNEL_OPEN, type, id, window.size, PACKET_BYTES, ...fields));
    return new Promise((resolve, reject) => this.#opening.set(id, { events, window, resolve, reject }));
  }

  /** Takes any message of the connection protocol, and throws if the message is malformed. */
  receive(payload: Buffer): void {
    const fields = new WireReader(payload);
    const type = fields.byte();
    if (type === MESSAGE.GLOBAL_REQUEST) {
      this.onRequest(fields.text());
      if (fields.byte()) this.packets.send(message(MESSAGE.REQUEST_FAILURE));
    } else if (type === MESSAGE.CHANNEL_OPEN) this.#offer(fields.text(), peerOf(fields));
    else if (type === MESSAGE.CHANNEL_OPEN_CONFIRMATION || type === MESSAGE.CHANNEL_OPEN_FAILURE)
      this.#settle(type, fields);
    else if (type > MESSAGE.CHANNEL_OPEN_FAILURE && type <= MESSAGE.CHANNEL_FAILURE) {
      const id = fields.uint32();
      this.#channels.get(id)?.receive(type, fields);
      if (type === MESSAGE.CHANNEL_CLOSE) this.#channels.delete(id);
    }
  }

  /** The link is gone. */
  end(cause: unknown): void {
    this.#ended = { cause };
    for (const { reject } of this.#opening.values()) reject(cause);
    for (const channel of this.#channels.values()) channel.finish();
    this.#opening.clear();
    this.#channels.clear();
  }

  #newId(): number {
    const id = this.#nextId;
    this.#nextId += 1;
    return id;
  }

  #settle(type: number, fields: WireReader): void {
    const id = fields.uint32();
    const opening = this.#opening.get(id);
    if (type === MESSAGE.CHANNEL_OPEN_CONFIRMATION)
      opening?.resolve(this.#add(id, peerOf(fields), opening.window, opening.events));
    else {
      fields.uint32();
      opening?.reject(new ChannelRefused(fields.text()));
    }
    this.#opening.delete(id);
  }

  #offer(type: string, peer: Peer): void {
    const id = this.#newId();
    if (this.#channels.size < MOST_ACCEPTED) {
      this.onOpen(type, (events) => {
        const window = new ReceiveWindow(this.windows === 'elastic');
        this.packets.send(message(MESSAGE.CHANNEL_OPEN_CONFIRMATION, peer.id, id, window.size, PACKET_BYTES));
        return this.#add(id, peer, window, events);
      });
    }
    if (!this.#channels.has(id))
      this.packets.send(message(MESSAGE.CHANNEL_OPEN_FAILURE, peer.id, PROHIBITED, 'open failed', ''));
  }

  #add(id: number, peer: Peer, window: ReceiveWindow, events: ChannelEvents): Channel {
    const channel = new Channel(this.packets, peer, window, events);
    this.#channels.set(id, channel);
    return channel;
  }
}

function peerOf(fields: WireReader): Peer {
  return { id: fields.uint32(), window: fields.uint32(), packetBytes: fields.uint32() };
}
