// Settings that variables and flags give in place of the file's.
import type { Entry } from '../../inventory/document.js';
import type { Value } from './values.js';

export const VARIABLES = {
  BSSH_PORT: 'server.port',
  BSSH_BIND_ADDRESS: 'server.bind_address',
  BSSH_HOST_KEY: 'server.host_keys',
  BSSH_MAX_CONNECTIONS: 'server.max_connections',
  BSSH_KEEPALIVE_INTERVAL: 'server.keepalive_interval',
  BSSH_AUTH_METHODS: 'auth.methods',
  BSSH_AUTHORIZED_KEYS_DIR: 'auth.publickey.authorized_keys_dir',
  BSSH_AUTHORIZED_KEYS_PATTERN: 'auth.publickey.authorized_keys_pattern',
  BSSH_SHELL: 'shell.default',
  BSSH_COMMAND_TIMEOUT: 'shell.command_timeout',
} as const;

/** What flags put in the place of variables, and so of the file. */
export type Overrides = Partial<Record<keyof typeof VARIABLES, Value>>;

export function listValue(where: string, texts: readonly string[]): Value {
  return { where, items: texts.map((each) => ({ where, text: each }) as Entry) };
}

function valueOfVariable(name: string, text: string): Value {
  const isList = name === 'BSSH_HOST_KEY' || name === 'BSSH_AUTH_METHODS';
  if (!isList) return { where: name, text };
  const items = text.split(',').map((each) => each.trim());
  return listValue(name, items.filter(Boolean));
}

export function withVariables(flags: Overrides): Overrides {
  const variables: Overrides = {};
  for (const name of Object.keys(VARIABLES) as (keyof typeof VARIABLES)[]) {
    const text = process.env[name];
    if (text) variables[name] = valueOfVariable(name, text);
  }
  return { ...variables, ...flags };
}
