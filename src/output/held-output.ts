import type { HostResult } from '../executor/result.js';
import type { Sink } from '../executor/sink.js';
import type { Target } from '../hosts/target.js';
import type { Pressure, StreamName } from '../transport/connection.js';
import { Spool } from './spool.js';

export type Held = Readonly<Record<StreamName, Spool>>;

/** Holds the chosen streams until the host ends, then hands them over with its result. */
export function heldOutput<T extends Target>(
  streams: readonly StreamName[],
  report: (result: HostResult<T>, held: Held) => Pressure | void,
): Sink<T> {
  return {
    open() {
      const held = { stdout: new Spool(), stderr: new Spool() };
      return {
        write(stream, chunk) {
          if (streams.includes(stream)) held[stream].append(chunk);
        },
        async end(result) {
          await report(result, held);
          held.stdout.clear();
          held.stderr.clear();
        },
      };
    },
  };
}
