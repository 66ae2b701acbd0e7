import { type Options, type OptionTable, oneOf } from '../../cli/options.js';
import { parsePort } from '../../hosts/target.js';
import { BASTION_MODES, type HostFields } from '../../inventory/saved/host.js';
import { oneFrom, truthOf } from './action.js';

export const FIELD_OPTIONS = {
  user: { short: 'u', long: 'user', value: 'USER', help: 'log in as USER', complete: 'user' },
  port: { short: 'p', long: 'port', value: 'PORT', help: 'connect to PORT' },
  key: { short: 'i', long: 'key', value: 'FILE', help: 'log in with this key', complete: 'file' },
  kerberos: {
    short: 'k',
    long: 'kerberos',
    value: 'BOOL',
    help: 'get a Kerberos ticket first, log in with it and delegate it',
    complete: ['true', 'false'],
  },
  bastion: {
    short: 'b',
    long: 'bastion',
    value: 'ADDRESS',
    help: 'go through this bastion',
    complete: 'host',
  },
  bastionUser: {
    short: 'B',
    long: 'bastion-user',
    value: 'USER',
    help: 'log in to it as USER',
    detail: "Without it, the bastion's user is the one in ssh's configuration, or else the host's.",
    complete: 'user',
  },
  bastionMode: {
    long: 'bastion-mode',
    value: 'MODE',
    help: '`jump`, or `terminal` for a bastion that takes the target as its command',
    complete: ['jump', 'terminal'],
  },
  noBastion: { long: 'no-bastion', help: 'connect directly' },
} as const satisfies OptionTable;

export function withoutUndefined<Values extends object>(values: Values): Partial<Values> {
  return Object.fromEntries(
    Object.entries(values).filter(([, value]) => value !== undefined),
  ) as Partial<Values>;
}

export function portOf(text: string | undefined): number | null | undefined {
  if (text === undefined) return undefined;
  return text === '' ? null : parsePort(text);
}

/** What the flags set. An empty value clears a field. */
export function changesOf(options: Options<keyof typeof FIELD_OPTIONS>): Partial<HostFields> {
  for (const other of ['bastion', 'bastionMode'] as const) oneOf(options, 'noBastion', other);
  return withoutUndefined({
    user: options.last('user'),
    port: portOf(options.last('port')),
    key_path: options.last('key'),
    use_kerberos: truthOf(options.find('kerberos')),
    bastion: options.last('bastion'),
    bastion_user: options.last('bastionUser'),
    bastion_mode: oneFrom(options.find('bastionMode'), BASTION_MODES),
    ...(options.has('noBastion') && { bastion: null, bastion_user: null, bastion_mode: 'direct' as const }),
  });
}
