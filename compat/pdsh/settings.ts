import type { Given } from '../../src/cli/options.js';
import { checkUser } from '../../src/hosts/target.js';
import { InputError } from '../../src/support/errors.js';
import { DEFAULT_FANOUT } from '../../src/support/limits.js';
import { localUser } from '../../src/support/local-user.js';
import { printableLine } from '../../src/support/printable.js';
import { NoSuchModule } from './messages.js';
import type { FamilyOptions } from './options.js';

export const RCMD_TYPES = ['ssh', 'rsh', 'mrsh', 'exec', 'slurm'] as const;
export type RcmdType = (typeof RCMD_TYPES)[number];

export interface PdshSettings {
  readonly user: string;
  readonly rcmd: RcmdType;
  readonly fanout: number;
  readonly isFanoutGiven: boolean;
  readonly connectSeconds: number;
  readonly commandSeconds: number;
  readonly batch: boolean;
  readonly debug: boolean;
  readonly labels: boolean;
}

const LONGEST_USER = 256;
const DEFAULT_CONNECT_SECONDS = 10;

export function rcmdType(name: string, offered: readonly RcmdType[] = RCMD_TYPES): RcmdType {
  const type = offered.find((candidate) => candidate === name);
  if (!type) throw new NoSuchModule(name);
  return type;
}

/** pdsh has its own words for this. */
export function withinUserLimit(user: string): string {
  if (user.length <= LONGEST_USER) return user;
  throw new InputError(
    `Fatal: username '${printableLine(user)}' exceeds max username length (${LONGEST_USER})`,
  );
}

export function readSettings(options: FamilyOptions, offered: readonly RcmdType[]): PdshSettings {
  const user = options.last('user');
  const settings: PdshSettings = {
    user: user === undefined ? localUser().name : checkUser(withinUserLimit(user)),
    rcmd: rcmdType(options.last('rcmd') ?? 'ssh', offered),
    fanout: integer(options.find('fanout'), 'fanout') ?? DEFAULT_FANOUT,
    isFanoutGiven: options.has('fanout'),
    connectSeconds: seconds(options.find('connectTimeout'), 'connect timeout') ?? DEFAULT_CONNECT_SECONDS,
    commandSeconds: seconds(options.find('commandTimeout'), 'command timeout') ?? 0,
    batch: options.has('batch'),
    debug: options.has('debug'),
    labels: !options.has('noLabels'),
  };
  if (settings.fanout < 1) throw new InputError('fanout must be >= 1');
  if (settings.connectSeconds < 0) throw new InputError('connect timeout must be >= 0');
  if (settings.commandSeconds < 0) throw new InputError('command timeout must be >= 0');
  if (settings.rcmd === 'exec' && settings.connectSeconds !== DEFAULT_CONNECT_SECONDS) {
    throw new InputError('Cannot specify -t with "-R exec"');
  }
  return settings;
}

/** pdsh reads the number that such a flag starts with, so `-u 30s` works, and `-u ''` sets no limit. */
function seconds(option: Given<string> | undefined, meaning: string): number | undefined {
  if (!option?.source.startsWith('-')) return integer(option, meaning);
  const [digits = '0'] = /^\s*[-+]?\d+/.exec(option.value) ?? [];
  return integer({ ...option, value: digits }, meaning);
}

function integer(option: Given<string> | undefined, meaning: string): number | undefined {
  if (!option) return undefined;
  const { source, value } = option;
  if (/^\s*[-+]?\d{1,9}$/.test(value)) return Number(value);
  if (source.startsWith('-')) throw new InputError(`Invalid ${meaning} \`${value}' passed to ${source}.`);
  throw new InputError(`Invalid environment variable ${source}=${value}`);
}

export function rcmdOf({ rcmd }: { readonly rcmd?: RcmdType | undefined }, settings: PdshSettings): RcmdType {
  return rcmd ?? settings.rcmd;
}
