import type { Duplex } from 'node:stream';
import { type ChannelListener, Channels } from '../../ssh/channels.js';
import { MESSAGE } from '../../ssh/messages.js';
import { EncryptedPackets, type Handshake } from '../../ssh/packets.js';
import { message } from '../../ssh/wire.js';
import { describeError, errorCode } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import type { Failure } from '../cause.js';
import { HostError } from '../connection.js';
import { Handover } from '../handover.js';
import { reported } from '../openssh/messages.js';
import type { SshSettings } from '../settings/settings.js';

/** Why a link ended. `protocol` is a fault in what the server sent. */
export class LinkDown extends HostError {
  constructor(
    readonly kind: 'closed' | 'reset' | 'disconnected' | 'silent' | 'protocol',
    failure: Failure | string,
  ) {
    super(failure);
  }
}

const CLOSE_GRACE_MS = 1000;
// Without ServerAliveInterval we still send something, so that TCP itself notices a dead link.
const IDLE_PROBE_MS = 60_000;
const KEEPALIVE = message(MESSAGE.GLOBAL_REQUEST, 'keepalive@openssh.com', true);
const NOTHING = message(MESSAGE.IGNORE, '');
const CLOSED_BY_US = new LinkDown('closed', 'the connection was closed');

/** One SSH connection, over a socket, a proxy or a jump host. */
export class Link {
  readonly packets: EncryptedPackets;
  readonly channels: Channels;
  /** Takes the messages of the login while that lasts. */
  onLoginMessage: ((payload: Buffer) => void) | undefined;
  /** Told of any data, since bulk output delays the replies to keepalives. */
  onHeard: (() => void) | undefined;
  /** The login methods that the server accepted. */
  factors: readonly string[] = [];
  /** Set by the login, if the host may use an agent. */
  agentForwarder: ChannelListener | undefined;
  /** Why the link is gone, once it is. */
  cause: unknown;
  /** Nothing has been heard since the last `ping`. */
  owesAnswer = false;
  readonly #watchers = new Set<() => void>();
  #keepalive: NodeJS.Timeout | undefined;

  constructor(
    private readonly stream: Duplex,
    readonly settings: SshSettings,
    handshake: Handshake,
  ) {
    const closed = (): void => {
      if (this.alive) this.fail(new LinkDown('closed', this.#byPeer('Connection closed', 'by')));
    };
    stream.on('end', closed).on('close', closed);
    stream.on('error', (error) => this.fail(new LinkDown('reset', this.#streamFailure(error))));
    this.packets = new EncryptedPackets(stream, handshake, {
      message: (payload) => this.#receive(payload),
      heard: () => {
        this.owesAnswer = false;
        this.onHeard?.();
      },
      disconnected: (reason, description) =>
        this.fail(
          new LinkDown(
            'disconnected',
            // The description is the server's own.
            reported(`Received disconnect from ${this.peer}:${reason}: ${printableLine(description)}`),
          ),
        ),
      failed: (error) =>
        this.fail(
          error instanceof Handover ? error : new LinkDown('protocol', printableLine(describeError(error))),
        ),
    });
    this.channels = new Channels(this.packets, 'elastic');
  }

  get alive(): boolean {
    return this.cause === undefined;
  }

  get peer(): string {
    return `${this.settings.get('hostname')} port ${this.settings.get('port')}`;
  }

  /** Waits for some work, but rejects with the cause if the link goes first. */
  during<Value>(work: Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      const release = this.onDown(() => reject(this.cause));
      work.then(resolve, reject).finally(release);
    });
  }

  /** Calls back when the link is gone, at once if it already is. Returns the way to stop listening. */
  onDown(callback: () => void): () => void {
    if (this.alive) this.#watchers.add(callback);
    else callback();
    return () => void this.#watchers.delete(callback);
  }

  fail(cause: unknown): void {
    if (!this.alive) return;
    this.#end(cause, false);
    this.stream.destroy();
  }

  /** Says goodbye, without waiting for the server's answer. */
  async close(): Promise<void> {
    if (!this.alive) return;
    const { stream } = this;
    this.#end(CLOSED_BY_US, true);
    const flushed = this.packets.carrier.flush();
    if (flushed) {
      const timer = setTimeout(() => stream.destroy(), CLOSE_GRACE_MS);
      await flushed;
      clearTimeout(timer);
    }
    stream.destroy();
  }

  ping(): void {
    if (!this.alive) return;
    this.owesAnswer = true;
    this.packets.send(KEEPALIVE);
  }

  startKeepalive(): void {
    this.onHeard = undefined;
    const intervalMs = this.settings.number('serveraliveinterval') * 1000;
    if (!this.alive || (!intervalMs && !this.settings.isOn('tcpkeepalive'))) return;
    let unanswered = 0;
    const probe = (): void => {
      unanswered++;
      if (intervalMs && unanswered > this.settings.number('serveralivecountmax'))
        this.fail(
          new LinkDown('silent', {
            message: `Timeout, server ${this.settings.get('hostname')} not responding.`,
            cause: { kind: 'link-lost', brief: 'Timeout, server not responding' },
          }),
        );
      else this.packets.send(KEEPALIVE);
    };
    this.#keepalive = setInterval(probe, Math.min(intervalMs || IDLE_PROBE_MS, 2 ** 31 - 1)).unref();
    this.onHeard = () => {
      unanswered = 0;
      this.#keepalive?.refresh();
    };
  }

  #streamFailure(error: Error): Failure {
    const isReset = ['ECONNRESET', 'EPIPE'].includes(errorCode(error) ?? '');
    if (isReset) return this.#byPeer('Connection reset', 'by');
    return this.#byPeer(`${describeError(error)} on the link`, 'to');
  }

  #byPeer(brief: string, preposition: 'by' | 'to'): Failure {
    return { message: `${brief} ${preposition} ${this.peer}`, cause: { kind: 'other', brief } };
  }

  #receive(payload: Buffer): void {
    const type = payload[0] ?? 0;
    if (type < MESSAGE.GLOBAL_REQUEST) this.onLoginMessage?.(payload);
    else this.channels.receive(payload);
    // After announcing its keys, sshd holds its next packet until TCP acknowledges the announcement: 40 ms, if we are silent.
    if (type === MESSAGE.GLOBAL_REQUEST && payload.includes('hostkeys-00@')) this.packets.send(NOTHING);
  }

  #end(cause: unknown, politely: boolean): void {
    this.cause = cause;
    clearInterval(this.#keepalive);
    this.#keepalive = undefined;
    this.packets.end(politely);
    this.channels.end(cause);
    for (const watcher of this.#watchers) watcher();
  }
}
