// Preloaded into a command. SIGUSR2 ends the first thread that it started to carry links.
const threads = require('node:worker_threads');

let first;
threads.Worker = class extends threads.Worker {
  constructor(file, options) {
    super(file, options);
    if (String(file).includes('link-worker')) first ??= this;
  }
};
process.on('SIGUSR2', () => first.terminate());
