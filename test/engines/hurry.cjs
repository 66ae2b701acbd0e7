// Preloaded into a command by hurry.ts. Each SIGURG is one more second for the watchdog of every launch.
const { setInterval: realSet, clearInterval: realClear } = globalThis;
const clocks = new Map();

process.on('SIGURG', () => {
  for (const tick of clocks.values()) tick();
});

globalThis.setInterval = (callback, ms, ...rest) => {
  const timer = realSet(callback, ms, ...rest);
  if (ms === 1000) clocks.set(timer, callback);
  return timer;
};

globalThis.clearInterval = (timer) => {
  clocks.delete(timer);
  realClear(timer);
};
