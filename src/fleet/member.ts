import { checkUser, parsePort, type Target } from '../hosts/target.js';
import type { Passwords } from '../inventory/settings.js';
import type { Vars } from '../inventory/variables.js';
import { InputError } from '../support/errors.js';
import { sshTimeoutOption } from '../transport/connect-clock.js';
import { checkChain, type Jump } from '../transport/jump.js';
import type { FleetOptions, HostSettings } from './options.js';

export interface MemberSettings extends HostSettings {
  /** Used only if ssh's configuration names no way to the host. */
  readonly fallbackJump?: Jump | undefined;
  /** The inventory's. */
  readonly via?: FleetOptions['via'];
  /** The caller, and not the inventory, gave a key, a password, a jump host or an option. */
  readonly hasOwnLogin?: boolean | undefined;
  readonly passwords?: Passwords | undefined;
  readonly vars?: Vars | undefined;
  /** Further flags for ssh, which all other settings win over. */
  readonly sshArguments?: readonly string[] | undefined;
}

/** A host of a fleet, with all the settings that apply to it. */
export interface Member extends Target, MemberSettings {
  /** What results call it. */
  readonly name: string;
}

/** Checks the settings that go into ssh's arguments. A user or port written beside the host wins over them. */
export function memberOf(name: string, written: Target, settings: MemberSettings): Member {
  const user = settings.user === undefined ? undefined : checkUser(settings.user);
  const port = settings.port === undefined ? undefined : parsePort(String(settings.port));
  const { jumpHost } = settings;
  // After a spread, V8 would give each member a hidden class of its own, of 450 bytes.
  return Object.assign({}, settings, {
    name,
    sshOptions: settings.sshOptions?.length ? settings.sshOptions : undefined,
    flaw: written.flaw,
    host: written.host,
    user: written.user ?? user,
    port: written.port ?? port,
    jumpHost: jumpHost && jumpHost !== 'none' ? checkChain(jumpHost) : jumpHost,
  });
}

export function namesWay(sshOptions: readonly string[]): boolean {
  return sshOptions.some((option) => /^\s*proxy(?:jump|command)\b/i.test(option));
}

export function sshArgumentsOf(
  { name, flaw, host, user, port, identityFile, jumpHost, sshOptions = [], sshArguments = [] }: Member,
  connectTimeoutMs: number,
): string[] {
  if (flaw) throw new InputError(`${name}: ${flaw}`);
  const flags = { l: user, p: port?.toString(), i: identityFile, J: jumpHost === '' ? 'none' : jumpHost };
  const hasWay = jumpHost !== undefined || namesWay(sshOptions);
  return [
    ...Object.entries(flags).flatMap(([letter, value]) => (value === undefined ? [] : [`-${letter}`, value])),
    ...[...sshOptions, ...sshTimeoutOption(connectTimeoutMs)].flatMap((option) => ['-o', option]),
    // ssh refuses a second way to the host, where it would ignore any other repeated setting.
    ...sshArguments.filter(
      (word, at) => !hasWay || (!word.startsWith('-J') && sshArguments[at - 1] !== '-J'),
    ),
    host,
  ];
}
