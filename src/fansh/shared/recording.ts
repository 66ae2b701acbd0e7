import type { Console } from '../../cli/console.js';
import type { Options, OptionTable } from '../../cli/options.js';
import type { Sink } from '../../executor/sink.js';
import type { Fleet, FleetSettings } from '../../fleet/fleet.js';
import { flagsToRecord, withRecordedFlags } from '../../fleet/recorded-flags.js';
import { formatTarget, type Target } from '../../hosts/target.js';
import type { Node } from '../../inventory/node.js';
import { routeOf } from '../../inventory/recorded-nodes.js';
import { placesWith } from '../../output/history/endings.js';
import type { RecordedHost, RecordedRoute, RunStart } from '../../output/history/record.js';
import { Recorder } from '../../output/history/recorder.js';
import { RunStore } from '../../output/history/store.js';
import { localUser } from '../../support/local-user.js';
import { once, remember } from '../../support/memo.js';
import { painterFor } from '../../views/style.js';
import { loginFlags, type SSH_OPTIONS } from './login.js';
import type { Selection } from './selection.js';

export const NO_HISTORY = {
  noHistory: {
    long: 'no-history',
    help: 'keep no record of this run',
    detail: '`@last` then still means the run before.',
  },
} as const satisfies OptionTable;

type RecordingOptions = Options<keyof typeof NO_HISTORY | keyof typeof SSH_OPTIONS | 'json'>;

const SUGGESTED = ['failed', 'skipped', 'unknown', 'odd', 'changed'] as const;

/** A subcommand's side of the record of runs. Where that is turned off, it does nothing. */
export class Recording {
  readonly #resolved = new Map<Target, Target>();
  readonly #recorder: Recorder | undefined;

  constructor(
    private readonly selection: Selection,
    private readonly options: RecordingOptions,
    private readonly io: Console,
  ) {
    const store = new RunStore();
    if (options.has('noHistory') || !selection.reader.inventory.recordsRuns || !store.hasPlace) return;
    this.#recorder = new Recorder({
      store,
      loginOf: ({ target }) => formatTarget(this.#resolved.get(target) ?? target),
      warn: (message) => io.warn(message),
    });
  }

  /** For the fleet, which learns what ssh's configuration makes of each host. */
  readonly onSettings: FleetSettings['onSettings'] = ({ target }, settings) => {
    if (!this.#recorder) return;
    const host = settings.get('hostname') ?? target.host;
    this.#resolved.set(target, { host, user: settings.get('user'), port: settings.number('port') });
  };

  /** The record begins when the first host does, so a run that is refused leaves none. */
  sinks(fleet: Fleet, what: Pick<RunStart, 'subcommand' | 'command' | 'sudo'>): Sink[] {
    const recorder = this.#recorder;
    if (!recorder) return [];
    const begin = once(() => recorder.begin(this.#startOf(fleet, what)));
    const sink: Sink = {
      open() {
        begin();
        return recorder.open();
      },
      skipped(result) {
        begin();
        recorder.skipped(result);
      },
    };
    return [sink];
  }

  finish(): void {
    this.#recorder?.finish();
  }

  /** On a terminal, follows the summary. */
  suggestTargets(): void {
    const { stderr } = this.io;
    if (this.#recorder?.id === undefined || !stderr.isTerminal || this.options.has('json')) return;
    const { ends } = this.#recorder;
    const targets = SUGGESTED.flatMap((ending) => {
      const count = placesWith(ending, ends)?.length;
      return count ? `@last:${ending} (${count})` : [];
    });
    if (targets.length === 0) return;
    const paint = painterFor(stderr);
    void stderr.writeLines(`${paint('dim', `Targets for the next run: ${targets.join(', ')}`)}\n`);
  }

  #startOf(fleet: Fleet, what: Pick<RunStart, 'subcommand' | 'command' | 'sudo'>): RunStart {
    return {
      startedAt: new Date().toISOString(),
      user: localUser().name,
      sudoUser: process.env.SUDO_USER || null,
      ...what,
      origins: this.selection.reader.origins,
      ...this.#hostsAndRoutes(fleet),
    };
  }

  /** Most hosts share one route, which is stored once. */
  #hostsAndRoutes({ way }: Fleet): Pick<RunStart, 'routes' | 'hosts'> {
    const given = loginFlags(this.options);
    const usualFlags = flagsToRecord(given);
    const places = new Map<string, number>();
    const placeOf = (node: Node): number => {
      const flags = node.flags ? flagsToRecord(withRecordedFlags(given, node.flags)) : usualFlags;
      const route: RecordedRoute = { ...routeOf(node, flags), via: way };
      return remember(places, JSON.stringify(route), () => places.size);
    };
    const bySettings = new Map<Node['settings'], number>();
    const hosts = this.selection.nodes.map((node): RecordedHost => {
      const route = node.flags ? placeOf(node) : remember(bySettings, node.settings, () => placeOf(node));
      return { host: node.name, target: node.target, route };
    });
    return { routes: [...places.keys()].map((text) => JSON.parse(text)), hosts };
  }
}
