import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Algorithms as Ssh2Algorithms, Client as Ssh2Client } from 'ssh2';
import { describeError, errorCode } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import type { Settings } from '../settings/settings.js';
import type { Algorithms } from './algorithms.js';
import { gatherWrites } from './gather-writes.js';
import { Client } from './ssh2.js';
import { type Protocol, protocolOf } from './ssh2-internals.js';

/** Why a link ended. `protocol` is a fault that ssh2 found in what the server sent. */
export class LinkDown extends Error {
  constructor(
    readonly kind: 'closed' | 'reset' | 'disconnected' | 'silent' | 'protocol',
    message: string,
  ) {
    super(message);
  }
}

const CLOSE_GRACE_MS = 1000;
// Without ServerAliveInterval we still send something, so that TCP itself notices a dead link.
const IDLE_PROBE_MS = 60_000;

/** One SSH connection over a socket or a jump host's channel. However it ends, `down` says so once. */
export class Link {
  readonly client: Ssh2Client = new Client();
  readonly protocol: Protocol;
  readonly #down = new AbortController();
  #keepalive: NodeJS.Timeout | undefined;

  constructor(
    private readonly stream: Duplex,
    readonly settings: Settings,
    algorithms: Algorithms,
    acceptHostKey: (publicKey: Buffer) => boolean,
  ) {
    const closed = (): void => this.fail(new LinkDown('closed', `Connection closed by ${this.peer}`));
    // Added first, so that the cause is on record before ssh2 ends the channels.
    stream.on('end', closed).on('close', closed);
    stream.on('error', (error) => {
      const reset = ['ECONNRESET', 'EPIPE'].includes(errorCode(error) ?? '');
      this.fail(
        new LinkDown(
          'reset',
          reset ? `Connection reset by ${this.peer}` : `${describeError(error)} on the link to ${this.peer}`,
        ),
      );
    });
    this.client.on('error', (error) => this.fail(new LinkDown('protocol', printableLine(error.message))));
    this.client.connect({
      sock: gatherWrites(stream),
      username: settings.get('user') ?? '',
      algorithms: algorithms as Ssh2Algorithms,
      hostVerifier: acceptHostKey,
      readyTimeout: 0,
    });
    this.protocol = protocolOf(this.client);
    this.protocol._handlers.GLOBAL_REQUEST = (protocol, name, wantReply) => {
      if (wantReply) protocol.requestFailure();
      // sshd holds its next packet until TCP acknowledges this one, which takes 40 ms unless we send something.
      else if (name === 'hostkeys-00@openssh.com') protocol.ping();
    };
    this.protocol._handlers.DISCONNECT = (_, reason, description) => {
      this.fail(
        new LinkDown(
          'disconnected',
          `Received disconnect from ${this.peer}:${reason}: ${printableLine(description)}`,
        ),
      );
    };
  }

  /** Aborts, with the cause as its reason, when the link is gone. */
  get down(): AbortSignal {
    return this.#down.signal;
  }

  get peer(): string {
    return `${this.settings.get('hostname')} port ${this.settings.get('port')}`;
  }

  fail(cause: unknown): void {
    if (this.down.aborted) return;
    this.#markDown(cause);
    this.stream.destroy();
  }

  /** Says goodbye, without waiting for the server's answer. */
  async close(): Promise<void> {
    if (this.down.aborted) return;
    this.#markDown(new LinkDown('closed', `the connection to ${this.peer} was closed`));
    this.client.end();
    if (this.stream instanceof Socket) {
      const timer = setTimeout(() => this.stream.destroy(), CLOSE_GRACE_MS);
      await new Promise((resolve) => this.stream.once('finish', resolve).once('close', resolve));
      clearTimeout(timer);
    }
    this.stream.destroy();
  }

  /** Any data counts as a sign of life. ssh2's own keepalive counts only replies, which bulk output delays. */
  startKeepalive(): void {
    const intervalMs = this.settings.number('serveraliveinterval') * 1000;
    if (this.down.aborted || (!intervalMs && !this.settings.isOn('tcpkeepalive'))) return;
    let unanswered = 0;
    const timer = setInterval(
      () => {
        if (intervalMs && ++unanswered > this.settings.number('serveralivecountmax')) {
          this.fail(
            new LinkDown('silent', `Timeout, server ${this.settings.get('hostname')} not responding.`),
          );
        } else this.protocol.ping();
      },
      Math.min(intervalMs || IDLE_PROBE_MS, 2 ** 31 - 1),
    );
    this.#keepalive = timer.unref();
    this.stream.on('data', () => {
      unanswered = 0;
      this.#keepalive?.refresh();
    });
  }

  #markDown(cause: unknown): void {
    clearInterval(this.#keepalive);
    this.#keepalive = undefined;
    this.#down.abort(cause);
  }
}
