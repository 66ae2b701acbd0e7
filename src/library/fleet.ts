import type { Status } from '../executor/status.js';
import { type Call, Fleet as InnerFleet } from '../fleet/fleet.js';
import type { CallOptions, CopyOptions, FleetOptions, Paths, PerHost, RunOptions } from '../fleet/options.js';
import { onAbort } from '../support/abort.js';
import { Queue } from '../support/queue.js';
import { copyCall, runCall } from './calls.js';
import { checkCallOptions, checkFleetOptions, fleetOptionsIn } from './checks.js';
import { Collector, eventSink } from './collect.js';
import type { FleetEvent, Result } from './results.js';
import { Roster } from './roster.js';
import type { Targets } from './targets.js';

/** One object may serve all calls, and a login must not drain a host. */
const ONLY_LOGS_IN = { sudo: false, before: undefined, after: undefined };

/**
 * Hosts whose connections stay open from one call to the next, until `close`. Each call resolves to a result
 * for every host, in target order. Bad arguments throw; a host's failure does not.
 */
export class Fleet {
  readonly #roster: Roster;
  readonly #inner: InnerFleet;

  constructor(targets: Targets, options: FleetOptions = {}) {
    [this.#roster, this.#inner] = open(targets, options, true);
  }

  /** Logs in to every host. The other calls do so themselves where needed. */
  connect(options: CallOptions = {}): Promise<Result[]> {
    return collected(
      this.#roster,
      options,
      (call) => this.#inner.connect({ ...call, ...ONLY_LOGS_IN }),
      false,
    );
  }

  run(command: PerHost<string>, options: RunOptions = {}): Promise<Result[]> {
    return collected(this.#roster, options, (call) => runCall(this.#inner, command, call));
  }

  /** Runs a command and yields its events as they come. Leaving the loop early cancels the run. */
  async *stream(
    command: PerHost<string>,
    options: RunOptions = {},
  ): AsyncGenerator<FleetEvent, void, undefined> {
    checkCallOptions(options, this.#roster.shared);
    const members = this.#roster.choose(options.hosts);
    const maxFailures = options.maxFailures ?? this.#roster.maxFailures(members);
    const events = new Queue<FleetEvent>();
    const left = new AbortController();
    const release = onAbort(options.signal, () => left.abort());
    const sinks = [eventSink(events)];
    const running = runCall(this.#inner, command, {
      ...options,
      members,
      maxFailures,
      logsInAhead: true,
      signal: left.signal,
      sinks,
    }).finally(() => events.end());
    running.catch(() => {});
    try {
      yield* events;
    } finally {
      release();
      left.abort();
      events.end();
      await running;
    }
  }

  /** Copies local files and directories to the hosts, by scp's rules. */
  upload(sources: Paths, destination: PerHost<string>, options: CopyOptions = {}): Promise<Result[]> {
    return collected(this.#roster, options, (call) =>
      copyCall(this.#inner, 'upload', [sources, destination], call),
    );
  }

  /** Fetches remote paths or patterns into `directory/HOST/`, or into the directory that a function gives for each host. */
  download(sources: Paths, directory: PerHost<string>, options: CopyOptions = {}): Promise<Result[]> {
    return collected(this.#roster, options, (call) =>
      copyCall(this.#inner, 'download', [sources, directory], call),
    );
  }

  /** Cancels any call under way, and closes the connections. */
  close(): Promise<void> {
    return this.#inner.close();
  }
}

/** Runs one command on the hosts, and resolves to a result for each, in target order. */
export async function run(
  targets: Targets,
  command: PerHost<string>,
  options: FleetOptions & RunOptions = {},
): Promise<Result[]> {
  const [roster, fleet] = open(targets, options, false);
  try {
    // The fleet already has the timeout, as a default that a host's own overrides.
    return await collected(roster, { ...options, timeoutMs: undefined }, (call) =>
      runCall(fleet, command, call),
    );
  } finally {
    await fleet.close();
  }
}

function open(targets: Targets, options: FleetOptions, keepsConnections: boolean): [Roster, InnerFleet] {
  checkFleetOptions(options);
  const roster = new Roster(targets, options);
  const { parallel = roster.parallel, transport } = options;
  return [
    roster,
    new InnerFleet(roster.members, {
      ...fleetOptionsIn(options),
      parallel,
      transport: transport || undefined,
      keepsConnections,
    }),
  ];
}

async function collected<Options extends CallOptions>(
  roster: Roster,
  options: Options,
  work: (call: Options & Call) => Promise<Status[]>,
  isAction = true,
): Promise<Result[]> {
  checkCallOptions(options, roster.shared, isAction);
  const collector = new Collector();
  const members = roster.choose(options.hosts);
  const maxFailures = options.maxFailures ?? (isAction ? roster.maxFailures(members) : undefined);
  const statuses = await work({ ...options, members, maxFailures, logsInAhead: true, sinks: [collector] });
  return statuses.map((status, index) => collector.resultOf(status, index));
}
