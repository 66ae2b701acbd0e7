// `make bench` runs every scenario, and `make bench BENCH='a b'` only those. ROUNDS sets the runs of each.

import { cpus } from 'node:os';
import { cleanUp } from '../lab/scratch.js';
import * as commands from './commands.js';
import * as copies from './copies.js';
import * as live from './live.js';
import * as pings from './pings.js';
import * as scale from './scale.js';

const scenarios = {
  ...commands.scenarios,
  ...scale.scenarios,
  ...copies.scenarios,
  ...pings.scenarios,
  ...live.scenarios,
};
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(scenarios);
if (!wanted.every((name) => name in scenarios)) {
  console.error(`The scenarios are: ${Object.keys(scenarios).join(' ')}`);
  process.exit(2);
}

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
for (const name of wanted) {
  try {
    await scenarios[name]();
  } finally {
    await cleanUp();
  }
}
