/*
 * What the logins at their turn have shown to be harmless, and so may be done ahead of it: a password that a host has
 * accepted, and a key that has signed with nobody being asked. An agent does not say which of its keys ask, but no
 * person answers as quickly as a key signs.
 */
import { Deferred } from '../connection.js';
import type { Identity } from './key-order.js';
import type { KeyPlan } from './keyring.js';
import type { Link } from './link.js';
import type { NativeRoute } from './planner.js';

const UNASKED_WITHIN_MS = 50;

type LogIn = (route: NativeRoute) => Promise<Link>;

const nameOf = ({ publicKey }: Identity): string => publicKey.toString('latin1');

/** Hosts with one key on record may be one server. */
const serverOf = ({ hostKey, settings }: NativeRoute): string =>
  `${settings.get('port')} ${hostKey.onRecord}`;
const accountOf = (route: NativeRoute): string => `${route.settings.get('user')} ${serverOf(route)}`;

export class Precedents {
  readonly #quietAccounts = new Set<string>();
  /** The servers at which an early login to a new account is under way. */
  readonly #scouted = new Set<string>();
  readonly #passwords = new Set<string>();
  readonly #quietKeys = new Set<string>();
  #hasBrokenOff = false;

  /** A login that is broken off counts against us at its server, so the first such ends the running ahead. */
  get mayRunAhead(): boolean {
    return this.#quietAccounts.size > 0 && !this.#hasBrokenOff;
  }

  /** Logs in at the host's turn, and notes what that took. */
  async atTurn(route: NativeRoute, logIn: LogIn): Promise<Link> {
    if (route.jump || route.proxyCommand) return logIn(route);
    const { prompter, password } = route;
    let wasPrompted = false;
    let wasSlow = false;
    const timed = (key: Identity): Identity['sign'] => {
      return async (data, algorithm) => {
        const since = performance.now();
        const signature = await key.sign(data, algorithm);
        if (signature && performance.now() - since < UNASKED_WITHIN_MS) this.#quietKeys.add(nameOf(key));
        else wasSlow = true;
        return signature;
      };
    };
    const ask = async (prompt: string): Promise<string | undefined> => {
      const answer = await prompter?.ask(prompt);
      wasPrompted ||= answer !== undefined;
      return answer;
    };
    const keys = withSigners(route.keys, timed);
    const link = await logIn({ ...route, keys, prompter: prompter && { ...prompter, ask } });
    const beyondKeys = link.factors.filter((method) => method !== 'publickey').length;
    // One factor is the password's. Any other may have been a person's, also if nothing was asked here.
    if (beyondKeys !== Number(wasPrompted) || (wasPrompted && password === undefined)) return link;
    if (wasPrompted && password !== undefined) this.#passwords.add(password);
    const isProven = password === undefined || this.#passwords.has(password);
    if (isProven && !wasSlow) this.#quietAccounts.add(accountOf(route));
    return link;
  }

  /** Logs in before the host's turn, or throws Deferred where that would take something without precedent. */
  async ahead(route: NativeRoute, logIn: LogIn, onPassword?: () => void): Promise<Link> {
    const { password } = route;
    if (!this.mayRunAhead) throw new Deferred('logins may ask a person');
    if (password !== undefined && !this.#passwords.has(password))
      throw new Deferred('no host has accepted its password');
    const guarded = this.#askingNobody(route, onPassword);
    if (this.#quietAccounts.has(accountOf(route))) return logIn(guarded);
    // Several logins that are broken off at one sshd would make it block our address.
    const server = serverOf(route);
    if (this.#scouted.has(server)) throw new Deferred('its server has not let a login in yet');
    this.#scouted.add(server);
    try {
      const link = await logIn(guarded);
      this.#quietAccounts.add(accountOf(route));
      return link;
    } finally {
      this.#scouted.delete(server);
    }
  }

  #askingNobody(route: NativeRoute, onPassword: (() => void) | undefined): NativeRoute {
    const { prompter, password } = route;
    const breakOff = async (): Promise<never> => {
      this.#hasBrokenOff = true;
      throw new Deferred('its login may ask a person');
    };
    const keys = withSigners(route.keys, (key) => (this.#quietKeys.has(nameOf(key)) ? key.sign : breakOff));
    if (password === undefined)
      return {
        ...route,
        keys,
        prompter: prompter && { ...prompter, ask: breakOff },
        beforeConversation: breakOff,
      };
    const ask = async (prompt: string): Promise<string | undefined> => {
      onPassword?.();
      return prompter?.ask(prompt);
    };
    return { ...route, keys, prompter: prompter && { ...prompter, ask } };
  }
}

/** An open key asks nobody, and is left as it is. */
function withSigners(plan: KeyPlan, signerFor: (key: Identity) => Identity['sign']): KeyPlan {
  return async (session) => {
    const found = await plan(session);
    return { ...found, keys: found.keys.map((key) => (key.isOpen ? key : { ...key, sign: signerFor(key) })) };
  };
}
