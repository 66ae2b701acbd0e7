import type { Console } from '../../src/cli/console.js';
import type { Sink } from '../../src/executor/sink.js';
import { MIB } from '../../src/support/limits.js';

const MOST_DROPPED_BYTES = 16 * MIB;

/**
 * In `pdsh … | head`, the original still runs the command on every host, and so do we. It would never end for a host that
 * prints without end, so past a limit for each host the closed pipe stops the run after all.
 */
export function outlastReader(io: Console): Sink {
  io.outlastsReader = true;
  return {
    open() {
      let dropped = 0;
      return {
        write(_, chunk) {
          if (!io.lostReader) return;
          dropped += chunk.length;
          if (dropped > MOST_DROPPED_BYTES) io.failOutput(io.lostReader);
        },
      };
    },
  };
}
