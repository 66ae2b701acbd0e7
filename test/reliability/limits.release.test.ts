// The limits that only inputs of full size can reach, within the bounds on memory and CPU time.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { bin, lines, run, SYSTEM_PATH } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { capped, refusal } from './limits.js';

test('a million hosts are taken, and one more is refused with the count', async () => {
  expect(lines((await capped(['pdsh', '-q', '-w', 'n[1-1000000]'])).stdout).at(-1)).toBe('n[1-1000000]');
  for (const argv of [
    ['pdsh', '-q', '-w', 'n[1-1000000]', '-w', 'x'],
    ['pssh', '-H', 'n[0-1000000]', 'true'],
    ['ambit', 'n[0..1000000]'],
  ]) {
    expect(await capped(argv)).toMatchObject(refusal('1,000,001 hosts are more than the limit'));
  }
});

test('a host file of 64 MiB is read, and a larger or endless one is refused', async () => {
  const cwd = scratch({ hosts: 'a\n'.padEnd(64 * 2 ** 20, '#') });
  expect(lines((await capped(['pdsh', '-q', '-w', '^hosts'], { cwd })).stdout).at(-1)).toBe('a');
  appendFileSync(join(cwd, 'hosts'), '#');
  for (const file of ['hosts', '/dev/zero'])
    expect(await capped(['pdsh', '-q', '-w', `^${file}`], { cwd })).toMatchObject(refusal('limit of 64 MiB'));
});

test('an engine keeps 30,000 hosts under way in a heap of 96 MB', async () => {
  // It stands for clush, and lets no host end before all have printed.
  const clush = `#!/bin/sh
id=$(printf %s "$*" | grep -o 'launch_id=[0-9a-f]*') || exec echo 'gw: alive'
for report in R S oZmluZQo= X0 O1 E0; do seq -f "n%g: \${id#*=}$report" 30000; done`;
  const cwd = scratch({ clush, topology: '[routes]\nhere: gw\ngw: n[1-30000]\n' });
  const argv = [bin('fansh'), 'run', '--via=gateways', '--topology=topology', 'n[1-30000]', 'echo fine'];
  const env = { PATH: `${cwd}:${SYSTEM_PATH}`, NODE_OPTIONS: '--max-old-space-size=96' };
  expect(await run(argv, { cwd, env })).toMatchObject({
    code: 0,
    stdout: '── n[1-30000] (30000) ──\nfine\n\n30000 of 30000 hosts succeeded\n',
  });
});

test.each([
  ['one line of names', '', 'a,', ''],
  ['short lines', '', 'a\n', ''],
  ['ranges', '', 'a[1],', ''],
  ['one bracket', 'a[', '1,', '1]'],
])('a host file that holds too many hosts as %s is refused', async (_, start, each, end) => {
  const cwd = scratch({ hosts: start + each.repeat(60_000_000 / each.length) + end });
  expect(await capped(['pdsh', '-q', '-w', '^hosts'], { cwd })).toMatchObject({
    code: 1,
    ...refusal('than the limit'),
  });
});

test.each(TRANSPORTS)('a line of 260 MB passes whole, in little memory, over %s', async (transport) => {
  const lab = await startLab({ transport });
  const { stdout, stderr } = await lab.shell(
    '/usr/bin/time -f %M pdsh -w a head -c 260000000 /dev/zero | wc -c',
  );
  expect([stdout, Number(stderr) < 250_000]).toEqual(['260000003\n', true]);
});
