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
import { type Account, isUserName } from './accounts.js';
import { originOf } from './addresses.js';
import { authorize, UnknownKey } from './authorized-keys.js';
import { lookUpAccount, ownAccount } from './databases.js';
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

/** `asked` means that the key would do, and the client has been told to sign. */
type Outcome = Identity | 'asked' | undefined;

/** An offer that was turned down, and has not been counted as a failure yet. */
interface Refusal {
  readonly user: string;
  readonly details: string;
  readonly isOfUnknownKey?: boolean;
}

const MOST_REQUESTS = 32;
const LONGEST_NOTED_NAME = 128;

export class Authentication {
  /** The name under which the client asked for the methods, until it tries one. */
  untried: string | undefined;
  #requests = 0;
  /** An agent offers its keys one by one, so all that are turned down count as one failure, and only if none fits. */
  #uncounted: Refusal | undefined;

  constructor(private readonly applicant: Applicant) {}

  /** Answers a request, unless the login succeeds. Throws to end the connection. */
  async attempt(payload: Buffer): Promise<Identity | undefined> {
    const { applicant } = this;
    const { methods } = applicant.config.auth;
    const fields = new WireReader(payload);
    // The message's type is known already.
    fields.byte();
    const name = fields.text();
    const service = fields.text();
    const method = fields.text();
    this.#requests += 1;
    if (this.#requests > MOST_REQUESTS) throw new InputError('Too many authentication failures');
    if (service !== 'ssh-connection') throw new InputError('there is no such service');
    const user = name.slice(0, LONGEST_NOTED_NAME);
    this.untried = method === 'none' && this.#requests === 1 ? user : undefined;
    this.#refuseBanned();
    const outcome = await this.#try(method, user, fields);
    // Another connection may have earned the address a ban meanwhile.
    this.#refuseBanned();
    if (outcome === 'asked') return undefined;
    if (!outcome) {
      applicant.send(message(MESSAGE.USERAUTH_FAILURE, methods.join(), false));
      return undefined;
    }
    this.#uncounted = undefined;
    applicant.gate.forgive(applicant.address, user);
    return outcome;
  }

  /** The connection has ended with no login. */
  conclude(): void {
    if (this.#uncounted) this.#fail(this.#uncounted.user, this.#uncounted.details);
  }

  async #try(method: string, user: string, fields: WireReader): Promise<Outcome> {
    const { methods } = this.applicant.config.auth;
    if (method === 'publickey' && methods.includes(method)) return this.#byKey(user, fields);
    if (method === 'password' && methods.includes(method)) return this.#byPassword(user, fields);
    if (method !== 'none') this.#uncounted ??= { user, details: 'the method is not enabled' };
    return undefined;
  }

  async #byKey(user: string, fields: WireReader): Promise<Outcome> {
    const isSigned = fields.byte() !== 0;
    const algorithm = fields.text();
    const publicKey = fields.field();
    const signed = Buffer.concat([field(this.applicant.sessionId), fields.consumed]);
    const proof = `publickey ${fingerprintOf(publicKey)}`;
    try {
      const restrictions = await this.#authorize(user, algorithm, publicKey);
      const identity = await this.#identify(user, proof);
      if (!isSigned) {
        this.applicant.send(message(MESSAGE.USERAUTH_MORE, algorithm, publicKey));
        return 'asked';
      }
      const signature = fields.field();
      if (verifiedAlgorithm(publicKey, signed, signature) === algorithm)
        return { ...identity, ...restrictions };
      this.#fail(user, `${proof}: the signature is wrong`);
    } catch (error) {
      if (isLocalShortage(error)) this.#noteOwnFault(user, error);
      else this.#turnDown(user, proof, error);
    }
    return undefined;
  }

  /** Throws the reason unless this key may log in as this user. */
  #authorize(user: string, algorithm: string, publicKey: Buffer): Promise<Restrictions> {
    const { config, address } = this.applicant;
    const { authorized_keys } = config.auth;
    const isAccepted =
      config.server.algorithms.public_key.includes(algorithm) &&
      keyTypeFor(algorithm) === typeOf(publicKey) &&
      !isTooSmall(publicKey, LEAST_RSA_BITS);
    if (!isAccepted) throw new InputError(`this kind of key, ${quoted(algorithm)}, is not accepted`);
    if (!isUserName(user) || !authorized_keys) throw new UnknownKey();
    return authorize(authorized_keys, { user, publicKey, address }, config.security.strict_modes);
  }

  #turnDown(user: string, proof: string, error: unknown): void {
    // A reason that concerns a key which is on file says more than the offers that follow.
    if (!this.#uncounted || this.#uncounted.isOfUnknownKey) {
      const details = `${proof}: ${describeError(error)}`;
      this.#uncounted = { user, details, isOfUnknownKey: error instanceof UnknownKey };
    }
    if (this.applicant.isGone) this.conclude();
  }

  #byPassword(user: string, fields: WireReader): Promise<Outcome> {
    const wantsChange = fields.byte() !== 0;
    const password = fields.text();
    return inTurn(originOf(this.applicant.address), async () => {
      this.#refuseBanned();
      if (this.applicant.isGone) return undefined;
      const isRight = !wantsChange && (await isPasswordOf(this.applicant.config.auth.users, user, password));
      if (isRight) return this.#identifyByPassword(user);
      this.#fail(user, 'password: the user or the password is wrong');
      return undefined;
    });
  }

  async #identifyByPassword(user: string): Promise<Identity | undefined> {
    try {
      return await this.#identify(user, 'password');
    } catch (error) {
      if (isLocalShortage(error)) this.#noteOwnFault(user, error);
      else this.#fail(user, `password: ${describeError(error)}`);
      return undefined;
    }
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

  #fail(user: string, details: string): void {
    const { gate, address } = this.applicant;
    this.#uncounted = undefined;
    this.applicant.note({ event_type: 'auth_failure', result: 'failure', user, details });
    const beganBan = gate.fail(address, user);
    if (beganBan)
      this.applicant.note({
        event_type: 'ip_blocked',
        result: 'denied',
        user,
        details: 'banned after too many failed logins',
      });
  }

  /** A fault of the server's own counts towards no ban. */
  #noteOwnFault(user: string, error: unknown): void {
    this.applicant.note({ event_type: 'auth_failure', result: 'error', user, details: describeError(error) });
  }

  #refuseBanned(): void {
    if (this.applicant.gate.isBanned(this.applicant.address))
      throw new InputError('Too many authentication failures');
  }
}
