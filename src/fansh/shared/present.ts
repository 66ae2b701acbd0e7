import type { Console } from '../../cli/console.js';
import type { OptionTable } from '../../cli/options.js';
import { withStatusLine } from '../../cli/status-line.js';
import type { HostSink, Sink } from '../../executor/sink.js';
import type { Report } from '../../executor/status.js';
import { Tally } from '../../output/tally.js';
import type { Keymap } from '../../tui/live/navigator.js';
import type { Remedies } from '../../views/causes.js';
import { Gather, gatheredText } from '../../views/gather.js';
import { jsonSink } from '../../views/json.js';
import { onelineSink } from '../../views/oneline.js';
import { streamSink } from '../../views/stream.js';
import { painterFor } from '../../views/style.js';
import { summaryText } from '../../views/summary.js';

export const JSON_OPTION = {
  json: {
    long: 'json',
    help: 'print a line of JSON for each host as it ends',
    detail:
      'Its fields are `host`, `outcome`, `exitCode`, `signal`, `error`, `durationMs`, `stdout` and `stderr`. Output that is not UTF-8 is also given exactly, in `stdoutBase64` or `stderrBase64`. `mayStillRun` is there, and true, if the command was sent and its end was not seen. So is `needsAfter` if `--before` ran and `--after` did not succeed.',
  },
} as const satisfies OptionTable;

export const VIEW_OPTIONS = {
  diff: { long: 'diff', help: 'show how each minority differs from the majority' },
  stream: { long: 'stream', help: 'print labelled lines as they come' },
  oneline: {
    long: 'oneline',
    help: "print each host's answer on one aligned line, in the targets' order",
    detail: 'Lines are joined by ` | `, and an answer is cut after 4 KiB. The summary goes to stderr.',
  },
  noLabels: {
    short: 'N',
    long: 'no-labels',
    help: 'stream without labels',
    detail: 'Into a file or pipe, the bytes then pass unchanged.',
  },
  ...JSON_OPTION,
  live: {
    long: 'live',
    help: 'watch the hosts in a full-screen view',
    detail: 'See `fansh-watch`(1). With no terminal, it is ignored.',
  },
} as const satisfies OptionTable;

export type View = 'gather' | 'diff' | 'stream' | 'oneline' | 'json' | 'live';

/** Where a front end's keys and flags are not fansh's. */
export interface Look {
  readonly keymap?: Keymap | undefined;
  readonly remedies?: Remedies | undefined;
}

export interface Presentation extends Look {
  readonly view: View;
  readonly labelled?: boolean;
  readonly names: readonly string[];
  readonly title: string;
  /** Applied to stderr in the views that compare hosts. */
  readonly tidyErrors?: ((chunk: Buffer) => Buffer) | undefined;
  /** The run only shows what it would change. */
  readonly isTrial?: boolean | undefined;
  /** Further sinks that compare hosts, and so get stderr as those views do. */
  readonly comparing?: readonly Sink[] | undefined;
  readonly io: Console;
}

/** Does the work with a view's sinks, and prints what that view prints afterwards. */
export async function present(
  presentation: Presentation,
  work: (sinks: Sink[], tally: Tally) => Promise<Report[]>,
): Promise<Report[]> {
  const { view, names, tidyErrors, comparing = [], io } = presentation;
  const tally = new Tally(names.length, names);
  const gather = new Gather(names);
  const shown = ownSinkOf(presentation) ?? tidied(gather, tidyErrors);
  const start = (...more: Sink[]): Promise<Report[]> => {
    const others = [...comparing, ...more].map((sink) => tidied(sink, tidyErrors));
    return work([shown, tally, ...others], tally);
  };
  const results =
    (view === 'live' && (await inLiveView(presentation, start))) ||
    (await withStatusLine(io, () => String(tally), start));
  if (view === 'json') return results;
  const paint = painterFor(io.stdout);
  const text = view === 'diff' ? (await import('../../views/diff.js')).diffText : gatheredText;
  void io.stdout.write(gather.drain((groups) => text(groups, paint)));
  // A stream's stdout holds only what the hosts printed.
  const outlet = view === 'stream' || view === 'oneline' ? io.stderr : io.stdout;
  void outlet.writeLines(summaryText(results, outlet, presentation.remedies, presentation.isTrial));
  return results;
}

/** Undefined for the views that gather the output. */
function ownSinkOf({ view, labelled = true, names, io }: Presentation): Sink | undefined {
  if (view === 'json') return jsonSink(names, io.stdout);
  if (view === 'stream') return streamSink(names, labelled, io);
  if (view === 'oneline') return onelineSink(names, io.stdout);
  return undefined;
}

function tidied(sink: Sink, tidy: Presentation['tidyErrors']): Sink {
  if (!tidy) return sink;
  return {
    skipped: (result) => sink.skipped?.(result),
    open(host): Required<HostSink> {
      const own = sink.open(host);
      return {
        connected: () => own.connected?.(),
        awaits: (what, index) => own.awaits?.(what, index),
        flush: () => own.flush?.(),
        end: (result) => own.end?.(result),
        write: (stream, chunk) => own.write?.(stream, stream === 'stderr' ? tidy(chunk) : chunk),
      };
    },
  };
}

/** Undefined, with nothing started, if there is no terminal. */
export async function inLiveView(
  { title, names, io, keymap, remedies }: Omit<Presentation, 'view'>,
  start: (sink: Sink) => Promise<Report[]>,
): Promise<Report[] | undefined> {
  const { canShowScreen, RunModel, showLive } = await import('../../tui/live/live-view.js');
  if (!canShowScreen(io)) return undefined;
  const model = new RunModel(title, names, Date.now(), remedies);
  const stop = (): void => io.cancellation.abort('hang-up');
  const showing = showLive(model, 'Hosts are still running. Cancel them and quit?', io, keymap);
  const running = start(model).finally(() => {
    model.endedAt = Date.now();
  });
  for (const either of [showing, running]) either.catch(stop);
  await Promise.allSettled([showing, running]);
  await showing;
  return running;
}
