// The options that the library shows. They import nothing, so that its types need none of Node's.

/** How to reach a host. What is left out comes from ssh's own configuration. */
export interface HostSettings {
  readonly user?: string | undefined;
  readonly port?: number | undefined;
  readonly identityFile?: string | undefined;
  /** A chain such as `user@bastion:2222,inner`, as for ssh's `-J`. */
  readonly jumpHost?: string | undefined;
  /** Lines of ssh_config, such as `ServerAliveInterval=15`. */
  readonly sshOptions?: readonly string[] | undefined;
  /** From login to the end of the work. There is no limit by default. */
  readonly timeoutMs?: number | undefined;
}

/** What a per-host function is told. */
export interface Host {
  /** As in results. */
  readonly host: string;
  /** Its place among the targets, from 0. */
  readonly rank: number;
}

export type PerHost<Value> = Value | ((host: Host) => Value);

export interface FleetOptions extends HostSettings {
  /** Hosts at once. 32 by default. */
  readonly parallel?: number | undefined;
  /** To connect and log in. By default it is ssh's own `ConnectTimeout`, or else 30 seconds. */
  readonly connectTimeoutMs?: number | undefined;
  /** Further attempts to connect. A command is never sent twice. */
  readonly retries?: number | undefined;
  /** For password logins and encrypted keys. */
  readonly password?: string | undefined;
  /** fansh's YAML file, or `true` for the user's own. Targets may then be `@groups` and `^files`, as for the command. */
  readonly config?: string | boolean | undefined;
  /** Ansible's inventory sources, to the same effect. */
  readonly inventory?: string | readonly string[] | undefined;
  /** As ssh's `-F`. */
  readonly sshConfig?: string | undefined;
  readonly transport?: 'auto' | 'native' | 'openssh' | undefined;
  /** Launches through Slurm or through ClusterShell's gateways. By default it is the inventory's `via`, or else `ssh`. */
  readonly via?: 'ssh' | 'slurm' | 'gateways' | undefined;
  /** Further flags for `srun` or `clush`, one word each. */
  readonly viaOptions?: readonly string[] | undefined;
  /** The Slurm job to run in. */
  readonly job?: string | number | undefined;
  /** The gateways' topology file. */
  readonly topology?: string | undefined;
}

export interface CallOptions {
  /** Acts only on these of the fleet's hosts: names, hostlists, globs or `@groups`. One that fits none throws. */
  readonly hosts?: string | readonly string[] | undefined;
  /** Cancels the hosts under way and skips the rest. The call still resolves, with every host's result. */
  readonly signal?: AbortSignal | undefined;
  readonly timeoutMs?: number | undefined;
  /** Sizes of batches that each end before the next starts. The last size repeats. */
  readonly batches?: readonly number[] | undefined;
  /** In place of `batches`: one batch for each value of this variable, in the order of first appearance. */
  readonly by?: string | undefined;
  /** `rack` or `rack=2`: at most one host, or that many, with the same value of this variable are under way at once. */
  readonly spread?: string | undefined;
  /** Runs on this machine before each host. If it fails, the host is not touched. */
  readonly before?: PerHost<string> | undefined;
  /** Runs on this machine after each host that has succeeded. If it fails, so does the host. */
  readonly after?: PerHost<string> | undefined;
  /** Between batches. */
  readonly pauseMs?: number | undefined;
  /** Once more hosts than this have failed, no other starts. */
  readonly maxFailures?: number | undefined;
  /** The first failure also cancels the hosts under way. */
  readonly failFast?: boolean | undefined;
}

export type Paths = PerHost<string | readonly string[]>;

/** Acts as root, or as `user`. The password, by default the fleet's, is sent only if sudo itself asks for it. */
type SudoOptions = boolean | { readonly user?: string | undefined; readonly password?: string | undefined };

export interface RunOptions extends CallOptions {
  /** Sent to every host. Without it, the command sees the end of its input at once. */
  readonly input?: string | Uint8Array | undefined;
  /** Gives the command a terminal, which merges its stderr into stdout, and whose input never ends. */
  readonly pty?: boolean | undefined;
  readonly sudo?: SudoOptions | undefined;
  /** Runs after the command, again and again. The host succeeds only once this has. */
  readonly check?: PerHost<string> | undefined;
  /** The command restarts the host, which succeeds only once it is back. */
  readonly reboots?: boolean | undefined;
  /** For the restart and the check together. 5 minutes by default. */
  readonly waitMs?: number | undefined;
  /** Fills in `{host}`, `{user}`, `{rank}` and `{vars.NAME}` in the command, the check, `before` and `after`, quoted for the shell. */
  readonly template?: boolean | undefined;
}

/** For an upload alone. With any of these, each result has `changed`. */
interface PushOptions {
  /** Compares the content first. An equal file is neither sent nor touched. */
  readonly ifChanged?: boolean | undefined;
  /** Changes nothing, and gives what would change as each host's stdout. */
  readonly diff?: boolean | undefined;
  /** Runs on the host, with `{file}` for each new file, before that takes its name. */
  readonly validate?: string | undefined;
  /** Runs once on each host where something has changed. */
  readonly then?: string | undefined;
  /** For every file, such as `'640'` or `0o640`. */
  readonly mode?: string | number | undefined;
  /** `USER` or `USER:GROUP`. */
  readonly owner?: string | undefined;
  /** Copies symbolic links as links. */
  readonly links?: boolean | undefined;
}

export interface CopyOptions extends CallOptions, PushOptions, Pick<RunOptions, 'check' | 'waitMs'> {
  /** Keeps modes and times. */
  readonly preserve?: boolean | undefined;
  /** For an upload, makes the destination's directory if it is missing. */
  readonly parents?: boolean | undefined;
  /** Fills in `{host}`, `{user}`, `{rank}` and `{vars.NAME}` in the paths, and in every command. */
  readonly template?: boolean | undefined;
  readonly sudo?: SudoOptions | undefined;
}
