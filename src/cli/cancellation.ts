import { fstatSync } from 'node:fs';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { Stop } from '../executor/stop.js';
import type { Ending } from '../transport/interruption.js';

// Time to stop the hosts and report them. Past it, something such as a blocked stdout is in the way.
const GRACE_MS = 3000;

/** Turns signals into one abort. Until `signal` is first used there is nothing to clean up, and they just kill. */
export class Cancellation {
  /** SIGTERM or SIGHUP came. After cleaning up, the process dies of it. */
  fatalSignal: NodeJS.Signals | undefined;
  /** What Ctrl-C does. Once the run has been aborted, it kills. */
  onInterrupt: () => void = () => this.abort();
  /** While set, Ctrl-C calls this in place of `onInterrupt`, in a full-screen view too. */
  windDown: (() => void) | undefined;
  readonly #controller = new AbortController();
  #listening = false;

  get signal(): AbortSignal {
    if (!this.#listening) this.#listen();
    return this.#controller.signal;
  }

  abort(ending: Ending = 'interrupt'): void {
    this.#controller.abort(new Stop('interrupted', ending));
  }

  #listen(): void {
    this.#listening = true;
    process.on('SIGINT', () => {
      if (this.#controller.signal.aborted) dieOf('SIGINT');
      else if (this.windDown) this.windDown();
      else this.onInterrupt();
    });
    for (const name of ['SIGTERM', 'SIGHUP'] as const) {
      const ignored = name === 'SIGHUP' && looksLikeNohup();
      process.on(name, () => {
        if (ignored) return;
        this.fatalSignal ??= name;
        this.abort(name === 'SIGHUP' ? 'hang-up' : 'terminate');
        setTimeout(() => dieOf(name), GRACE_MS);
      });
    }
  }
}

/** Node forgets at its start which signals were ignored, so nohup is known by what it does to the streams. */
function looksLikeNohup(): boolean {
  const stdout = fstatSync(1);
  return ![0, 1, 2].some((fd) => isatty(fd)) && !stdout.isFIFO() && !stdout.isSocket();
}

/** Ends the process by a signal, as its parent expects, after the clean-up that an exit would do. */
export function dieOf(signal: NodeJS.Signals): never {
  const code = 128 + constants.signals[signal];
  process.emit('exit', code);
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
  process.exit(code);
}
