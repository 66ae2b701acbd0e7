import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import { Channels } from '../ssh/channels.js';
import type { KeyExchange } from '../ssh/key-exchange.js';
import { BY_APPLICATION, MESSAGE } from '../ssh/messages.js';
import { EncryptedPackets } from '../ssh/packets.js';
import { message, WireReader } from '../ssh/wire.js';
import { describeError, InputError } from '../support/errors.js';
import type { AuditEvent, Note } from './audit/audit.js';
import type { Config } from './config/config.js';
import { originOf, plainAddress } from './login/addresses.js';
import { type Applicant, Authentication, type Identity } from './login/authentication.js';
import type { Gate } from './login/gate.js';
import type { Waiting } from './login/lobby.js';
import { disagreement, offerOf } from './login/negotiation.js';
import { Session } from './work/session.js';

const MOST_SESSIONS = 10;
const MOST_QUEUED_REQUESTS = 8;
const MOST_UNANSWERED_KEEPALIVES = 3;
const MOST_BYTES_BEFORE_LOGIN = 512 * 1024;
const MOST_UNREAD_BYTES = 8 * 1024 * 1024;
const LINGER_MS = 1000;

/** A RangeError comes from reading past a message's end, and has words for a programmer. */
function describeFault(error: unknown): string {
  return error instanceof RangeError ? 'a message is malformed' : describeError(error);
}

/** What the server does for each of its clients. */
export interface ClientServices {
  readonly config: Config;
  readonly gate: Gate;
  readonly exchanges: ReadonlyMap<string, KeyExchange>;
  record(event: AuditEvent): void;
  /** Gives a client that has proved itself a place, or says why there is none. */
  admit(client: Client, identity: Identity): string | undefined;
  forget(client: Client): void;
}

/** One connection, from its first byte to its end. */
export class Client implements Applicant, Waiting {
  readonly origin: string;
  readonly since = performance.now();
  progress = 0;
  isGone = false;
  user: string | undefined;
  readonly #id = randomUUID();
  readonly #packets: EncryptedPackets;
  readonly #sessions = new Set<Session>();
  #authentication: Authentication | undefined;
  #requests: Promise<void> = Promise.resolve();
  #queuedRequests = 0;
  #channels: Channels | undefined;
  #heardAt = this.since;
  #activeAt = this.since;
  #keepalives = 0;
  #software = '';
  #disagreement: string | undefined;

  constructor(
    private readonly socket: Socket,
    readonly address: string,
    private readonly server: ClientServices,
  ) {
    this.origin = originOf(address);
    const keys = this.config.server.host_keys.flatMap((key) =>
      key.algorithms.map((name) => [name, key] as const),
    );
    const { algorithms } = this.config.server;
    const offer = offerOf(algorithms);
    this.#packets = new EncryptedPackets(
      socket,
      {
        algorithms: offer,
        signatureAlgorithms: algorithms.public_key,
        hostKeys: Object.fromEntries(keys.toReversed()),
        keyExchange: (name) => server.exchanges.get(name),
        identified: (software) => {
          this.#software = software;
          this.progress += 1;
        },
        offered: (theirs) => {
          if (this.progress < 2) this.#disagreement = disagreement(offer, theirs);
        },
        secured: () => this.#secured(),
      },
      {
        message: (payload) => this.#receive(payload),
        heard: () => this.#heard(),
        disconnected: () => this.drop(),
        failed: (error) => this.drop(this.#disagreement ?? describeFault(error)),
      },
    );
    socket.on('close', () => this.drop());
  }

  get config(): Config {
    return this.server.config;
  }

  get gate(): Gate {
    return this.server.gate;
  }

  get sessionId(): Buffer {
    return this.#packets.sessionId;
  }

  send(payload: Buffer): void {
    this.#packets.send(payload);
  }

  note(event: Note): void {
    this.server.record({ user: this.user, ...event, session_id: this.#id, client_ip: this.address });
  }

  /** Checks the time limits. One clock serves all clients, so an idle one costs no timers. */
  tick(now: number): void {
    const { server, security } = this.config;
    const isPast = (limit: number, from: number): boolean => limit > 0 && now - from >= limit * 1000;
    if (!this.#channels) {
      if (isPast(server.timeout, this.since)) this.drop('the login took too long');
    } else if (isPast(security.session_timeout, this.since))
      this.drop('the session has reached its time limit');
    else if (isPast(security.idle_timeout, this.#activeAt)) this.drop('the session was idle for too long');
    else if (isPast(server.keepalive_interval * (this.#keepalives + 1), this.#heardAt)) this.#probe();
  }

  #probe(): void {
    this.#keepalives += 1;
    if (this.#keepalives > MOST_UNANSWERED_KEEPALIVES) this.drop('the client does not answer');
    else this.send(message(MESSAGE.GLOBAL_REQUEST, 'keepalive@openssh.com', true));
  }

  #secured(): void {
    this.#disagreement = undefined;
    if (this.#channels) return;
    this.progress += 1;
    if (this.progress > 3) this.drop('too many key exchanges');
  }

  /** With a reason it is we who end the connection, and the client is told. */
  drop(reason?: string): void {
    if (this.isGone) return;
    this.isGone = true;
    if (reason && this.progress > 1) this.send(message(MESSAGE.DISCONNECT, BY_APPLICATION, reason, ''));
    this.#packets.end(false);
    this.#channels?.end(undefined);
    for (const session of this.#sessions) session.disconnect();
    this.server.forget(this);
    // A client that has no algorithm in common with us needs our offer to tell its user so.
    if (reason && (this.progress > 1 || this.#disagreement)) {
      this.socket.end();
      setTimeout(() => this.socket.destroy(), LINGER_MS).unref();
    } else this.socket.destroy();
    if (this.#channels) this.note({ event_type: 'session_end', result: 'success', details: reason });
    else this.#noteRefusal(reason);
    if (reason) void this.endWork();
  }

  /** What a client leaves running is only hung up on. When it is we who end the connection, it is stopped. */
  async endWork(): Promise<void> {
    await Promise.all([...this.#sessions].map((session) => session.stop()));
  }

  #noteRefusal(reason: string | undefined): void {
    this.#authentication?.conclude();
    const user = this.#authentication?.untried;
    const details =
      reason ?? (user && `the client tried none of the methods ${this.config.auth.methods.join(', ')}`);
    if (details) this.note({ event_type: 'connection_refused', result: 'denied', user, details });
  }

  #heard(): void {
    this.#heardAt = performance.now();
    this.#keepalives = 0;
    if (this.socket.writableLength > MOST_UNREAD_BYTES) this.drop('the client does not read');
    else if (!this.#channels && this.socket.bytesRead > MOST_BYTES_BEFORE_LOGIN)
      this.drop('too much was sent before a login');
  }

  #receive(payload: Buffer): void {
    const type = payload[0] ?? 0;
    if (type < MESSAGE.SERVICE_REQUEST) return;
    if (this.#channels) this.#channels.receive(payload);
    else if (type === MESSAGE.SERVICE_REQUEST && this.progress > 1) this.#startService(payload);
    else if (type === MESSAGE.USERAUTH_REQUEST && this.#takesRequests) this.#enqueue(payload);
    else throw new InputError('log in first');
  }

  #startService(request: Buffer): void {
    const service = new WireReader(request.subarray(1)).text();
    if (service !== 'ssh-userauth') throw new InputError('there is no such service');
    this.#authentication ??= new Authentication(this);
    this.send(message(MESSAGE.SERVICE_ACCEPT, 'ssh-userauth'));
  }

  get #takesRequests(): boolean {
    return this.#authentication !== undefined && this.#queuedRequests < MOST_QUEUED_REQUESTS;
  }

  /** Requests to log in are answered one at a time, in order. */
  #enqueue(request: Buffer): void {
    this.#queuedRequests += 1;
    this.#requests = this.#requests
      .then(() => this.#answer(request))
      .catch((error: unknown) =>
        this.drop(error instanceof InputError ? error.message : 'a request is malformed'),
      );
  }

  async #answer(request: Buffer): Promise<void> {
    this.#queuedRequests -= 1;
    if (this.isGone || this.#channels) return;
    const identity = await this.#authentication?.attempt(request);
    if (!identity || this.isGone) return;
    const refusal = this.server.admit(this, identity);
    if (refusal) {
      this.note({ event_type: 'auth_failure', result: 'denied', user: identity.name, details: refusal });
      return this.drop(refusal);
    }
    this.user = identity.name;
    this.note({
      event_type: 'auth_success',
      result: 'success',
      details: `${identity.proof}, as ${identity.account.name}`,
    });
    this.send(message(MESSAGE.USERAUTH_SUCCESS));
    this.#serve(identity);
  }

  #serve(identity: Identity): void {
    const { socket } = this;
    const endpoints = [
      this.address,
      socket.remotePort,
      plainAddress(socket.localAddress ?? ''),
      socket.localPort,
    ].map(String);
    const touch = (): void => {
      this.#activeAt = performance.now();
    };
    touch();
    this.#channels = new Channels(this.#packets);
    const noteForwarding = (type: string): void =>
      this.note({ event_type: 'forwarding_denied', result: 'denied', details: type.slice(0, 64) });
    this.#channels.onRequest = (name) => {
      if (/^(?:tcpip|streamlocal)-forward/.test(name)) noteForwarding(name);
    };
    this.#channels.onOpen = (type, accept) => {
      if (type !== 'session') return noteForwarding(type);
      if (this.#sessions.size >= MOST_SESSIONS)
        return this.note({ event_type: 'command_blocked', result: 'denied', details: 'too many sessions' });
      const session = new Session(
        {
          identity,
          endpoints,
          software: this.#software,
          config: this.config,
          note: (event) => this.note(event),
        },
        touch,
        accept,
      );
      this.#sessions.add(session);
      void session.ended.then(() => this.#sessions.delete(session));
    };
  }
}
