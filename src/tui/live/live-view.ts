import type { Console } from '../../cli/console.js';
import { delay, onAbort } from '../../support/abort.js';
import { painterFor } from '../../views/style.js';
import { Screen } from '../screen.js';
import { type Consensus, consensusOf } from './consensus.js';
import { frameLines } from './frame.js';
import { type Keymap, Navigator } from './navigator.js';
import type { RunModel } from './run-model.js';

export { canShowScreen } from '../screen.js';
export { RunModel } from './run-model.js';

const FRAME_MS = 200;
const SLICE_MS = 8;
// While hosts run, working out the consensus gets about a twentieth of our time.
const REST_FACTOR = 20;

/** Shows a run until the reader leaves. Leaving while it goes on aborts, as Ctrl-C does. */
export async function showLive(
  model: RunModel,
  question: string,
  io: Console,
  keymap?: Keymap,
): Promise<void> {
  io.isDrawing = true;
  const navigator = new Navigator(model, keymap);
  const left = new AbortController();
  const paint = painterFor(io.stdout);
  const warnings: string[] = [];
  let asking = false;
  let shown = -1;
  const isBehind = (): boolean => shown !== model.revision && navigator.pane === navigator.consensus;

  let isWindingDown = false;
  const notice = (): string | undefined =>
    isWindingDown && model.endedAt === undefined
      ? 'No more hosts start. Press Ctrl-C again to abort the others.'
      : undefined;
  const draw = (): void => {
    const { columns, rows } = screen;
    // Once the run has ended, there is nothing left to cancel.
    if (model.endedAt !== undefined) asking = false;
    screen.draw(
      frameLines({
        model,
        navigator,
        columns,
        rows,
        paint,
        isBehind: isBehind(),
        question: asking ? `${question} (y/n)` : notice(),
      }),
    );
  };
  const onKey = (key: string): void => {
    const { windDown } = io.cancellation;
    if (key === 'ctrl-c' && windDown && model.endedAt === undefined) {
      isWindingDown = true;
      windDown();
    } else press(key);
    draw();
  };
  const press = (key: string): void => {
    const running = model.endedAt === undefined;
    const quits = key === 'q' && navigator.typing === undefined;
    if (key === 'ctrl-c' || (asking && key === 'y') || (quits && !running)) {
      if (running) io.cancellation.abort();
      left.abort();
    } else if (!asking && !quits) navigator.press(key);
    asking = quits && !asking;
  };
  /** Resolves to the milliseconds that it took. */
  const catchUp = async (signal: AbortSignal): Promise<number> => {
    const { revision } = model;
    const { consensus, spentMs } = await inSlices(consensusOf(model.hosts), signal);
    if (!consensus) return spentMs;
    navigator.consensus.show(consensus);
    shown = revision;
    draw();
    return spentMs;
  };
  const screen = new Screen(onKey, draw);
  model.onHostEvent = () => screen.peekAtKeys();
  const timer = setInterval(draw, FRAME_MS);
  const release = onAbort(io.cancellation.signal, () => left.abort());
  io.divertWarnings = (message) => {
    warnings.push(message);
    model.note(message);
  };
  try {
    draw();
    while (!left.signal.aborted) {
      const spentMs = isBehind() ? await catchUp(left.signal) : 0;
      const until = performance.now() + spentMs * REST_FACTOR;
      do await delay(FRAME_MS / 2, left.signal);
      while (performance.now() < until && model.endedAt === undefined && !left.signal.aborted);
    }
    // A terminal with no second screen keeps the last frame.
    if (model.endedAt !== undefined && isBehind()) await catchUp(io.cancellation.signal);
  } finally {
    clearInterval(timer);
    release();
    screen.close();
    io.divertWarnings = undefined;
    for (const message of warnings) io.warn(message);
  }
}

async function inSlices(
  work: Generator<void, Consensus>,
  signal: AbortSignal,
): Promise<{ consensus?: Consensus; spentMs: number }> {
  let spentMs = 0;
  while (!signal.aborted) {
    const started = performance.now();
    let step = work.next();
    while (!step.done && performance.now() - started < SLICE_MS) step = work.next();
    spentMs += performance.now() - started;
    if (step.done) return { consensus: step.value, spentMs };
    await new Promise(setImmediate);
  }
  return { spentMs };
}
