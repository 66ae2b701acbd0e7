const STARTS_PER_TURN = 8;

/**
 * Lets only a few hosts start in each turn of the event loop. When handshakes keep the loop busy, turns
 * get long and starts slow down, so a host waits here, before its clocks run, and not in our backlog.
 * Hosts that are merely silent cost nothing, so their timeouts still overlap.
 */
export class Pacer {
  readonly #waiting: (() => void)[] = [];

  turn(): Promise<void> {
    return new Promise((resolve) => {
      this.#waiting.push(resolve);
      if (this.#waiting.length === 1) setImmediate(() => this.#release());
    });
  }

  #release(): void {
    for (const start of this.#waiting.splice(0, STARTS_PER_TURN)) start();
    if (this.#waiting.length > 0) setImmediate(() => this.#release());
  }
}
