import { checkUser, formatTarget, parsePort, parseTarget } from '../hosts/target.js';
import { InputError, located, quoted } from '../support/errors.js';
import { expandHome } from '../support/local-user.js';
import { durationMs, wholeNumber } from '../support/numbers.js';
import { printableLine } from '../support/printable.js';
import { checkChain, type Jump } from '../transport/jump.js';
import { type Entry, fieldsOf, isEmpty } from './document.js';

export interface Settings {
  user?: string;
  port?: number;
  ssh_key?: string;
  parallel?: number;
  timeout?: number;
  server_alive_interval?: number;
  server_alive_count_max?: number;
  /** An empty chain means none. A jump that ssh's configuration names takes no key from us. */
  jump_host?: Jump & { readonly configured?: boolean };
}

/** A variable that is not set. It is an error only for the hosts that need the value. */
export class UnsetVariable extends InputError {}

export type Layer = { [Key in keyof Settings]?: Settings[Key] | UnsetVariable };

export type Warn = (message: string) => void;

/** A scalar with `~`, `$VAR` and `${VAR}` filled in, passed through a parser whose complaint gets the place. */
export function readText<Value>(entry: Entry, parse: (text: string) => Value): Value {
  if (entry.text === undefined) throw new InputError(`${entry.where}: expected a single value`);
  const filled = entry.text.replace(
    /\$(?:\{(\w+)\}|([A-Za-z_]\w*))/g,
    (all, braced?: string, bare?: string) => {
      const value = process.env[braced ?? bare ?? ''];
      if (value === undefined) throw new UnsetVariable(`${entry.where}: the variable ${all} is not set`);
      return value;
    },
  );
  const text = entry.text.startsWith('~') ? expandHome(filled) : filled;
  return located(entry.where, () => parse(text));
}

export function orUnset<Value>(read: () => Value): Value | UnsetVariable {
  try {
    return read();
  } catch (error) {
    if (error instanceof UnsetVariable) return error;
    throw error;
  }
}

const whole = (least: number) => (entry: Entry) =>
  readText(entry, (value) => wholeNumber({ value, source: 'it' }, least));

const READERS: { readonly [Key in keyof Settings]-?: (entry: Entry, warn: Warn) => Settings[Key] } = {
  user: (entry) => readText(entry, checkUser),
  port: (entry) => readText(entry, parsePort),
  ssh_key: (entry) => readText(entry, String),
  parallel: whole(1),
  timeout: (entry) => readText(entry, (value) => durationMs({ value, source: 'it' })),
  server_alive_interval: whole(0),
  server_alive_count_max: whole(0),
  jump_host: readJump,
};

export const SETTING_KEYS: readonly string[] = Object.keys(READERS);

export function readLayer(fields: ReadonlyMap<string, Entry>, warn: Warn): Layer {
  const present = Object.entries(READERS).flatMap(([key, read]) => {
    const entry = fields.get(key);
    return entry && !isEmpty(entry) ? [[key, orUnset(() => read(entry, warn))]] : [];
  });
  return Object.fromEntries(present);
}

export function knownFields(
  entry: Entry | undefined,
  known: readonly string[],
  warn: Warn,
): ReadonlyMap<string, Entry> {
  const fields = fieldsOf(entry);
  for (const [key, { where }] of fields)
    if (!known.includes(key)) warn(`${printableLine(where)}: unknown key, ignored`);
  return fields;
}

export function required(fields: ReadonlyMap<string, Entry>, key: string, { where }: Entry): Entry {
  const entry = fields.get(key);
  if (!entry) throw new InputError(`${where}: ${quoted(key)} is missing`);
  return entry;
}

function readJump(entry: Entry, warn: Warn): Settings['jump_host'] {
  if (!entry.fields) {
    return readText(entry, (text) => ({
      chain: text && text !== 'none' ? checkChain(text.replace(/(?<=^|,)\s*@/g, '')) : '',
      configured: text.startsWith('@'),
    }));
  }
  const fields = knownFields(entry, ['host', 'user', 'port', 'ssh_key', 'ssh_config_host'], warn);
  const alias = fields.get('ssh_config_host');
  if (alias) return { chain: readText(alias, checkChain), configured: true };
  const written = readText(required(fields, 'host', entry), parseTarget);
  const { user = written.user, port = written.port, ssh_key } = resolveLayer(readLayer(fields, warn));
  return { chain: checkChain(formatTarget({ host: written.host, user, port })), identityFile: ssh_key };
}

export function resolveLayer(layer: Layer): Settings {
  for (const value of Object.values(layer)) if (value instanceof UnsetVariable) throw value;
  return layer as Settings;
}
