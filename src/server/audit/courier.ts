import type { Warn } from '../../inventory/settings.js';
import { delay } from '../../support/abort.js';
import { describeError } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import type { Outbox } from './outbox.js';

const MOST_CHARACTERS = 4 * 1024 * 1024;
const BATCH_CHARACTERS = 256 * 1024;
const RETRY_MS = { first: 250, last: 5000 };
const REPORT_MS = 5000;
const FAREWELL_MS = 2000;

/** A bounded queue before one exporter. What does not fit is dropped and counted; what fails is tried again. */
export class Courier {
  readonly #lines: string[] = [];
  readonly #closed = new AbortController();
  #characters = 0;
  #drops = { all: 0, warned: 0, recorded: 0 };
  #report: NodeJS.Timeout | undefined;
  #sending: Promise<void> | undefined;

  constructor(
    private readonly name: string,
    private readonly outbox: Outbox,
    /** The line that tells the collector itself of a gap. */
    private readonly lineForDrops: (count: number) => string,
    private readonly warn: Warn,
  ) {}

  take(line: string): void {
    if (this.#characters + line.length > MOST_CHARACTERS) {
      this.#drops.all += 1;
      this.#report ??= setTimeout(this.#warnOfDrops, this.#drops.warned === 0 ? 0 : REPORT_MS);
      return;
    }
    this.#lines.push(line);
    this.#characters += line.length;
    this.#sending ??= this.#send();
  }

  /** Gives what is queued a last chance. */
  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.race([this.#sending, delay(FAREWELL_MS)]);
    this.#drops.all += this.#lines.length;
    this.#warnOfDrops();
    this.outbox.close?.();
  }

  readonly #warnOfDrops = (): void => {
    clearTimeout(this.#report);
    this.#report = undefined;
    if (this.#drops.all > this.#drops.warned)
      this.warn(`audit to ${this.name}: ${this.#drops.all} events dropped so far`);
    this.#drops.warned = this.#drops.all;
  };

  async #send(): Promise<void> {
    let failures = 0;
    while (this.#lines.length > 0) {
      const batch = this.#nextBatch();
      const isLastTry = this.#closed.signal.aborted;
      try {
        await this.outbox.deliver(batch);
      } catch (error) {
        failures += 1;
        if (failures === 1) this.#warnOfFailure(error);
        if (isLastTry) break;
        await delay(Math.min(RETRY_MS.last, RETRY_MS.first * 2 ** (failures - 1)), this.#closed.signal);
        continue;
      }
      if (failures > 0) this.warn(`audit to ${this.name} works again`);
      failures = 0;
      this.#dequeue(batch);
      this.#recordDrops();
    }
    this.#sending = undefined;
  }

  #warnOfFailure(error: unknown): void {
    this.warn(`audit to ${this.name}: ${printableLine(describeError(error))}; its events are queued`);
  }

  /** The oldest lines. They stay in the queue until they have been delivered. */
  #nextBatch(): string[] {
    const batch: string[] = [];
    let characters = 0;
    for (const line of this.#lines) {
      if (characters >= BATCH_CHARACTERS) break;
      batch.push(line);
      characters += line.length;
    }
    return batch;
  }

  #dequeue(batch: readonly string[]): void {
    this.#lines.splice(0, batch.length);
    for (const line of batch) this.#characters -= line.length;
  }

  #recordDrops(): void {
    const gap = this.#drops.all - this.#drops.recorded;
    this.#drops.recorded += gap;
    if (gap > 0) this.take(this.lineForDrops(gap));
  }
}
