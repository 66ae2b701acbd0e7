import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../../src/support/errors.js';
import { ROOT, SYSTEM_PATH } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

/** What the command line asks of every scenario. */
export const settings = { rounds: undefined, earlier: undefined };

export const median = (values) =>
  values.toSorted((left, right) => left - right)[Math.floor(values.length / 2)];

/** Follows the threads of a process's child. What it returns stops that, and gives the busiest one's CPU seconds. */
function watchThreads(parent) {
  let busiest = 0;
  const timer = setInterval(() => {
    quietly(() => {
      const tasks = `/proc/${readFileSync(`/proc/${parent}/task/${parent}/children`, 'utf8').trim()}/task`;
      for (const thread of readdirSync(tasks))
        busiest = Math.max(
          busiest,
          Number.parseInt(readFileSync(`${tasks}/${thread}/schedstat`, 'utf8'), 10) / 1e9,
        );
    });
  }, 20);
  return () => {
    clearInterval(timer);
    return busiest;
  };
}

/** One run. CPU covers the client and the children it waited for; memory is the largest of those processes. */
async function measureOnce({ argv, env, input, before, check, wrong, label, countsThreads }) {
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
  const threads = countsThreads && watchThreads(child.pid);
  const [code] = await once(child, 'exit');
  const busiest = threads?.();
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
  const cpu = user + system;
  return { wrongVerdicts, wall, cpu, megabytes: (kilobytes * 1024) / 1e6, busiest: busiest / cpu };
}

/** Our contender once more, as `--earlier` runs it, unless the scenario has that already or times something new. */
function earlierOf(contenders) {
  const [own] = contenders;
  if (!settings.earlier || own.isNew || contenders.some(({ label }) => label.includes('earlier'))) return [];
  if (own.earlierEnv) return [{ ...own, env: own.earlierEnv, label: 'earlier fansh' }];
  const argv = own.argv.map((word) => word.replace(ROOT, `${settings.earlier}/`));
  return argv.join() === own.argv.join() ? [] : [{ ...own, argv, label: 'earlier fansh' }];
}

/** Whoever runs first in a round is up to 7% slower at a large copy, so ours and the earlier one swap places. */
function turnsIn(round, contenders) {
  const turns = [...contenders.keys()];
  const earlier = contenders.findIndex(({ label }) => label.includes('earlier'));
  if (earlier < 0 || round % 2 === 0) return turns;
  return turns.with(0, earlier).with(earlier, 0);
}

/** Runs the contenders in turn, round after round, and prints their medians. The first one is ours, and so is a package. */
export async function compare(title, given, usualRounds = 5) {
  const contenders = [...given, ...earlierOf(given)];
  const rounds = settings.rounds ?? usualRounds;
  const samples = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const index of turnsIn(round, contenders)) samples[index].push(await measureOnce(contenders[index]));
  }
  const medians = samples.map((runs) =>
    Object.fromEntries(
      ['wall', 'cpu', 'megabytes', 'busiest'].map((key) => [key, median(runs.map((run) => run[key]))]),
    ),
  );
  console.log(`\n${title} (median of ${rounds})`);
  const row = (label, ...cells) =>
    console.log(`  ${label.padEnd(30)}${cells.map((cell) => cell.padStart(12)).join('')}`);
  // A fast answer is worth nothing if it is wrong, so that comes first, and from the worst run.
  const wrong = (index) => Math.max(...samples[index].map((run) => run.wrongVerdicts));
  const ifJudged = (cell) => (contenders[0].wrong ? [String(cell)] : []);
  row('', ...ifJudged('most wrong'), 'CPU s', 'wall s', 'peak MB', 'our CPU', 'our wall');
  const own = medians.filter((_, index) => index === 0 || contenders[index].isPackage);
  for (const [index, { wall, cpu, megabytes }] of medians.entries()) {
    const shareOf = (key) => own.map((mine) => (mine[key] / medians[index][key]).toFixed(2)).join('/');
    const shares = own.includes(medians[index]) ? [] : ['cpu', 'wall'].map((key) => `${shareOf(key)}x`);
    row(
      contenders[index].label,
      ...ifJudged(wrong(index)),
      cpu.toFixed(2),
      wall.toFixed(3),
      megabytes.toFixed(0),
      ...shares,
    );
  }
  for (const [index, { busiest }] of medians.entries())
    if (busiest)
      console.log(`  ${contenders[index].label}: its busiest thread has ${busiest.toFixed(2)} of its CPU`);
  return medians.slice(0, given.length);
}
