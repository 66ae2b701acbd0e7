import { lstatSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Job } from '../executor/job.js';
import type { Sink } from '../executor/sink.js';
import { type Report, reportOf } from '../executor/status.js';
import { checkUser, parseTarget } from '../hosts/target.js';
import { checkCommand, commandJob } from '../jobs/command.js';
import type { CopyOptions as CopyJobOptions } from '../jobs/copy/index.js';
import { type LocalSteps, withLocalSteps } from '../jobs/local-steps.js';
import { sudoPassword, withPlainSudo, withSudo } from '../jobs/sudo/sudo.js';
import { InputError, quietly } from '../support/errors.js';
import { makeDirectory } from '../support/make-directory.js';
import { once } from '../support/memo.js';
import { CHILD_DESCRIPTORS } from '../transport/child.js';
import { type Input, type Placed, SUCCESS } from '../transport/connection.js';
import { type Ability, can, need, type Way } from '../transport/engines/abilities.js';
import type { SshConnector } from '../transport/ssh-connector.js';
import { type BaseCall, BaseFleet, type BaseSettings } from './base-fleet.js';
import type { Member } from './member.js';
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
import { type PushCall, pushFlagIn, pushOptionsOf } from './push.js';
import { scheduleOf } from './schedule.js';
import { type MemberSshOptions, memberConnector } from './ssh.js';
import { type Via, viaOf } from './via.js';

type OwnOptions = Omit<FleetOptions, keyof HostSettings | 'config' | 'inventory'>;

/** A `connector` reaches the hosts in ssh's place. */
export type FleetSettings = OwnOptions & MemberSshOptions & BaseSettings<Member>;

export interface Call
  extends Omit<CallOptions, 'hosts'>,
    Pick<BaseCall<Member>, 'members' | 'onStall' | 'onBatch' | 'windDown' | 'logsInAhead'> {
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
  /** Input that need not fit in memory. */
  readonly readInput?: (() => Input) | undefined;
}

export interface CopyCall
  extends Call,
    Omit<CopyOptions, 'hosts' | 'template'>,
    Pick<PushCall, 'fill'>,
    Pick<CopyJobOptions<Member>, 'onBytes' | 'inPlace' | 'inPlaceFlag'> {}

export const DEFAULT_WAIT_MS = 300_000;
/** A diff changes nothing, so it drains no host and waits for none. */
const ONLY_LOOKS = { before: undefined, after: undefined, check: undefined, pauseMs: undefined };
const PLAIN_TERMINAL = { type: 'xterm', columns: 80, rows: 24 };

export function forHost<Value extends string | readonly string[]>(value: PerHost<Value>, host: Host): Value {
  return typeof value === 'function' ? value(host) : value;
}

/** Hosts with their settings and connector, on which any job runs. Each call resolves to their statuses, in order. */
export class Fleet extends BaseFleet<Member> {
  readonly ssh: SshConnector<Member>;
  readonly #via: Via;
  readonly #options: FleetSettings;

  constructor(members: readonly Member[], options: FleetSettings) {
    const via = viaOf(members, options);
    const ssh = memberConnector(options);
    super(members, { ...options, connector: options.connector ?? ssh });
    this.ssh = ssh;
    this.#via = via;
    this.#options = options;
  }

  get way(): Way {
    return this.#via.name;
  }

  can(ability: Ability): boolean {
    return can(this.way, ability);
  }

  /** Refuses what the hosts' way cannot do. */
  need(ability: Ability, what?: string): void {
    need(this.way, ability, what);
  }

  /** Logs in to every host. The other calls do so themselves where needed. */
  connect(options: Call): Promise<Report[]> {
    return this.perform(async (task) => {
      const connection = await task.connect();
      return connection.lazy ? connection.run({ ...task, command: ['true'] }) : SUCCESS;
    }, options);
  }

  async run(command: PerHost<string>, options: RunCall): Promise<Report[]> {
    if (options.pty) this.need('terminal');
    return this.#performAndWait(this.#commandJob(command, options), options, 0);
  }

  /** As `perform`, and then each host restarts or passes its check, if the call asks for that. */
  async #performAndWait(job: Job<Member>, options: RunCall, descriptors: number): Promise<Report[]> {
    const { check, reboots = false, waitMs = DEFAULT_WAIT_MS } = options;
    if (check === undefined && !reboots) return this.perform(job, options, descriptors);
    this.need('secondCommand', reboots ? 'waiting for a restart' : 'a check');
    const asUser = this.#asUser(options);
    const checkJob =
      check === undefined
        ? undefined
        : asUser(this.#commandJob(check, { members: options.members, pty: options.pty, sinks: [] }));
    const hasPassword = (member: Member): boolean =>
      (loginPasswordOf(member) ?? this.#options.password) !== undefined;
    const { withRecovery } = await import('../jobs/recovery/recovery.js');
    return this.#execute(
      withRecovery(asUser(job), { check: checkJob, reboots, waitMs, hasPassword }),
      options,
      descriptors + this.ssh.descriptors,
    );
  }

  /** Copies local files and directories to the hosts, by scp's rules. */
  async upload(sources: Paths, destination: PerHost<string>, options: CopyCall): Promise<Report[]> {
    const { checkSources, expandSources, filesAtOnce, uploadJob } = await import('../jobs/copy/index.js');
    const pushFlag = pushFlagIn(options);
    if (pushFlag) this.need('ownCopies', pushFlag);
    const written = this.hostsOf(options).map((host) => ({
      sources: [forHost(sources, host)].flat(),
      destination: forHost(destination, host),
    }));
    const matches = await expandSources(written.flatMap((each) => each.sources));
    const paths = written.map((each) => ({
      ...each,
      sources: each.sources.flatMap((source) => matches.get(source) ?? source),
    }));
    const allSources = [...new Set(paths.flatMap((each) => each.sources))];
    checkSources(options.links ? allSources.filter((path) => !isSymbolicLink(path)) : allSources, true);
    if (!this.can('ownCopies')) {
      if (options.inPlace) this.need('ownCopies', 'writing in place');
      const sourceLists = new Set(paths.map((each) => JSON.stringify(each.sources)));
      if (sourceLists.size > 1) this.need('ownCopies');
      const { spreadJob } = await import('../jobs/copy/spread.js');
      return this.#performAndWait(spreadJob(paths, options), options, 0);
    }
    const pathsFor = ({ index }: Placed<Member>) => paths[index] as (typeof paths)[number];
    if (!pushFlag)
      return this.#performAndWait(uploadJob(pathsFor, copyOptions(options)), options, filesAtOnce());
    const { pushJob } = await import('../jobs/copy/push/push.js');
    const job = pushJob(pathsFor, {
      ...copyOptions(options),
      ...pushOptionsOf(options, this.hostsOf(options)),
    });
    return this.#performAndWait(job, options.diff ? { ...options, ...ONLY_LOOKS } : options, filesAtOnce());
  }

  /** Fetches remote paths or patterns into `directory/HOST/`, or into the directory that a function gives for each host. */
  async download(sources: Paths, directory: PerHost<string>, options: CopyCall): Promise<Report[]> {
    this.need('download');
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

  /** Runs any job on the hosts. */
  async perform(job: Job<Member>, options: Call, descriptors = 0): Promise<Report[]> {
    return this.#execute(this.#asUser(options)(job), options, descriptors);
  }

  async #execute(job: Job<Member>, options: Call, descriptors: number): Promise<Report[]> {
    const engine = this.#via.engine();
    if (engine) this.#warnOfEngine(options);
    const onHost = engine ? job : explainingPasswords(job, this.ssh);
    const steps = this.#localSteps(options);
    const results = await this.execute(steps ? withLocalSteps(onHost, steps) : onHost, {
      ...options,
      ...scheduleOf(options, options.members ?? this.members),
      descriptors: steps ? descriptors + CHILD_DESCRIPTORS : descriptors,
      // A host that has not been drained is not touched, not even by a login.
      logsInAhead: options.logsInAhead && !steps?.before,
      ownConnector: engine,
      commandTimeoutMs: (member) => options.timeoutMs ?? member.timeoutMs ?? options.usualTimeoutMs,
    });
    return results.map((result) => reportOf(result.target.name, result));
  }

  #localSteps(call: Call): LocalSteps<Member> | undefined {
    if (call.before === undefined && call.after === undefined) return undefined;
    this.need('localSteps');
    const lineOf = (step: PerHost<string> | undefined): LocalSteps<Member>['before'] => {
      if (step === undefined) return undefined;
      const lines = this.#linesOf(step, call);
      return ({ index }) => lines[index] as string;
    };
    return { before: lineOf(call.before), after: lineOf(call.after) };
  }

  #warnOfEngine(call: Call): void {
    const { parallel, onWarning } = this.#options;
    const isOneLaunch = !call.batches && !call.by && !call.spread && !parallel;
    if (call.maxFailures !== undefined && isOneLaunch)
      onWarning?.('all hosts start in one launch, so --max-failures stops none without --batch');
    if (this.members.some((member) => this.#losesPassword(member, call)))
      onWarning?.(
        `the inventory's passwords do not go through ${this.way}; a host that asks for one needs --via ssh`,
      );
  }

  #losesPassword(member: Member, { sudo }: Call): boolean {
    if (sudo && sudoPasswordOf(member) && !this.can('sudoPassword')) return true;
    return Boolean(loginPasswordOf(member)) && !this.can('hostsWithPasswords');
  }

  #asUser({ sudo, sharedSudoPassword, askSudoPassword }: Call): (job: Job<Member>) => Job<Member> {
    if (!sudo) return (job) => job;
    const { user, password } = sudo === true ? {} : sudo;
    // `#0` is sudo's way to write a user's number.
    if (user !== undefined && !/^#\d+$/.test(user)) checkUser(user);
    if (password !== undefined) this.need('sudoPassword');
    if (!this.can('sudoPassword')) return (job) => withPlainSudo(job, user);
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
  #linesOf(command: PerHost<string>, call: Pick<Call, 'members'>): string[] {
    const lines = this.hostsOf(call).map((host) => forHost(command, host));
    return lines.map(checkCommand);
  }

  #commandJob(command: PerHost<string>, options: RunCall): Job<Member> {
    const commands = this.#linesOf(command, options);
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

function isSymbolicLink(path: string): boolean {
  return quietly(() => lstatSync(path).isSymbolicLink()) ?? false;
}

function copyOptions(call: CopyCall): CopyJobOptions<Member> {
  return { ...call, recursive: true, preserve: call.preserve ?? false };
}
