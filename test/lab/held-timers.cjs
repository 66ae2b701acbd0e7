// Preloaded into a command by clock.ts. It holds each timer of certain lengths until a line in a file names it.
const { readFileSync } = require('node:fs');

const [file, lengths] = [process.env.LAB_CLOCK_FILE, process.env.LAB_CLOCK_MS.split(' ').map(Number)];
const { setTimeout: realSet, clearTimeout: realClear } = globalThis;
const held = [];
let obeyed = 0;

function obey() {
  const orders = readFileSync(file, 'utf8').split('\n').slice(obeyed, -1);
  obeyed += orders.length;
  for (const order of orders)
    for (const { timer, callback } of order === 'all' ? [...held] : [held[order]])
      if (!timer.isOver) {
        clearTimeout(timer);
        callback();
      }
}

globalThis.setTimeout = (callback, ms, ...rest) => {
  const timer = realSet(callback, ms, ...rest);
  if (lengths.includes(ms) && held.push({ timer, callback }) === 1) setInterval(obey, 20).unref();
  return timer;
};

globalThis.clearTimeout = (timer) => {
  if (timer instanceof Object) timer.isOver = true;
  realClear(timer);
};
