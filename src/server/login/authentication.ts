// The server's side of RFC 4252.

import { isTooSmall, keyTypeFor, typeOf, verifiedAlgorithm } from '../../ssh/keys.js';
import { MESSAGE } from '../../ssh/messages.js';
import { field, message, WireReader } from '../../ssh/wire.js';
import { describeError, InputError, quoted } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { isLocalShortage } from '../../support/tcp.js';
import type { Note } from '../audit/audit.js';
import type { User } from '../config/auth.js';
import type { Config } from '../config/config.js';
import { type Account, isUserName, lookUpAccount, ownAccount } from './accounts.js';
import { originOf } from './addresses.js';
import { authorize } from './authorized-keys.js';
import type { Gate } from './gate.js';
import { fingerprintOf, LEAST_RSA_BITS } from './host-keys.js';
import type { Restrictions } from './key-options.js';
import { inTurn, isPasswordOf } from './passwords.js';

/** Who has logged in, and as whom their work runs. */
export interface Identity extends Restrictions {
  readonly name: string;
  readonly settings: User | undefined;
  readonly account: Account;
  /** The account is the one with the login's name, and not one that the settings gave it. */
  readonly isOwnAccount: boolean;
  /** The method, and the key's fingerprint. */
  readonly proof: string;
}

export interface Applicant {
  readonly address: string;
  readonly gate: Gate;
  readonly config: Config;
  readonly sessionId: Buffer;
  readonly isGone: boolean;
  send(payload: Buffer): void;
  note(event: Note): void;
}

const MOST_REQUESTS = 32;
const LONGEST_NOTED_NAME = 128;

export class Authentication {
  /** The name under which the client asked for the methods, until it tries one. */
  untried: string | undefined;
  #requests = 0;
  /** An agent offers its keys one by one, so all that are turned down count as one failure, and only if none fits. */
  #uncounted: { user: string; details: string } | undefined;

  constructor(private readonly applicant: Applicant) {}

  /** Answers a request, unless it succeeds. It throws to end the connection. */
  async attempt(payload: Buffer): Promise<Identity | undefined> {
    const { applicant } = this;
    const { methods } = applicant.config.auth;
    const fields = new WireReader(payload);
    const [, name, service, method] = [fields.byte(), fields.text(), fields.text(), fields.text()];
    if (++this.#requests > MOST_REQUESTS) throw new InputError('Too many authentication failures');
    if (service !== 'ssh-connection') throw new InputError('there is no such service');
    const user = name.slice(0, LONGEST_NOTED_NAME);
    this.untried = method === 'none' && this.#requests === 1 ? user : undefined;
    let outcome: Identity | 'asked' | undefined;
    this.#refuseBanned();
    if (method === 'publickey' && methods.includes(method)) outcome = await this.#byKey(user, fields);
    else if (method === 'password' && methods.includes(method))
      outcome = await this.#byPassword(user, fields);
    else this.#uncounted ??= method === 'none' ? undefined : { user, details: 'the method is not enabled' };
    this.#refuseBanned();
    if (!outcome) applicant.send(message(MESSAGE.USERAUTH_FAILURE, methods.join(), false));
    if (!outcome || outcome === 'asked') return undefined;
    this.#uncounted = undefined;
    applicant.gate.forgive(applicant.address, user);
    return outcome;
  }

  /** The connection has ended with no login. */
  conclude(): void {
    if (this.#uncounted) this.#fail(this.#uncounted.user, this.#uncounted.details);
  }

  async #byKey(user: string, fields: WireReader): Promise<Identity | 'asked' | undefined> {
    const { config, address, sessionId } = this.applicant;
    const { authorized_keys } = config.auth;
    const [isSigned, algorithm, publicKey] = [fields.byte(), fields.text(), fields.field()];
    const signed = Buffer.concat([field(sessionId), fields.consumed]);
    const proof = `publickey ${fingerprintOf(publicKey)}`;
    try {
      if (
        !config.server.algorithms.public_key.includes(algorithm) ||
        keyTypeFor(algorithm) !== typeOf(publicKey) ||
        isTooSmall(publicKey, LEAST_RSA_BITS)
      )
        throw new InputError(`this kind of key, ${quoted(algorithm)}, is not accepted`);
      if (!isUserName(user) || !authorized_keys) throw new InputError('the key is not authorized');
      const restrictions = await authorize(
        authorized_keys,
        { user, publicKey, address },
        config.security.strict_modes,
      );
      const identity = { ...(await this.#identify(user, proof)), ...restrictions };
      if (isSigned)
        return verifiedAlgorithm(publicKey, signed, fields.field()) === algorithm
          ? identity
          : this.#fail(user, `${proof}: the signature is wrong`);
      this.applicant.send(message(MESSAGE.USERAUTH_MORE, algorithm, publicKey));
      return 'asked';
    } catch (error) {
      if (isLocalShortage(error)) return this.#noteOwnFault(user, error);
      // A reason that concerns a key which is on file says more than the offers that follow it.
      if (!this.#uncounted || this.#uncounted.details.endsWith('not authorized'))
        this.#uncounted = { user, details: `${proof}: ${describeError(error)}` };
      if (this.applicant.isGone) this.conclude();
      return undefined;
    }
  }

  #byPassword(user: string, fields: WireReader): Promise<Identity | undefined> {
    const [wantsChange, password] = [fields.byte(), fields.text()];
    return inTurn(originOf(this.applicant.address), async () => {
      this.#refuseBanned();
      if (this.applicant.isGone) return undefined;
      if (wantsChange || !(await isPasswordOf(this.applicant.config.auth.users, user, password)))
        return this.#fail(user, 'password: the user or the password is wrong');
      return this.#identify(user, 'password').catch((error: unknown) =>
        isLocalShortage(error)
          ? this.#noteOwnFault(user, error)
          : this.#fail(user, `password: ${describeError(error)}`),
      );
    });
  }

  async #identify(name: string, proof: string): Promise<Identity> {
    const { users, run_as } = this.applicant.config.auth;
    const settings = users.get(name);
    const runAs = settings?.run_as ?? run_as;
    const account = localUser().uid === 0 ? await lookUpAccount(runAs ?? name) : ownAccount();
    if (!account)
      throw new InputError(
        runAs ? `there is no account ${runAs}` : 'there is no account of that name, and no run_as',
      );
    if (account.isExpired) throw new InputError('the account has expired');
    return {
      name,
      settings,
      account,
      proof,
      isOwnAccount: runAs === undefined && account.name === name,
    };
  }

  #fail(user: string, details: string): undefined {
    const { gate, address } = this.applicant;
    this.#uncounted = undefined;
    this.applicant.note({ event_type: 'auth_failure', result: 'failure', user, details });
    if (gate.fail(address, user))
      this.applicant.note({
        event_type: 'ip_blocked',
        result: 'denied',
        user,
        details: 'banned after too many failed logins',
      });
  }

  /** It counts towards no ban. */
  #noteOwnFault(user: string, error: unknown): undefined {
    this.applicant.note({ event_type: 'auth_failure', result: 'error', user, details: describeError(error) });
  }

  #refuseBanned(): void {
    if (this.applicant.gate.isBanned(this.applicant.address))
      throw new InputError('Too many authentication failures');
  }
}
