import { resolve } from 'node:path';
import { execute } from '../executor/execute.js';
import type { Job } from '../executor/job.js';
import type { Sink } from '../executor/sink.js';
import { parseTarget } from '../hosts/target.js';
import { commandJob } from '../jobs/command.js';
import { sudoJob } from '../jobs/sudo.js';
import { makeDirectory } from '../output/host-files.js';
import { onAbort } from '../support/abort.js';
import { InputError } from '../support/errors.js';
import { once } from '../support/memo.js';
import { Queue } from '../support/queue.js';
import { type Connector, type Host as Placed, SUCCESS } from '../transport/connection.js';
import { KeptConnections } from '../transport/kept-connections.js';
import { parseTransportChoice, SshConnector } from '../transport/ssh-connector.js';
import { checkAmount, checkInput, checkOptionNames, sudoPassword } from './checks.js';
import { Collector, eventSink } from './collect.js';
import { type Member, membersOf, sshArgumentsOf } from './members.js';
import type {
  CallOptions,
  CopyOptions,
  FleetOptions,
  Host,
  PerHost,
  RunOptions,
  Targets,
} from './options.js';
import type { FleetEvent, Result } from './results.js';

const DEFAULT_CONNECT_TIMEOUT_MS = 30_000;
const PLAIN_TERMINAL = { type: 'xterm', columns: 80, rows: 24 };

type Paths = PerHost<string | readonly string[]>;

const hostOf = ({ target, index }: Placed<Member>): Host => ({ host: target.name, rank: index });
const forHost = <Value extends string | readonly string[]>(
  value: PerHost<Value>,
  host: Placed<Member>,
): Value => (typeof value === 'function' ? value(hostOf(host)) : value);

/**
 * Hosts whose connections stay open from one call to the next, until `close`. Each call resolves to a result
 * for every host, in target order. Bad arguments throw; a host's failure does not.
 */
export class Fleet {
  /** @internal */
  readonly members: readonly Member[];
  /** @internal */
  readonly ssh: SshConnector<Member>;
  readonly #options: FleetOptions;
  readonly #connector: Connector<Member>;
  readonly #calls = new Map<AbortController, Promise<unknown>>();
  #closed = false;

  constructor(targets: Targets, options: FleetOptions = {}) {
    checkOptionNames(options);
    const connectTimeoutMs =
      checkAmount('connectTimeoutMs', options.connectTimeoutMs) ?? DEFAULT_CONNECT_TIMEOUT_MS;
    checkAmount('parallel', options.parallel, 1);
    checkAmount('retries', options.retries);
    this.#options = { ...options, connectTimeoutMs };
    this.members = membersOf(targets, options);
    this.ssh = new SshConnector({
      sshArguments: ({ target }) => sshArgumentsOf(target, connectTimeoutMs),
      fallbackJump: ({ target }) => (target.jumpHost === undefined ? target.fallbackJump : undefined),
      password: options.password,
      configFile: options.sshConfig,
      transport: options.transport && parseTransportChoice(options.transport, 'transport'),
      persistent: true,
      onRoute: ({ target }, { transport, reason }) => options.onRoute?.(target.name, transport, reason),
    });
    this.#connector = options.singleUse ? this.ssh : new KeptConnections(this.ssh);
  }

  /** Logs in to every host. The other calls do so themselves where needed. */
  connect(options: CallOptions = {}): Promise<Result[]> {
    return this.perform(async (task) => {
      const connection = await task.connect();
      return connection.lazy ? connection.run({ ...task, command: ['true'] }) : SUCCESS;
    }, options);
  }

  async run(command: PerHost<string>, options: RunOptions = {}): Promise<Result[]> {
    return this.perform(this.#commandJob(command, options), options);
  }

  /** Runs a command and yields its events as they come. Leaving the loop early cancels the run. */
  async *stream(
    command: PerHost<string>,
    options: RunOptions = {},
  ): AsyncGenerator<FleetEvent, void, undefined> {
    const events = new Queue<FleetEvent>();
    const left = new AbortController();
    const release = onAbort(options.signal, () => left.abort());
    const sinks = [eventSink(events) as Sink];
    const running = this.run(command, { ...options, signal: left.signal, sinks }).finally(() => events.end());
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
  async upload(sources: Paths, destination: PerHost<string>, options: CopyOptions = {}): Promise<Result[]> {
    const { checkSources, filesAtOnce, uploadJob } = await import('../jobs/copy/index.js');
    const paths = this.#placed().map((host) => ({
      sources: [forHost(sources, host)].flat(),
      destination: forHost(destination, host),
    }));
    checkSources([...new Set(paths.flatMap((each) => each.sources))], true);
    const job = uploadJob<Member>(
      ({ index }) => paths[index] as (typeof paths)[number],
      copyOptions(options),
    );
    return this.perform(job, options, filesAtOnce());
  }

  /** Fetches remote paths or patterns into `directory/HOST/`, or into the directory that a function gives for each host. */
  async download(sources: Paths, directory: PerHost<string>, options: CopyOptions = {}): Promise<Result[]> {
    const { downloadJob, filesAtOnce, hostDirectories } = await import('../jobs/copy/index.js');
    const directories =
      typeof directory === 'string'
        ? hostDirectories(
            directory,
            this.members.map(({ name }) => parseTarget(name)),
          )
        : this.#placed().map((host) => forHost(directory, host));
    if (new Set(directories.map((path) => resolve(path))).size < directories.length)
      throw new InputError(
        "two hosts would share a directory and overwrite each other's files; tell them apart by rank",
      );
    for (const path of directories) makeDirectory(path);
    const pathsFor = (host: Placed<Member>) => ({
      sources: [forHost(sources, host)].flat(),
      destination: directories[host.index] ?? '',
    });
    return this.perform(downloadJob(pathsFor, copyOptions(options)), options, filesAtOnce());
  }

  /** Cancels any call under way, and closes the connections. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const call of this.#calls.keys()) call.abort();
    await Promise.allSettled(this.#calls.values());
    await this.#connector.close();
  }

  /** @internal Runs any job on the hosts. */
  async perform(job: Job<Member>, options: CallOptions, descriptors = 0): Promise<Result[]> {
    if (this.#closed) throw new InputError('this fleet has been closed');
    checkOptionNames(options);
    for (const name of ['timeoutMs', 'pauseMs', 'maxFailures'] as const) checkAmount(name, options[name]);
    const { parallel, connectTimeoutMs, retries, onWarning } = this.#options;
    const collector = new Collector();
    const call = new AbortController();
    const running = execute({
      targets: this.members,
      job,
      descriptors,
      connector: this.#connector,
      sinks: options.sinks ?? [collector],
      fanout: parallel && Math.floor(parallel),
      connectTimeoutMs,
      commandTimeoutMs: (member) => options.timeoutMs ?? member.timeoutMs,
      retries,
      batches: options.batches?.map((size) => Math.floor(checkAmount('a batch', size, 1) ?? 1)),
      pauseMs: options.pauseMs,
      maxFailures: options.maxFailures,
      failFast: options.failFast,
      signal: call.signal,
      onWarning,
    });
    const release = onAbort(options.signal, () => call.abort());
    this.#calls.set(call, running);
    try {
      return (await running).map((result) => collector.resultOf(result));
    } finally {
      release();
      this.#calls.delete(call);
    }
  }

  #placed(): Placed<Member>[] {
    return this.members.map((target, index) => ({ target, index }));
  }

  /** Every host's command is worked out first, so that a function which throws stops the call before it starts. */
  #commandJob(command: PerHost<string>, options: RunOptions): Job<Member> {
    const commands = this.#placed().map((host) => forHost(command, host));
    if (!commands.every((line) => typeof line === 'string' && line.trim() && !line.includes('\0'))) {
      throw new InputError('a command must be text, not empty and with no NUL');
    }
    const { input, readInput, sudo, askSudoPassword } = options;
    checkInput(options);
    const known = sudo ? sudoPassword(sudo === true ? this.#options.password : sudo.password) : undefined;
    const bytes = typeof input === 'string' ? Buffer.from(input) : input;
    const settings = {
      command: ({ index }: Placed<Member>) => commands.slice(index, index + 1),
      input: bytes ? () => [bytes] : readInput && ((host: Placed<Member>) => readInput(hostOf(host))),
      terminal: options.pty ? PLAIN_TERMINAL : undefined,
    };
    return sudo
      ? sudoJob(
          settings,
          once(() => known ?? askSudoPassword?.()),
        )
      : commandJob(settings);
  }
}

function copyOptions({ preserve = false, onBytes }: CopyOptions): {
  recursive: true;
  preserve: boolean;
  onBytes: CopyOptions['onBytes'];
} {
  return { recursive: true, preserve, onBytes };
}

/** Runs one command on the hosts, and resolves to a result for each, in target order. */
export async function run(
  targets: Targets,
  command: PerHost<string>,
  options: FleetOptions & RunOptions = {},
): Promise<Result[]> {
  const fleet = new Fleet(targets, { ...options, singleUse: true });
  try {
    // The fleet already has the timeout, as a default that a host's own overrides.
    return await fleet.run(command, { ...options, timeoutMs: undefined });
  } finally {
    await fleet.close();
  }
}
