import type { Console } from '../../cli/console.js';
import { hasTerminal } from '../../cli/prompt.js';

/**
 * Makes the first Ctrl-C start no more hosts, since one that is cut off between its steps may stay drained, or down
 * unseen. The second aborts. With no terminal there is nobody to send a second, so nothing changes.
 */
export function gentleStop(io: Console): AbortSignal | undefined {
  if (!hasTerminal()) return undefined;
  const windDown = new AbortController();
  io.cancellation.windDown = () => {
    io.cancellation.windDown = undefined;
    // Ctrl-C also ends a `tee` that reads our output, and that must not abort the hosts.
    io.outlastsReader = true;
    windDown.abort();
    io.warn('no more hosts start, and those under way finish. Press Ctrl-C again to abort them');
  };
  return windDown.signal;
}
