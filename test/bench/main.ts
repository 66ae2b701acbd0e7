// `make bench` runs every scenario, and `make bench BENCH='a b --rounds 3'` only those.
// With `--earlier`, the scenarios also run the commands of another checkout, which must be built.

import { cpus } from 'node:os';
import { resolve } from 'node:path';
import { readFlags, refuse } from '../lab/flags.js';
import { cleanUp } from '../lab/scratch.js';
import * as book from './book.js';
import * as commands from './commands.js';
import * as copies from './copies.js';
import * as engines from './engines.js';
import * as fleets from './fleets.js';
import * as history from './history.js';
import * as live from './live.js';
import { settings } from './measure.js';
import * as output from './output.js';
import * as pings from './pings.js';
import * as pushes from './pushes.js';
import * as racks from './racks.js';
import * as scale from './scale.js';
import * as server from './server.js';

const scenarios = {
  ...commands.scenarios,
  ...fleets.scenarios,
  ...scale.scenarios,
  ...racks.scenarios,
  ...output.scenarios,
  ...copies.scenarios,
  ...pushes.scenarios,
  ...pings.scenarios,
  ...live.scenarios,
  ...book.scenarios,
  ...history.scenarios,
  ...engines.scenarios,
  ...server.scenarios,
};
const usage = `make bench BENCH='[--rounds N] [--earlier CHECKOUT] [SCENARIO...]'\nThe scenarios are: ${Object.keys(scenarios).join(' ')}`;
const { _: named, rounds, earlier } = readFlags(usage, { rounds: '', earlier: '' });
if (!named.every((name) => name in scenarios) || !/^(?:[1-9]\d*)?$/.test(rounds)) refuse(usage);
const wanted = named.length > 0 ? named : Object.keys(scenarios);
settings.rounds = Number(rounds) || undefined;
settings.earlier = earlier && resolve(earlier);

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
for (const name of wanted) {
  try {
    await scenarios[name]();
  } finally {
    await cleanUp();
  }
}
