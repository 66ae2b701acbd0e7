import { checkUser, formatTarget, parsePort, parseTarget } from '../hosts/target.js';
import { tidyNames } from '../hosts/tidy.js';
import { InputError, quoted } from '../support/errors.js';
import { expandHome } from '../support/local-user.js';
import { didYouMean } from '../support/nearest.js';
import { durationMs, shareOf, wholeNumber } from '../support/numbers.js';
import { printableLine } from '../support/printable.js';
import { isUndecoded, NOT_DECODED } from '../support/text-file.js';
import { type EngineName, parseVia } from '../transport/engines/engine.js';
import { checkChain, type Jump } from '../transport/jump.js';
import { type Entry, fieldsOf, isEmpty } from './document.js';

/** A host's own passwords. An Unusable password is an error only when the host asks for it. */
export interface Passwords {
  readonly login?: string | Unusable | undefined;
  readonly sudo?: string | Unusable | undefined;
  /** The account that the passwords are for, if their source says. */
  readonly user?: string | Unusable | undefined;
}

export interface InventorySettings {
  user?: string;
  port?: number;
  ssh_key?: string;
  parallel?: number;
  /** A number of hosts, or a percentage. */
  max_failures?: string;
  timeout?: number;
  server_alive_interval?: number;
  server_alive_count_max?: number;
  /** An empty chain means none. A jump that ssh's configuration names takes no key from us. */
  jump_host?: Jump & { readonly configured?: boolean };
  via?: EngineName | 'ssh';
  /** Flags for ssh, from Ansible. */
  sshArguments?: readonly string[];
  /** The `-F` in `sshArguments` says who the host is, so the caller's `-F` does not replace it. */
  needsOwnConfig?: boolean;
  passwords?: Passwords;
  /** Why ssh cannot reach the host. Such a host fails, and the others run. */
  flaw?: string;
  /** Never has a value: a host whose address or connection cannot be told has an error here. */
  connection?: undefined;
}

/** A value that cannot be used, such as a variable that is not set. Only the hosts that need the value fail. */
export class Unusable extends InputError {}

export type Layer = { [Key in keyof InventorySettings]?: InventorySettings[Key] | Unusable };

export type Warn = (message: string) => void;

/** A scalar with `~`, `$VAR` and `${VAR}` filled in, passed through a parser whose complaint gets the place. */
export function readText<Value>(entry: Entry, parse: (text: string) => Value): Value {
  if (entry.text === undefined) throw new InputError(`${entry.where}: expected a single value`);
  if (isUndecoded(entry.text)) throw new Unusable(`${entry.where}: ${NOT_DECODED}`);
  const filled = entry.text.replace(
    /\$(?:\{(\w+)\}|([A-Za-z_]\w*))/g,
    (all, braced?: string, bare?: string) => {
      const value = process.env[braced ?? bare ?? ''];
      if (value === undefined) throw new Unusable(`${entry.where}: the variable ${all} is not set`);
      return value;
    },
  );
  const text = entry.text.startsWith('~') ? expandHome(filled) : filled;
  try {
    return parse(text);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${entry.where}: ${error.message}`) : error;
  }
}

/** As `readText`, for hosts, a user or a number. None of those can have an odd space or an invisible character. */
export function readName<Value>(entry: Entry, parse: (text: string) => Value): Value {
  return readText(entry, (text) => {
    const tidy = tidyNames(text);
    return parse(tidy === text ? text : tidy.trim());
  });
}

export function orUnusable<Value>(read: () => Value): Value | Unusable {
  try {
    return read();
  } catch (error) {
    if (error instanceof Unusable) return error;
    throw error;
  }
}

const whole = (least: number) => (entry: Entry) =>
  readName(entry, (value) => wholeNumber({ value, source: 'it' }, least));

function checkShare(value: string): string {
  shareOf({ value, source: 'it' }, 0, 0, Math.floor);
  return value;
}

const READERS: {
  readonly [Key in Exclude<
    keyof InventorySettings,
    'sshArguments' | 'needsOwnConfig' | 'passwords' | 'flaw' | 'connection'
  >]: (entry: Entry, warn: Warn) => InventorySettings[Key];
} = {
  user: (entry) => readName(entry, checkUser),
  port: (entry) => readName(entry, parsePort),
  ssh_key: (entry) => readText(entry, String),
  parallel: whole(1),
  max_failures: (entry) => readName(entry, checkShare),
  timeout: (entry) => readName(entry, (value) => durationMs({ value, source: 'it' })),
  server_alive_interval: whole(0),
  server_alive_count_max: whole(0),
  jump_host: readJump,
  via: (entry) => readName(entry, parseVia),
};

export const SETTING_KEYS: readonly string[] = Object.keys(READERS);

export function readLayer(fields: ReadonlyMap<string, Entry>, warn: Warn): Layer {
  // A template that was not filled in leaves such keys blank, which changes the login.
  for (const entry of ['user', 'port', 'ssh_key', 'jump_host'].map((key) => fields.get(key)))
    if (entry?.isBlank)
      warn(
        `${printableLine(entry.where)}: it has no value, so the default applies. If you mean that, write null`,
      );
  const present = Object.entries(READERS).flatMap(([key, read]) => {
    const entry = fields.get(key);
    return entry && !isEmpty(entry) ? [[key, orUnusable(() => read(entry, warn))]] : [];
  });
  return Object.fromEntries(present);
}

export function knownFields(
  entry: Entry | undefined,
  known: readonly string[],
  warn: Warn,
): ReadonlyMap<string, Entry> {
  const fields = new Map([...fieldsOf(entry)].map(([key, field]) => [tidyNames(key).trim(), field]));
  for (const [key, field] of fields)
    if (!known.includes(key))
      warn(`${printableLine(field.where)}: unknown key, ignored${didYouMean(key, known)}`);
  return fields;
}

export function required(fields: ReadonlyMap<string, Entry>, key: string, parent: Entry): Entry {
  const entry = fields.get(key);
  if (!entry) throw new InputError(`${parent.where}: ${quoted(key)} is missing`);
  return entry;
}

function readJump(entry: Entry, warn: Warn): InventorySettings['jump_host'] {
  if (!entry.fields) {
    return readName(entry, (text) => ({
      chain: text && text !== 'none' ? checkChain(text.replace(/(?<=^|,)\s*@/g, '')) : '',
      configured: text.startsWith('@'),
    }));
  }
  const fields = knownFields(entry, ['host', 'user', 'port', 'ssh_key', 'ssh_config_host'], warn);
  const alias = fields.get('ssh_config_host');
  if (alias) return { chain: readName(alias, checkChain), configured: true };
  const written = readName(required(fields, 'host', entry), parseTarget);
  const { user = written.user, port = written.port, ssh_key } = resolveLayer(readLayer(fields, warn));
  return { chain: checkChain(formatTarget({ host: written.host, user, port })), identityFile: ssh_key };
}

export function resolveLayer(layer: Layer): InventorySettings {
  for (const value of Object.values(layer)) if (value instanceof Unusable) throw value;
  return layer as InventorySettings;
}
