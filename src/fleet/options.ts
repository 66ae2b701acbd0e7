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
  /** Fills in `{host}`, `{user}`, `{rank}` and `{vars.NAME}` in the command and the check, quoted for the shell. */
  readonly template?: boolean | undefined;
}

export interface CopyOptions extends CallOptions {
  /** Keeps modes and times. */
  readonly preserve?: boolean | undefined;
  /** For an upload, makes the destination's directory if it is missing. */
  readonly parents?: boolean | undefined;
  /** Fills in `{host}`, `{user}`, `{rank}` and `{vars.NAME}` in the paths. */
  readonly template?: boolean | undefined;
  readonly sudo?: SudoOptions | undefined;
}
