import type { Console } from './console.js';

const REDRAW_MS = 100;
const ERASE = '\r\x1b[K';

/** Keeps one line of progress at the bottom of a terminal while the work goes on. A pipe gets none. */
export async function withStatusLine<Value>(
  io: Console,
  text: () => string,
  work: () => Promise<Value>,
): Promise<Value> {
  if (!io.stderr.isTerminal || process.env.TERM === 'dumb') return work();
  const outlets = [io.stdout, io.stderr].filter(({ isTerminal }) => isTerminal);
  let shown = false;
  const erase = (): void => {
    if (shown) io.stderr.draw(ERASE);
    shown = false;
  };
  const timer = setInterval(() => {
    if (outlets.some(({ midLine, isBehind }) => midLine || isBehind)) return;
    // The cursor goes back to the margin, so that output from elsewhere in a pipeline starts there.
    io.stderr.draw(`${ERASE}${text().slice(0, (process.stderr.columns || 80) - 1)}\r`);
    shown = true;
  }, REDRAW_MS);
  for (const outlet of outlets) outlet.beforeWrite = erase;
  try {
    return await work();
  } finally {
    clearInterval(timer);
    erase();
    for (const outlet of outlets) outlet.beforeWrite = undefined;
  }
}
