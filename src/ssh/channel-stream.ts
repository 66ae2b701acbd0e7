import { Duplex } from 'node:stream';
import type { Channel, ChannelEvents } from './channel.js';

/** A channel as a Node stream. Open the channel with its `events`, then `attach` it before writing. */
export class ChannelStream extends Duplex {
  #channel: Channel | undefined;
  #resume: (() => void) | undefined;

  readonly events: ChannelEvents = {
    data: (_, bytes) => {
      if (this.destroyed) return undefined;
      const hasRoom = this.push(bytes);
      if (hasRoom) return undefined;
      return new Promise((resolve) => {
        this.#resume = resolve;
      });
    },
    end: () => void this.push(null),
  };

  attach(channel: Channel): this {
    this.#channel = channel;
    if (this.destroyed) channel.close();
    void channel.closed.then(() => {
      if (!channel.receivedEnd) this.push(null);
    });
    return this;
  }

  override _read(): void {
    this.#resume?.();
  }

  override _writev(pieces: { chunk: Buffer }[], done: () => void): void {
    void this.#channel?.write(Buffer.concat(pieces.map(({ chunk }) => chunk))).then(done);
  }

  override _final(done: () => void): void {
    this.#channel?.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#channel?.close();
    this.#resume?.();
    done(error);
  }
}
