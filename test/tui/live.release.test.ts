import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { watchLeftovers } from '../lab/faults.js';
import { startLab } from '../lab/lab.js';
import { openTerminal } from '../lab/terminal.js';

test('memory stays bounded under a flood', async () => {
  const lab = await startLab();
  const leftovers = watchLeftovers();
  const flood = 'yes 0123456789012345678901234567890123456789 | head -c 60000000; echo the end';
  // How much garbage Node lets pile up varies with its version. Keeping the flood would not fit in this heap.
  const NODE_OPTIONS = '--max-old-space-size=48 --max-semi-space-size=16';
  const terminal = await openTerminal(`RUN_MARK=${leftovers.env.RUN_MARK} fansh run --live a,b '${flood}'`, {
    env: { ...lab.env, NODE_OPTIONS },
  });
  await terminal.shows(/done in.*the end/s);
  const peakKilobytes = Number(
    /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${leftovers.processes()[0]}/status`, 'utf8'))[1],
  );
  expect(peakKilobytes).toBeLessThan(230_000);
});
