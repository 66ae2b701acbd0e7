import type { Console } from '../../src/cli/console.js';
import type { HostResult } from '../../src/executor/result.js';
import type { Sink } from '../../src/executor/sink.js';
import { say } from './messages.js';
import type { RcmdTarget } from './nodes.js';
import type { PdshSettings } from './settings.js';

const SECOND_KEY_MS = 1000;

interface State {
  readonly started: number;
  stage: 'connecting' | 'command in progress' | '[done]' | '[failed]';
}

/** pdsh's keys: Ctrl-C lists the hosts under way, a second one aborts, and Ctrl-Z after it cancels pending hosts. */
export class Progress implements Sink<RcmdTarget> {
  readonly #states = new Map<number, State>();
  readonly #halt = new AbortController();
  #interruptedAt = -Infinity;
  #suspendWindow: NodeJS.Timeout | undefined;

  constructor(
    private readonly nodes: readonly RcmdTarget[],
    private readonly label: (node: RcmdTarget) => string,
    private readonly settings: PdshSettings,
    private readonly io: Console,
  ) {}

  get halt(): AbortSignal {
    return this.#halt.signal;
  }

  open({ index }: { index: number }): ReturnType<Sink<RcmdTarget>['open']> {
    const state: State = { started: performance.now(), stage: 'connecting' };
    this.#states.set(index, state);
    return {
      connected() {
        state.stage = 'command in progress';
      },
      end({ outcome }) {
        state.stage = outcome === 'timed-out' ? '[failed]' : '[done]';
      },
    };
  }

  interrupt(): void {
    const { io, settings } = this;
    if (settings.batch || performance.now() - this.#interruptedAt < SECOND_KEY_MS) {
      say(io, `${settings.batch ? 'batch mode ' : ''}interrupt, aborting.`);
      io.cancellation.abort();
      return;
    }
    this.#interruptedAt = performance.now();
    // Outside this second, Ctrl-Z suspends as usual.
    this.stopWatching();
    process.on('SIGTSTP', this.#cancelPending);
    this.#suspendWindow = setTimeout(() => this.stopWatching(), SECOND_KEY_MS);
    say(io, 'interrupt (one more within 1 sec to abort)');
    say(io, ' (^Z within 1 sec to cancel pending threads)');
    for (const [index, node] of this.nodes.entries()) {
      const status = this.#status(this.#states.get(index));
      if (status) say(io, `${this.label(node)}: ${status}`);
    }
  }

  stopWatching(): void {
    clearTimeout(this.#suspendWindow);
    process.off('SIGTSTP', this.#cancelPending);
  }

  readonly #cancelPending = (): void => {
    const connecting = [...this.#states.values()].filter(({ stage }) => stage === 'connecting');
    say(this.io, `Canceled ${this.nodes.length - this.#states.size + connecting.length} pending threads.`);
    this.#halt.abort();
  };

  #status(state: State | undefined): string | undefined {
    const { debug, connectSeconds, commandSeconds } = this.settings;
    if (!state || state.stage.startsWith('[')) return debug ? (state?.stage ?? '[new]') : undefined;
    const limit = state.stage === 'connecting' ? connectSeconds : commandSeconds;
    const left = Math.ceil(limit - (performance.now() - state.started) / 1000);
    return debug && limit ? `${state.stage} (timeout in ${left} secs)` : state.stage;
  }
}

/** The closing lines of `-d`. */
export function statistics(results: readonly HostResult[]): string {
  const done = results.filter(({ outcome }) => outcome === 'succeeded' || outcome === 'failed');
  const line = (milliseconds: number[]): string => {
    // The misspelling is pdsh's, and scripts may match it.
    if (milliseconds.length === 0) return 'no sucesses';
    const seconds = milliseconds.map((ms) => Math.floor(ms / 1000)).sort((left, right) => left - right);
    const average = Math.floor(seconds.reduce((sum, value) => sum + value) / seconds.length);
    return `Avg: ${average} sec, Min: ${seconds[0]} sec,  Max: ${seconds.at(-1)} sec`;
  };
  const count = (...outcomes: string[]): number =>
    results.filter(({ outcome }) => outcomes.includes(outcome)).length;
  const cancelled = count('skipped', 'cancelled');
  return [
    `Connect time:  ${line(done.map(({ connectMs }) => connectMs ?? 0))}\n`,
    `Command time:  ${line(done.map(({ connectMs, durationMs }) => durationMs - (connectMs ?? 0)))}\n`,
    `Failures:      ${count('timed-out', 'unreachable')}\n`,
    cancelled > 0 ? `Canceled:      ${cancelled}\n` : '',
  ].join('');
}
