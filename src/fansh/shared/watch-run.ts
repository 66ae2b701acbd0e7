import { createReadStream, statSync } from 'node:fs';
import type { Console } from '../../cli/console.js';
import type { Report } from '../../executor/status.js';
import type { RunOnDisk } from '../../output/stored-run.js';
import { delay } from '../../support/abort.js';
import { Gather, gatheredText } from '../../views/gather.js';
import { painterFor } from '../../views/style.js';
import { summaryText } from '../../views/summary.js';
import { ALL_SUCCEEDED } from './exit-code.js';
import type { Look } from './present.js';
import { INTERRUPTED } from './subcommand.js';

/** Shows a run in the live view, or with no terminal prints it once it has ended. Resolves to the exit code. */
export async function watchRun(run: RunOnDisk, io: Console, look: Look = {}): Promise<number> {
  const { signal } = io.cancellation;
  const shown = await showOnScreen(run, io, look);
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
  await io.stdout.write(summaryText(statuses, io.stdout, look.remedies));
  return signal.aborted ? INTERRUPTED : ALL_SUCCEEDED(statuses);
}

async function showOnScreen(run: RunOnDisk, io: Console, { keymap, remedies }: Look): Promise<boolean> {
  const { canShowScreen, RunModel, showLive } = await import('../../tui/live/live-view.js');
  if (!canShowScreen(io)) return false;
  const { followDirectory } = await import('../../tui/live/directory-feed.js');
  const { command, hosts, startedAt } = run.manifest;
  const model = new RunModel(
    command,
    hosts.map(({ host }) => host),
    Date.parse(startedAt),
    remedies,
  );
  const left = new AbortController();
  model.endedAt = run.endedAt();
  const following = followDirectory(run, model, left.signal);
  following.catch(() => io.cancellation.abort());
  await showLive(model, 'The run goes on. Stop watching?', io, keymap).finally(() => left.abort());
  await following;
  return true;
}

async function gather(run: RunOnDisk, statuses: readonly Report[]): Promise<Gather> {
  const gathered = new Gather(statuses.map(({ host }) => host));
  for (const [index, status] of statuses.entries()) {
    const sink = gathered.open({ index });
    for (const stream of ['stdout', 'stderr'] as const) {
      const path = run.pathOf(index, stream);
      for await (const chunk of path && statSync(path, { throwIfNoEntry: false })?.isFile()
        ? createReadStream(path)
        : [])
        sink.write(stream, chunk);
    }
    sink.end(status);
  }
  return gathered;
}
