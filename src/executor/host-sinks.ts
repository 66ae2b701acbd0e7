import type { Target } from '../hosts/target.js';
import { describeError } from '../support/errors.js';
import type { Output, Placed, Pressure, StreamName } from '../transport/connection.js';
import type { HostResult } from './result.js';
import type { Awaited, HostSink, Sink } from './sink.js';

/** One host's side of every sink. A sink that fails gets no more output; the others carry on. */
export class HostSinks<T extends Target> implements Output {
  /** Why some output did not reach its destination. */
  failure: string | undefined;
  readonly #sinks: readonly HostSink<T>[];
  #broken: Set<HostSink<T>> | undefined;

  constructor(
    sinks: readonly Sink<T>[],
    host: Placed<T>,
    private readonly noticesAsOutput: boolean,
  ) {
    this.#sinks = sinks.map((sink) => {
      try {
        return sink.open(host);
      } catch (error) {
        this.failure ??= describeError(error);
        return {};
      }
    });
  }

  connected(): void {
    this.#each((sink) => sink.connected?.());
  }

  awaits(what: Awaited | undefined, index: number): void {
    this.#each((sink) => sink.awaits?.(what, index));
  }

  write(stream: StreamName, chunk: Buffer): Pressure {
    return this.#each((sink) => (this.#broken?.has(sink) ? undefined : sink.write?.(stream, chunk)));
  }

  notice(text: string): void {
    if (this.noticesAsOutput) void this.write('stderr', Buffer.from(text));
  }

  flush(): Pressure {
    return this.#each((sink) => sink.flush?.());
  }

  async end(result: HostResult<T>): Promise<void> {
    await Promise.all(this.#sinks.map((sink) => sink.end?.(result)));
  }

  #each(call: (sink: HostSink<T>) => Pressure | void): Pressure {
    let pressure: Pressure;
    for (const sink of this.#sinks) {
      try {
        const wait = call(sink);
        if (wait) pressure = pressure ? pressure.then(() => wait) : wait;
      } catch (error) {
        this.#broken = (this.#broken ?? new Set()).add(sink);
        this.failure ??= describeError(error);
      }
    }
    return pressure;
  }
}
