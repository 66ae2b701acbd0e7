/** Calls back when the signal aborts, at once if it already has. Returns the way to stop listening. */
export function onAbort(signal: AbortSignal | undefined, callback: () => void): () => void {
  if (signal?.aborted) callback();
  else signal?.addEventListener('abort', callback, { once: true });
  return () => signal?.removeEventListener('abort', callback);
}

/** Stops waiting for shared work when the signal aborts. The work itself goes on. */
export function untilAborted<Value>(work: Promise<Value>, signal: AbortSignal): Promise<Value> {
  return new Promise((resolve, reject) => {
    const release = onAbort(signal, () => reject(signal.reason));
    work.then(resolve, reject).finally(release);
  });
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A timeout where 0 and undefined mean never. So does a span that would overflow Node's timers. */
export function startTimer(ms: number | undefined, callback: () => void): NodeJS.Timeout | undefined {
  return ms && ms <= LONGEST_TIMER_MS ? setTimeout(callback, ms) : undefined;
}

/** Waits, but no longer than until the signal aborts. */
export function delay(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    let release = (): void => {};
    const finish = (): void => {
      clearTimeout(timer);
      release();
      resolve();
    };
    const timer = setTimeout(finish, Math.min(ms, LONGEST_TIMER_MS));
    release = onAbort(signal, finish);
  });
}

/** Waits for some work, but no longer than so many milliseconds. Resolves to whether the work was done by then. */
export function withinMs(work: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = startTimer(ms, () => resolve(false));
    work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}
