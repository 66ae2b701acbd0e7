import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { SYSTEM_PATH } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

/** What the command line asks of every scenario. */
export const settings = { rounds: undefined, earlier: undefined };

export const median = (values) =>
  values.toSorted((left, right) => left - right)[Math.floor(values.length / 2)];

/** One run. CPU covers the client and the children it waited for; memory is the largest of those processes. */
async function measureOnce({ argv, env, input, before, check, wrong, label }) {
  await before?.();
  const cwd = scratch();
  const stdio = [
    openSync(input ?? '/dev/null', 'r'),
    ...['stdout', 'stderr'].map((name) => openSync(join(cwd, name), 'w')),
  ];
  const started = performance.now();
  const child = spawn('/usr/bin/time', ['-o', 'usage', '-f', '%U %S %M', ...argv], {
    cwd,
    stdio,
    env: { PATH: SYSTEM_PATH, HOME: cwd, ...env },
  });
  const [code] = await once(child, 'exit');
  const wall = (performance.now() - started) / 1000;
  for (const fd of stdio) closeSync(fd);
  const read = (name) => readFileSync(join(cwd, name), 'latin1');
  if (code !== 0 || !(await check({ read, cwd }))) {
    throw new Error(
      `${label} did not succeed on every host (exit ${code}): ${read('stderr').slice(0, 500)}${read('stdout').slice(0, 500)}`,
    );
  }
  const [user, system, kilobytes] = read('usage').trim().split(' ').map(Number);
  const wrongVerdicts = wrong?.({ read });
  rmSync(cwd, { recursive: true });
  return { wrongVerdicts, wall, cpu: user + system, megabytes: (kilobytes * 1024) / 1e6 };
}

/** Runs the contenders in turn, round after round, and prints their medians. The first one is ours. */
export async function compare(title, contenders, usualRounds = 5) {
  const rounds = settings.rounds ?? usualRounds;
  const samples = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, contender] of contenders.entries()) samples[index].push(await measureOnce(contender));
  }
  const medians = samples.map((runs) =>
    Object.fromEntries(['wall', 'cpu', 'megabytes'].map((key) => [key, median(runs.map((run) => run[key]))])),
  );
  console.log(`\n${title} (median of ${rounds})`);
  const row = (label, ...cells) =>
    console.log(`  ${label.padEnd(30)}${cells.map((cell) => cell.padStart(12)).join('')}`);
  // A fast answer is worth nothing if it is wrong, so that comes first, and from the worst run.
  const wrong = (index) => Math.max(...samples[index].map((run) => run.wrongVerdicts));
  const ifJudged = (cell) => (contenders[0].wrong ? [String(cell)] : []);
  row('', ...ifJudged('most wrong'), 'CPU s', 'wall s', 'peak MB', 'our CPU', 'our wall');
  for (const [index, { wall, cpu, megabytes }] of medians.entries()) {
    const shares =
      index === 0
        ? []
        : [medians[0].cpu / cpu, medians[0].wall / wall].map((share) => `${share.toFixed(2)}x`);
    row(
      contenders[index].label,
      ...ifJudged(wrong(index)),
      cpu.toFixed(2),
      wall.toFixed(3),
      megabytes.toFixed(0),
      ...shares,
    );
  }
  return medians;
}
