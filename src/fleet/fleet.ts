import { resolve } from 'node:path';
import { execute } from '../executor/execute.js';
import type { Job } from '../executor/job.js';
import type { Sink } from '../executor/sink.js';
import { type Report, reportOf } from '../executor/status.js';
import { checkUser, parseTarget } from '../hosts/target.js';
import { commandJob } from '../jobs/command.js';
import type { CopyOptions as CopyJobOptions } from '../jobs/copy/index.js';
import { sudoPassword, withPlainSudo, withSudo } from '../jobs/sudo/sudo.js';
import { onAbort } from '../support/abort.js';
import { InputError } from '../support/errors.js';
import { makeDirectory } from '../support/make-directory.js';
import { once } from '../support/memo.js';
import { type Connector, type Input, type Host as Placed, SUCCESS } from '../transport/connection.js';
import { KeptConnections } from '../transport/kept-connections.js';
import type { LoginRules } from '../transport/logins.js';
import { type Route, SshConnector, type SshOptions } from '../transport/ssh-connector.js';
import { type Member, sshArgumentsOf } from './member.js';
import type {
  CallOptions,
  CopyOptions,
  FleetOptions,
  Host,
  HostSettings,
  Paths,
  PerHost,
  RunOptions,
} from './options.js';
import { explainingPasswords, loginPasswordOf, sudoPasswordOf } from './passwords.js';
import { twinWatcher } from './twins.js';
import { refuseThrough, type Via, viaOf } from './via.js';

export interface FleetSettings extends Omit<FleetOptions, keyof HostSettings | 'config' | 'inventory'> {
  /** Connections stay open for the next call. */
  readonly keepsConnections?: boolean | undefined;
  readonly keptMasters?: LoginRules['keptMasters'];
  readonly trustsNewHosts?: LoginRules['trustsNewHosts'];
  readonly passphrase?: SshOptions<Member>['passphrase'];
  /** Reaches the hosts in ssh's place. */
  readonly connector?: Connector<Member> | undefined;
  /** Told what ssh's configuration makes of a host, before it is contacted. */
  readonly onSettings?: SshOptions<Member>['onSettings'];
  readonly onRoute?: ((host: string, route: Route) => void) | undefined;
  readonly onWarning?: ((message: string) => void) | undefined;
}

export interface Call extends Omit<CallOptions, 'hosts'> {
  /** Those that the call is for, in the fleet's order. All by default. */
  readonly members?: readonly Member[] | undefined;
  readonly onStall?: ((waiting: number, places: number) => void) | undefined;
  /** For the hosts that neither the call nor the inventory gives a timeout. */
  readonly usualTimeoutMs?: number | undefined;
  readonly sudo?: RunOptions['sudo'];
  /** For sudo on the hosts that have no password of their own, in place of the fleet's. */
  readonly sharedSudoPassword?: string | undefined;
  /** Asked if sudo needs a password, and none is known. */
  readonly askSudoPassword?: (() => string | undefined) | undefined;
  /** Where the output goes. */
  readonly sinks: readonly Sink<Member>[];
}

export interface RunCall extends Call, Omit<RunOptions, 'hosts' | 'template'> {
  /** The command runs inside a shell of ours, which turns a signal into a status. */
  readonly isWrapped?: boolean | undefined;
  /** Input that need not fit in memory. */
  readonly readInput?: (() => Input) | undefined;
}

export interface CopyCall
  extends Call,
    Omit<CopyOptions, 'hosts' | 'template'>,
    Pick<CopyJobOptions<Member>, 'onBytes' | 'inPlace' | 'inPlaceFlag'> {}

export const DEFAULT_WAIT_MS = 300_000;
const DEFAULT_CONNECT_TIMEOUT_MS = 30_000;
const PLAIN_TERMINAL = { type: 'xterm', columns: 80, rows: 24 };

export function forHost<Value extends string | readonly string[]>(value: PerHost<Value>, host: Host): Value {
  return typeof value === 'function' ? value(host) : value;
}

/** Hosts with their settings and connector, on which any job runs. Each call resolves to their statuses, in order. */
export class Fleet {
  readonly ssh: SshConnector<Member>;
  /** The engine that takes ssh's place. */
  readonly via: Via | undefined;
  readonly #options: FleetSettings;
  readonly #connector: Connector<Member>;
  readonly #calls = new Map<AbortController, Promise<unknown>>();
  #closed = false;

  constructor(
    readonly members: readonly Member[],
    options: FleetSettings,
  ) {
    const { connectTimeoutMs } = options;
    this.#options = options;
    this.via = viaOf(members, options);
    const watchTwins = options.onWarning && twinWatcher(options.onWarning);
    this.ssh = new SshConnector({
      sshArguments: ({ target }) => sshArgumentsOf(target, connectTimeoutMs ?? 0),
      usualTimeoutMs: connectTimeoutMs === undefined ? DEFAULT_CONNECT_TIMEOUT_MS : undefined,
      keptMasters: options.keptMasters,
      trustsNewHosts: options.trustsNewHosts,
      fallbackJump: ({ target }) => (target.jumpHost === undefined ? target.fallbackJump : undefined),
      password: options.password,
      passphrase: options.passphrase,
      ownPassword: ({ target }) => loginPasswordOf(target),
      configFile: options.sshConfig,
      transport: options.transport,
      persistent: true,
      onSettings(host, settings) {
        watchTwins?.(host, settings);
        options.onSettings?.(host, settings);
      },
      onRoute: ({ target }, route) => options.onRoute?.(target.name, route),
    });
    this.#connector =
      options.connector ?? (options.keepsConnections ? new KeptConnections(this.ssh) : this.ssh);
  }

  /** Logs in to every host. The other calls do so themselves where needed. */
  connect(options: Call): Promise<Report[]> {
    return this.perform(async (task) => {
      const connection = await task.connect();
      return connection.lazy ? connection.run({ ...task, command: ['true'] }) : SUCCESS;
    }, options);
  }

  async run(command: PerHost<string>, options: RunCall): Promise<Report[]> {
    if (options.pty) this.needSsh('a terminal');
    const { check, reboots = false, waitMs = DEFAULT_WAIT_MS, isWrapped = false } = options;
    const job = this.#commandJob(command, options);
    if (check === undefined && !reboots) return this.perform(job, options);
    this.needSsh(reboots ? 'waiting for a restart' : 'a check');
    const asUser = this.#asUser(options);
    const checkJob =
      check === undefined
        ? undefined
        : asUser(this.#commandJob(check, { members: options.members, sinks: [] }));
    const hasPassword = (member: Member): boolean =>
      (loginPasswordOf(member) ?? this.#options.password) !== undefined;
    const { withRecovery } = await import('../jobs/recovery/recovery.js');
    return this.#execute(
      withRecovery(asUser(job), { check: checkJob, reboots, waitMs, isWrapped, hasPassword }),
      options,
      this.ssh.descriptors,
    );
  }

  /** Copies local files and directories to the hosts, by scp's rules. */
  async upload(sources: Paths, destination: PerHost<string>, options: CopyCall): Promise<Report[]> {
    const { checkSources, expandSources, filesAtOnce, uploadJob } = await import('../jobs/copy/index.js');
    const written = this.hostsOf(options).map((host) => ({
      sources: [forHost(sources, host)].flat(),
      destination: forHost(destination, host),
    }));
    const matches = await expandSources(written.flatMap((each) => each.sources));
    const paths = written.map((each) => ({
      ...each,
      sources: each.sources.flatMap((source) => matches.get(source) ?? source),
    }));
    checkSources([...new Set(paths.flatMap((each) => each.sources))], true);
    if (this.via) {
      if (options.inPlace) this.needSsh('writing in place');
      if (new Set(paths.map((each) => JSON.stringify(each.sources))).size > 1)
        this.needSsh('a different source for each host');
      return this.perform((await import('../jobs/copy/spread.js')).spreadJob(paths, options), options);
    }
    const job = uploadJob<Member>(
      ({ index }) => paths[index] as (typeof paths)[number],
      copyOptions(options),
    );
    return this.perform(job, options, filesAtOnce());
  }

  /** Fetches remote paths or patterns into `directory/HOST/`, or into the directory that a function gives for each host. */
  async download(sources: Paths, directory: PerHost<string>, options: CopyCall): Promise<Report[]> {
    this.needSsh('a fetch');
    const { downloadJob, filesAtOnce, hostDirectories } = await import('../jobs/copy/index.js');
    const hosts = this.hostsOf(options);
    const shared =
      typeof directory === 'string'
        ? hostDirectories(
            directory,
            this.members.map(({ name }) => parseTarget(name)),
          )
        : undefined;
    const directories = hosts.map((host) => shared?.[host.rank] ?? forHost(directory, host));
    if (new Set(directories.map((path) => resolve(path))).size < directories.length)
      throw new InputError(
        "two hosts would share a directory and overwrite each other's files; tell them apart by rank",
      );
    for (const path of directories) makeDirectory(path);
    const pathsFor = ({ index }: Placed<Member>) => ({
      sources: [forHost(sources, hosts[index] as Host)].flat(),
      destination: directories[index] ?? '',
    });
    return this.perform(downloadJob(pathsFor, copyOptions(options)), options, filesAtOnce());
  }

  /** Refuses what an engine cannot do. */
  needSsh(what: string): void {
    if (this.via) refuseThrough(this.via, what);
  }

  /** Cancels any call under way, and closes the connections. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const call of this.#calls.keys()) call.abort();
    await Promise.allSettled(this.#calls.values());
    await this.#connector.close();
  }

  /** Runs any job on the hosts. */
  async perform(job: Job<Member>, options: Call, descriptors = 0): Promise<Report[]> {
    return this.#execute(this.#asUser(options)(job), options, descriptors);
  }

  async #execute(job: Job<Member>, options: Call, descriptors: number): Promise<Report[]> {
    if (this.#closed) throw new InputError('this fleet has been closed');
    const { parallel, connectTimeoutMs, retries, onWarning } = this.#options;
    const call = new AbortController();
    const engine = this.via?.connector();
    if (engine && options.maxFailures !== undefined && !options.batches && !parallel)
      onWarning?.('all hosts start in one launch, so --max-failures stops none without --batch');
    if (engine && this.members.some((member) => this.#wouldSendPassword(member, options)))
      onWarning?.(
        `the inventory's passwords do not go through ${this.via?.name}; a host that asks for one needs --via ssh`,
      );
    const running = execute({
      targets: options.members ?? this.members,
      job: engine ? job : explainingPasswords(job, this.ssh),
      descriptors,
      connector: engine ?? this.#connector,
      sinks: options.sinks,
      fanout: parallel && Math.floor(parallel),
      connectTimeoutMs,
      commandTimeoutMs: (member) => options.timeoutMs ?? member.timeoutMs ?? options.usualTimeoutMs,
      retries,
      batches: options.batches?.map((size) => Math.floor(size)),
      pauseMs: options.pauseMs,
      maxFailures: options.maxFailures,
      failFast: options.failFast,
      signal: call.signal,
      onWarning,
      onStall: engine ? undefined : options.onStall,
    }).finally(() => engine?.close());
    const release = onAbort(options.signal, () => call.abort());
    this.#calls.set(call, running);
    try {
      return (await running).map((result) => reportOf(result.target.name, result));
    } finally {
      release();
      this.#calls.delete(call);
    }
  }

  #wouldSendPassword(member: Member, { sudo }: Call): boolean {
    return Boolean(
      (sudo && sudoPasswordOf(member)) || (this.via?.name === 'gateways' && loginPasswordOf(member)),
    );
  }

  #asUser({ sudo, sharedSudoPassword, askSudoPassword }: Call): (job: Job<Member>) => Job<Member> {
    if (!sudo) return (job) => job;
    const { user, password } = sudo === true ? {} : sudo;
    // `#0` is sudo's way to write a user's number.
    if (user !== undefined && !/^#\d+$/.test(user)) checkUser(user);
    if (password !== undefined) this.needSsh('a password for sudo');
    if (this.via) return (job) => withPlainSudo(job, user);
    const stated = sudoPassword(password);
    // A null from the library means none.
    const shared =
      password === undefined ? sudoPassword(sharedSudoPassword ?? this.#options.password) : undefined;
    const askPassword = askSudoPassword && once(askSudoPassword);
    return (job) => (task) =>
      withSudo(job, { user, password: sudoPasswordOf(task.target, stated) ?? shared, askPassword })(task);
  }

  /** The hosts of a call. Each keeps its rank in the whole fleet. */
  hostsOf({ members }: Pick<Call, 'members'>): Host[] {
    const chosen = members && new Set(members);
    return this.members.flatMap((member, rank) =>
      !chosen || chosen.has(member) ? { host: member.name, rank } : [],
    );
  }

  /** Every host's command is worked out first, so that a function which throws stops the call before it starts. */
  #commandJob(command: PerHost<string>, options: RunCall): Job<Member> {
    const commands = this.hostsOf(options).map((host) => forHost(command, host));
    if (!commands.every((line) => typeof line === 'string' && line.trim() && !line.includes('\0'))) {
      throw new InputError('a command must be text, not empty and with no NUL');
    }
    const { input, readInput } = options;
    const bytes = typeof input === 'string' ? Buffer.from(input) : input;
    return commandJob({
      command: ({ index }: Placed<Member>) => commands.slice(index, index + 1),
      input: bytes ? () => [bytes] : readInput,
      terminal: options.pty ? PLAIN_TERMINAL : undefined,
      withoutTerminal: Boolean(bytes || readInput),
    });
  }
}

function copyOptions({
  preserve = false,
  parents,
  onBytes,
  inPlace,
  inPlaceFlag,
}: CopyCall): CopyJobOptions<Member> {
  return { recursive: true, preserve, parents, onBytes, inPlace, inPlaceFlag };
}
