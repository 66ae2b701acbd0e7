// What each way of reaching hosts can do. Nothing else knows which engine lacks what.
import { InputError } from '../../support/errors.js';
import type { EngineName } from './engine.js';

export type Way = EngineName | 'ssh';

/** Each ability, with the words for it in a refusal. */
const ABILITIES = {
  terminal: 'a terminal',
  shell: 'the shell',
  /** More than one command for a host. */
  secondCommand: 'a check',
  /** Each host starts when it is ready, and not with the others. */
  localSteps: '--before and --after',
  sudoPassword: 'a password for sudo',
  /** Files go to each host by themselves, and not once for all. */
  ownCopies: 'a different source for each host',
  download: 'a fetch',
  /** ssh's configuration, as we read it, says how the host is reached. */
  sshSettings: 'a setting for our own ssh',
  /** The account is known where no user is named. */
  knownUser: '{user} without -l',
  /** A host's login password is either sent, or not needed. */
  hostsWithPasswords: "the inventory's passwords",
} as const;

export type Ability = keyof typeof ABILITIES;

const OF_ENGINES: Readonly<Record<EngineName, readonly Ability[]>> = {
  slurm: ['knownUser', 'hostsWithPasswords'],
  gateways: [],
};

export function can(way: Way, ability: Ability): boolean {
  return way === 'ssh' || OF_ENGINES[way].includes(ability);
}

/** `what` names the use, where the ability's own words do not fit. */
export function need(way: Way, ability: Ability, what: string = ABILITIES[ability]): void {
  if (!can(way, ability)) refuseThrough(way, what);
}

export function refuseThrough(way: Way, what: string): never {
  throw new InputError(`${what} cannot go through ${way}; that needs --via ssh`);
}
