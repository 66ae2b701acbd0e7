import type { Console } from '../../src/cli/console.js';
import type { HostSink, Sink } from '../../src/executor/sink.js';
import { fold } from '../../src/hosts/fold.js';

const SECOND_KEY_MS = 1000;

/** bssh's Ctrl-C: one shows the state of the run, and a second within a second ends it. */
export class Progress implements Sink {
  readonly #running = new Set<string>();
  #done = 0;
  #interruptedAt = -Infinity;

  constructor(
    private readonly names: readonly string[],
    private readonly io: Console,
  ) {}

  open({ index }: { index: number }): HostSink {
    const name = this.names[index] ?? '';
    this.#running.add(name);
    return {
      end: () => {
        this.#running.delete(name);
        this.#done++;
      },
    };
  }

  interrupt(): void {
    const { io } = this;
    if (performance.now() - this.#interruptedAt < SECOND_KEY_MS) {
      io.cancellation.abort();
      return;
    }
    this.#interruptedAt = performance.now();
    const running = this.#running.size;
    const waiting = this.names.length - this.#done - running;
    const names = running > 0 ? ` (${fold(this.#running)})` : '';
    io.warn(`${this.#done} completed, ${running} running${names}, ${waiting} waiting`);
    io.warn('press Ctrl-C again within 1 second to end the run');
  }
}
