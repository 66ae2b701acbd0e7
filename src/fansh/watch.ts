import { createReadStream, statSync } from 'node:fs';
import type { Console } from '../cli/console.js';
import type { Report } from '../executor/status.js';
import { StoredRun } from '../output/stored-run.js';
import { delay } from '../support/abort.js';
import { UsageError } from '../support/errors.js';
import { KEYS } from '../tui/live/keys.js';
import { Gather, gatheredText } from '../views/gather.js';
import { painterFor } from '../views/style.js';
import { summaryText } from '../views/summary.js';
import { ALL_SUCCEEDED } from './shared/exit-code.js';
import { INTERRUPTED, type Subcommand, subcommand } from './shared/subcommand.js';

export const watch: Subcommand = subcommand({
  name: 'watch',
  summary: 'watch an output directory, finished or still being written',
  usage: ['DIR'],
  description: [
    'Shows what `fansh run -o DIR` wrote, or is still writing, in the full-screen view of `fansh run --live`. Press `?` there for the keys.',
    'The first page is the consensus: lines that all hosts share appear once, and a marker stands wherever they differ. A count such as `12/20` after a line says how many hosts have got that far.',
    'On leaving, it prints the summary and exits 0 if every host succeeded, or else 1. With no terminal, it waits for the run to end and prints what `fansh run` prints.',
    ...KEYS.map(([keys, effect]) => `\`${keys}\`: ${effect}.`),
  ],
  examples: [["Look at yesterday's rollout", 'fansh watch out']],
  seeAlso: ['fansh-run'],
  options: {},
  async main({ operands: [path, extra] }, io) {
    if (path === undefined || extra !== undefined) throw new UsageError('name one directory');
    const run = new StoredRun(path);
    const { signal } = io.cancellation;
    const shown = await showOnScreen(run, io);
    while (!shown && !signal.aborted && run.endedAt() === undefined) await delay(200, signal);
    const over = run.endedAt() !== undefined;
    const statuses = run.manifest.hosts.map(
      ({ host }, index): Report =>
        run.statusOf(index, over) ?? {
          host,
          outcome: 'cancelled',
          exitCode: null,
          signal: null,
          error: 'not ended yet',
          cause: null,
          durationMs: 0,
        },
    );
    const paint = painterFor(io.stdout);
    if (!shown && over)
      await io.stdout.write((await gather(run, statuses)).drain((groups) => gatheredText(groups, paint)));
    await io.stdout.write(summaryText(statuses, io.stdout));
    return signal.aborted ? INTERRUPTED : ALL_SUCCEEDED(statuses);
  },
});

async function showOnScreen(run: StoredRun, io: Console): Promise<boolean> {
  const { canShowScreen, RunModel, showLive } = await import('../tui/live/live-view.js');
  if (!canShowScreen(io)) return false;
  const { followDirectory } = await import('../tui/live/directory-feed.js');
  const { command, hosts, startedAt } = run.manifest;
  const model = new RunModel(
    command,
    hosts.map(({ host }) => host),
    Date.parse(startedAt),
  );
  const left = new AbortController();
  model.endedAt = run.endedAt();
  const following = followDirectory(run, model, left.signal);
  following.catch(() => io.cancellation.abort());
  await showLive(model, 'The run goes on. Stop watching?', io).finally(() => left.abort());
  await following;
  return true;
}

async function gather(run: StoredRun, statuses: readonly Report[]): Promise<Gather> {
  const gathered = new Gather(statuses.map(({ host }) => host));
  for (const [index, status] of statuses.entries()) {
    const sink = gathered.open({ index });
    for (const stream of ['stdout', 'stderr'] as const) {
      const path = run.pathOf(index, stream);
      for await (const chunk of statSync(path, { throwIfNoEntry: false })?.isFile()
        ? createReadStream(path)
        : [])
        sink.write(stream, chunk);
    }
    sink.end(status);
  }
  return gathered;
}
