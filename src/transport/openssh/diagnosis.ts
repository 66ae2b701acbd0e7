import { printableLine } from '../../support/printable.js';
import type { Failure } from '../cause.js';
import type { Output } from '../connection.js';
import { atJumpHost, notReachedThrough, proxyEnded } from '../jump.js';
import { bareProxyOf } from '../settings/bare-proxy.js';
import type { SshSettings } from '../settings/settings.js';
import { reported } from './messages.js';

const TAIL_BYTES = 4096;

// What ssh says when it never got as far as a command, the most telling first.
const NOT_REACHED = [
  /REVOKED HOST KEY|REMOTE HOST IDENTIFICATION HAS CHANGED/,
  /^No \S+ host key is known for .*|^Host key verification failed\./m,
  /^ssh: (?:connect to host|Could not resolve hostname) .*/m,
  /^channel \d+: open failed: .*/m,
  /^(?:[^\n@]+@\S+: )?Permission denied \(.*/m,
  /^(?:Unable to negotiate with|Received disconnect from \S+ port \d+:2: Too many|banner exchange:) .*/m,
  /^(?:kex|ssh)_exchange_identification: .*|^Connection timed out during banner exchange/m,
  /^Connection (?:(?:closed|reset) by \S+ port \d+|to \S+ port \d+ timed out)/m,
  /^command-line:? line \d+: .*|^\S+: (?:line \d+: Bad configuration|terminating, \d+ bad).*|^(?:Can't open user config file|No user exists for uid) .*/m,
];
const PROXY_CLOSED = /^Connection closed by UNKNOWN port 65535/gm;
const ONLY_CLOSED = /exchange_identification|UNKNOWN port/;
const LOST =
  /^(?:Connection to \S+ closed by remote host|Timeout, server \S+ not responding|client_loop: ).*/m;
const LAST_LOSS =
  /(?:Connection to|Read from remote host) (\S+?)(?: closed by remote host\.|: [^\r\n]*)(?=\r\n(?:(?:Connection to|client_loop:) [^\r\n]*\r\n)?$)/;

export function neverLoggedIn(said: string): boolean {
  return NOT_REACHED.some((pattern) => pattern.test(said));
}

/** Passes output on, and keeps the end of stderr to explain a failure of ssh. */
export class Diagnosis {
  readonly output: Output;
  #tail: Buffer = Buffer.alloc(0);
  #sawStdout = false;

  constructor(
    destination: Output,
    private readonly settings?: SshSettings,
  ) {
    this.output = {
      notice: (text) => destination.notice(text),
      write: (stream, chunk) => {
        if (stream === 'stdout') this.#sawStdout = true;
        else this.#tail = Buffer.concat([this.#tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
        return destination.write(stream, chunk);
      },
    };
  }

  /** A guess from the wording, since the remote command may print the same. It never justifies a retry. */
  get notReached(): Failure | undefined {
    if (this.#sawStdout) return undefined;
    const text = this.#tail.toString();
    const cause = NOT_REACHED.map((pattern) => pattern.exec(text)?.[0]).find(Boolean);
    if (cause === undefined) return undefined;
    return this.#placed(
      /^[A-Z ]+$/.test(cause) ? `Host key verification failed: ${cause.toLowerCase()}` : printableLine(cause),
      text,
    );
  }

  /** Says where on the way the failure happened. Each ssh beyond that place has said that its proxy closed. */
  #placed(cause: string, text: string): Failure {
    const { settings } = this;
    const beyond = text.match(PROXY_CLOSED)?.length ?? 0;
    if (!settings || beyond === 0) return reported(cause);
    const hops = settings.jumpHosts;
    const [name, next] = (hops.length > 0 ? hops : [bareProxyOf(settings)?.destination]).slice(-beyond);
    const isSilent = ONLY_CLOSED.test(cause);
    if (name === undefined) {
      const lastWords = text.split('\n').findLast((line) => line.trim() && !ONLY_CLOSED.test(line));
      return proxyEnded(printableLine(lastWords ?? ''));
    }
    const refusal = /^channel \d+: open failed: (?:[a-z ]+: )?(.*)/.exec(cause)?.[1];
    if (refusal === undefined) return isSilent ? reported(cause) : atJumpHost(name, reported(cause));
    const through = notReachedThrough(
      name,
      next ?? settings.get('hostname') ?? '',
      settings.number('port'),
      refusal,
    );
    return next === undefined ? through : atJumpHost(next, through);
  }

  get lost(): Failure | undefined {
    const cause = LOST.exec(this.#tail.toString())?.[0];
    return cause ? reported(printableLine(cause)) : undefined;
  }

  /** ssh's last words, if they say that it lost this very host. The command may have run an ssh of its own. */
  endsWithLossOf(hostname: string | undefined): Failure | undefined {
    const [words, host] = LAST_LOSS.exec(this.#tail.toString()) ?? [];
    return words && (hostname === undefined || host === hostname)
      ? reported(printableLine(words))
      : undefined;
  }

  /** A master would not carry the command, so ssh made a login of its own. */
  get leftMaster(): boolean {
    return /^(?:mux_client_request_session: |Master refused session request)/m.test(this.#tail.toString());
  }

  mentions(text: string): boolean {
    return this.#tail.includes(text);
  }

  /** The remote shell said that it has no such program. */
  lacks(program: 'scp' | 'rsync'): boolean {
    return new RegExp(
      `${program}: (?:command )?not found|(?:not found|unknown command): ${program}`,
      'i',
    ).test(this.#tail.toString());
  }

  get lastLine(): string {
    return printableLine(this.#tail.toString().trim().split('\n').at(-1) ?? '');
  }
}
