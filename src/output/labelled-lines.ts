import type { Sink } from '../executor/sink.js';
import type { Target } from '../hosts/target.js';
import type { Placed } from '../transport/connection.js';
import { LineWriter } from './line-writer.js';
import type { Outlet } from './outlet.js';

export interface LabelledLinesOptions<T extends Target> {
  readonly stdout: Outlet;
  /** Without it, stderr is left to other sinks. */
  readonly stderr?: Outlet;
  readonly label: (host: Placed<T>) => string;
  /** Ends a last line that the host left open. */
  readonly endLines?: boolean;
  /** Shows the beginning of a line whose end does not follow at once. */
  readonly eager?: boolean;
}

/** Prints lines as they come, each behind its host's label. */
export function labelledLines<T extends Target>(options: LabelledLinesOptions<T>): Sink<T> {
  const ending = options.endLines ? '\n' : '';
  return {
    open(host) {
      const label = options.label(host);
      const writers = {
        stdout: new LineWriter(options.stdout, label, options.eager),
        stderr: options.stderr && new LineWriter(options.stderr, label),
      };
      return {
        write: (stream, chunk) => writers[stream]?.write(chunk),
        flush: () =>
          Promise.all([writers.stdout.flush(ending), writers.stderr?.flush(ending)]).then(() => {}),
      };
    },
  };
}
