import { reportOf } from '../executor/status.js';
import { inTargetOrder } from '../output/in-order.js';
import { causeOf } from '../views/causes.js';
import { jsonSink } from '../views/json.js';
import { painterFor } from '../views/style.js';
import { summaryText } from '../views/summary.js';
import { ALL_SUCCEEDED } from './shared/exit-code.js';
import { LOGIN_OPTIONS, openFleet, readPassword, UNTIMED } from './shared/login.js';
import { JSON_OPTION } from './shared/present.js';
import { NO_HISTORY, Recording } from './shared/recording.js';
import { FAILED_TO, failureList } from './shared/rollout.js';
import { SELECTION_OPTIONS, selectOnlyHosts } from './shared/selection.js';
import { INTERRUPTED, type Subcommand, subcommand } from './shared/subcommand.js';

export const ping: Subcommand = subcommand({
  name: 'ping',
  summary: 'log in to each host, and show the time or why not',
  usage: ['[options] TARGETS'],
  description: [
    'Logs in to each host and shows how long that took, or why it failed. For ICMP, see `pingz`(1).',
  ],
  examples: [['Check a cluster before a rollout', 'fansh ping @web']],
  options: { ...JSON_OPTION, ...FAILED_TO, ...NO_HISTORY, ...SELECTION_OPTIONS, ...LOGIN_OPTIONS },
  async main(options, io) {
    const selection = await selectOnlyHosts(options, io);
    const saveFailures = failureList(options, selection, io);
    const names = selection.nodes.map(({ name }) => name);
    const width = names.reduce((widest, name) => Math.max(widest, name.length), 0);
    const paint = painterFor(io.stdout);
    const lines = inTargetOrder((result) => {
      const status = reportOf(names[result.index] ?? '', result);
      const verdict =
        status.outcome === 'succeeded'
          ? `${paint('green', 'ok')}  ${status.durationMs} ms`
          : paint('red', causeOf(status));
      return `${status.host.padEnd(width)}  ${verdict}\n`;
    }, io.stdout);
    const recording = new Recording(selection, options, io);
    const fleet = openFleet(selection.nodes, options, io, {
      ...UNTIMED,
      onSettings: recording.onSettings,
      password: await readPassword(options, io),
    });
    const shown = options.has('json') ? jsonSink(names, io.stdout) : lines;
    const sinks = [...recording.sinks(fleet, { subcommand: 'ping', command: 'ping', sudo: null }), shown];
    const results = await fleet
      .connect({ sinks, signal: io.cancellation.signal })
      .finally(() => fleet.close());
    recording.finish();
    if (!options.has('json')) void io.stdout.write('\n', summaryText(results, io.stdout));
    recording.suggestTargets();
    const stored = saveFailures(results);
    return io.cancellation.signal.aborted ? INTERRUPTED : ALL_SUCCEEDED(results) || Number(!stored);
  },
});
