import { execute } from '../../src/executor/execute.js';
import { median } from './measure.js';

/** The executor alone: a simulated host takes one turn of the event loop. */
async function secondsFor(count, racks) {
  const targets = Array.from({ length: count }, (_, index) => ({
    host: `n${index}`,
    rack: `r${Math.floor(index / 50)}`,
  }));
  const job = () => new Promise((resolve) => setImmediate(resolve, { exitCode: 0, signal: null }));
  const before = process.cpuUsage();
  const results = await execute({ targets, job, parallel: 500, racks });
  if (!results.every(({ outcome }) => outcome === 'succeeded')) throw new Error('a simulated host failed');
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

export const scenarios = {
  async racks() {
    console.log('\nsimulated hosts in racks of 50, fan-out 500 (CPU s, median of 3)');
    for (const count of [25_000, 100_000])
      for (const racks of [undefined, { rackOf: ({ rack }) => rack, most: 1 }]) {
        const seconds = [];
        for (let round = 0; round < 3; round++) seconds.push(await secondsFor(count, racks));
        console.log(
          `  ${`${count} hosts${racks ? ', --spread rack' : ''}`.padEnd(30)}${median(seconds).toFixed(2).padStart(12)}`,
        );
      }
  },
};
