import { longNames, type Option, type OptionTable } from './options.js';

export type Entry = readonly [term: string, text: string];

/** All that is said about a command. Its help, man page and completions are made from this. */
export interface Manual {
  readonly name: string;
  readonly aliases?: readonly string[];
  readonly summary: string;
  /** What follows the name, one form each. */
  readonly usage: readonly string[];
  /** Paragraphs. Here and below, `backticks` mark literal text. */
  readonly description: readonly string[];
  readonly options: OptionTable;
  /** Variables that are not an option's default. */
  readonly environment?: readonly Entry[];
  readonly files?: readonly Entry[];
  readonly examples: readonly (readonly [purpose: string, command: string])[];
  readonly exitStatus: readonly Entry[];
  readonly seeAlso: readonly string[];
  readonly subcommands?: readonly Manual[];
  /** Its subcommands are described in its own man page, and have none. */
  readonly isOnePage?: boolean;
}

export const TRANSPORT_ENVIRONMENT: readonly Entry[] = [
  [
    'FANSH_TRANSPORT',
    '`auto` (the default) speaks SSH in-process wherever that logs in exactly as OpenSSH would, and runs `ssh` for every other host. `native` and `openssh` force one of the two.',
  ],
  [
    'FANSH_WORKERS',
    'How many threads carry the connections. With `auto` (the default) they start once a run has moved 640 MiB. `0` keeps all on one thread.',
  ],
  ['FANSH_SSH_CONFIG', 'A configuration file for ssh, as with its `-F`.'],
];

export function flagsOf(option: Option): string[] {
  return [
    option.short && `-${option.short}`,
    ...longNames(option)
      .slice(0, 1)
      .map((long) => `--${long}`),
  ].filter((flag) => flag !== undefined);
}

export function listedOptions({ options }: Manual): Option[] {
  return Object.values(options).filter(({ hidden }) => !hidden);
}

export const SIGNAL_ENVIRONMENT: readonly Entry[] = [
  [
    'FANSH_SIGNAL_REMOTE',
    'With `1`, a timeout or an interrupt sends `SIGTERM` to the remote command. By default the connection is only closed, and the command may go on.',
  ],
];
