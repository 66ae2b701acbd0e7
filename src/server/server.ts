import { once } from 'node:events';
import { createServer, type Server as Listener, type Socket } from 'node:net';
import { bracketed } from '../hosts/target.js';
import type { Warn } from '../inventory/settings.js';
import { type KeyExchange, serverExchanges } from '../ssh/key-exchange.js';
import { describeError, InputError } from '../support/errors.js';
import { lendingInPlaceOf } from '../support/lent-reads.js';
import { Audit, type AuditEvent } from './audit/audit.js';
import { EventLog } from './audit/log.js';
import { Client, type ClientServices } from './client.js';
import type { Config } from './config/config.js';
import { plainAddress } from './login/addresses.js';
import { admissionRefusal } from './login/admission.js';
import type { Identity } from './login/authentication.js';
import { Gate } from './login/gate.js';
import { leastDeserving } from './login/lobby.js';

const LEAST_LOBBY = 512;
const TICK_MS = 500;
const NO_LOGIN = '/etc/nologin';

/** Listens, and keeps what its clients share. */
export class Server implements ClientServices {
  readonly gate: Gate;
  readonly #audit: Audit;
  readonly #events: EventLog;
  readonly #waiting = new Set<Client>();
  readonly #loggedIn = new Set<Client>();
  readonly #clock = setInterval(() => {
    const now = performance.now();
    for (const client of this.#clients) client.tick(now);
  }, TICK_MS);
  exchanges: ReadonlyMap<string, KeyExchange> = new Map();
  #listener: Listener | undefined;

  constructor(
    public config: Config,
    private readonly log: Warn,
    isVerbose: boolean,
  ) {
    this.gate = new Gate(config.security);
    this.#audit = new Audit(log);
    this.#events = new EventLog(log, isVerbose);
  }

  get #clients(): Client[] {
    return [...this.#waiting, ...this.#loggedIn];
  }

  /** Starts with these settings, or changes to them. After an error, the old settings hold. */
  async configure(config: Config): Promise<void> {
    this.exchanges = await serverExchanges();
    const startAuditing = await this.#audit.prepare(config.audit.enabled ? config.audit.exporters : []);
    const old = this.#listener;
    const isMoved = !old || placeOf(config) !== placeOf(this.config);
    if (isMoved) {
      // The new address may overlap the old one.
      old?.close();
      await this.#listen(config).catch(async (error: unknown) => {
        if (old) await this.#listen(this.config);
        throw error;
      });
    }
    this.config = config;
    this.gate.configure(config.security);
    startAuditing();
    for (const client of this.#clients)
      if (this.gate.listedRefusal(client.address)) client.drop('this address is no longer allowed');
    if (isMoved) this.log(`listening on ${placeOf(config)}`);
  }

  record(event: AuditEvent): void {
    this.#audit.record(event);
    this.#events.record(event);
  }

  admit(client: Client, identity: Identity): string | undefined {
    const users = Array.from(this.#loggedIn, ({ user }) => user);
    const refusal = admissionRefusal(identity, users, this.config, NO_LOGIN);
    if (refusal) return refusal;
    this.#waiting.delete(client);
    this.#loggedIn.add(client);
    return undefined;
  }

  forget(client: Client): void {
    this.#waiting.delete(client);
    this.#loggedIn.delete(client);
  }

  async close(): Promise<void> {
    clearInterval(this.#clock);
    this.#listener?.close();
    const clients = this.#clients;
    for (const client of clients) client.drop('the server is stopping');
    await Promise.all(clients.map((client) => client.endWork()));
    this.#events.endPeriod();
    await this.#audit.close();
  }

  async #listen(config: Config): Promise<void> {
    const { bind_address: host, port } = config.server;
    const listener = createServer({ noDelay: true, pauseOnConnect: true }, (socket) =>
      this.#accept(lendingInPlaceOf(socket)),
    );
    await once(listener.listen({ host, port, backlog: 4096 }), 'listening').catch((error: unknown) => {
      throw new InputError(`cannot listen on ${placeOf(config)}: ${describeError(error)}`);
    });
    this.#listener = listener.on('error', (error) =>
      this.log(`cannot accept a connection: ${describeError(error)}`),
    );
  }

  #accept(socket: Socket): void {
    socket.on('error', () => {});
    const client_ip = plainAddress(socket.remoteAddress ?? '');
    const details = client_ip && this.gate.refusal(client_ip);
    if (details) this.record({ event_type: 'ip_blocked', result: 'denied', client_ip, details });
    // A socket with no address has been closed already.
    if (details || !client_ip) {
      socket.destroy();
      return;
    }
    if (this.#waiting.size >= Math.max(LEAST_LOBBY, this.config.server.max_connections))
      leastDeserving(this.#waiting)?.drop('too many connections have not logged in');
    this.#waiting.add(new Client(socket, client_ip, this));
  }
}

function placeOf({ server }: Config): string {
  return `${bracketed(server.bind_address)}:${server.port}`;
}
