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

export class Precedents {
  readonly #passwords = new Set<string>();
  readonly #quietKeys = new Set<string>();
  #hasQuietLogin = false;
  #hasBrokenOff = false;

  /** A login that is broken off counts against us at its server, so the first such ends the running ahead. */
  get mayRunAhead(): boolean {
    return this.#hasQuietLogin && !this.#hasBrokenOff;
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
    if (wasPrompted && password !== undefined) this.#passwords.add(password);
    const isProven = password === undefined ? !wasPrompted : this.#passwords.has(password);
    if (isProven && !wasSlow) this.#hasQuietLogin = true;
    return link;
  }

  /** Logs in before the host's turn, or throws Deferred where that would take something without precedent. */
  async ahead(route: NativeRoute, logIn: LogIn): Promise<Link> {
    const { prompter, password } = route;
    if (!this.mayRunAhead) throw new Deferred('logins may ask a person');
    if (password !== undefined && !this.#passwords.has(password))
      throw new Deferred('no host has accepted its password');
    const breakOff = async (): Promise<never> => {
      this.#hasBrokenOff = true;
      throw new Deferred('its login may ask a person');
    };
    const guarded = (key: Identity): Identity['sign'] =>
      this.#quietKeys.has(nameOf(key)) ? key.sign : breakOff;
    const asksPerson = prompter && password === undefined;
    return logIn({
      ...route,
      keys: withSigners(route.keys, guarded),
      prompter: asksPerson ? { ...prompter, ask: breakOff } : prompter,
    });
  }
}

/** An open key asks nobody, and is left as it is. */
function withSigners(plan: KeyPlan, signerFor: (key: Identity) => Identity['sign']): KeyPlan {
  return async (session) => {
    const found = await plan(session);
    return { ...found, keys: found.keys.map((key) => (key.isOpen ? key : { ...key, sign: signerFor(key) })) };
  };
}
