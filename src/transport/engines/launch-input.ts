import { Queue } from '../../support/queue.js';
import type { Broadcast } from './broadcast.js';
import type { EngineHost } from './engine-host.js';
import type { StoredInput } from './stored-input.js';
import { type Delivery, inboxRequest, orderText } from './wrapper.js';

const LONGEST_INLINE_COMMAND = 32 * 1024;

/** What a launch writes to its engine: the order, the commands' input, and then the names of hosts that must stop. */
export class LaunchInput {
  readonly delivery: Delivery;
  /** The commands differ, so each wrapper must know its host's name. */
  readonly needsNames: boolean;
  readonly #commands: ReadonlyMap<string, string>;
  readonly #released = new Queue<void>();
  readonly #stops = new Queue<string>();
  #isEnded = false;

  constructor(
    hosts: readonly EngineHost[],
    private readonly stored: StoredInput | undefined,
    takesStops: boolean,
    private readonly broadcast?: Broadcast,
  ) {
    const command = hosts[0]?.command ?? '';
    this.needsNames = hosts.some((host) => host.command !== command);
    this.#commands = new Map(
      this.needsNames ? hosts.map((host) => [host.name, host.command]) : [['*', command]],
    );
    const fitsInline = !this.needsNames && !stored && Buffer.byteLength(command) < LONGEST_INLINE_COMMAND;
    this.delivery = takesStops ? 'order-then-stops' : fitsInline ? { command } : 'order';
  }

  /** Nothing is written before this. */
  release(): void {
    this.#released.push();
  }

  stop(name: string): void {
    this.#stops.push(name);
  }

  /** An order that this cuts short starts nothing. */
  end(): void {
    this.#isEnded = true;
    this.#released.end();
    this.#stops.end();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    for await (const _ of this.#released) {
      yield* this.#order();
      if (this.delivery === 'order-then-stops')
        for await (const names of this.#stops.batches()) yield Buffer.from(`${names.join('\n')}\n`);
      return;
    }
  }

  async *#order(): AsyncGenerator<Uint8Array> {
    if (this.broadcast) yield Buffer.from(inboxRequest(this.broadcast.name));
    const isInInbox = await this.broadcast?.send();
    if (this.broadcast && this.#isEnded) return;
    yield Buffer.from(orderText(this.#commands, this.stored?.size ?? 0, isInInbox));
    if (isInInbox || !this.stored) return;
    for await (const chunk of this.stored.read()) {
      if (this.#isEnded) return;
      yield chunk;
    }
  }
}
