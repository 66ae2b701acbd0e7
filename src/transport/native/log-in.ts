import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { onAbort, startTimer, untilAborted } from '../../support/abort.js';
import { printable } from '../../support/printable.js';
import { type Attempt, Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import type { Settings } from '../settings/settings.js';
import type { Algorithms } from './algorithms.js';
import { Authentication, type Credentials } from './authenticate.js';
import type { HostKeyCheck } from './host-keys.js';
import { Link, LinkDown } from './link.js';

/** All that one native login needs, gathered before any connection is made. */
export interface LoginPlan {
  readonly settings: Settings;
  readonly algorithms: Algorithms;
  readonly hostKey: HostKeyCheck;
  readonly credentials: Credentials;
}

// sshd's own LoginGraceTime. A server that takes longer has hung.
const LOGIN_LIMIT_MS = 120_000;
const BUSY_GREETING = /^(?:Exceeded MaxStartups|Not allowed at this time)/;

/** Takes an open stream through key exchange and login. On failure the stream is closed. */
export async function logIn(stream: Duplex, plan: LoginPlan, { signal, output }: Attempt): Promise<Link> {
  const { settings } = plan;
  if (stream.destroyed)
    throw new Unreachable('kex_exchange_identification: read: Connection reset by peer', { busy: 'guessed' });
  const address = stream instanceof Socket ? stream.remoteAddress : undefined;
  const link: Link = new Link(stream, settings, plan.algorithms, (publicKey) => {
    try {
      plan.hostKey.verify(publicKey, address);
      return true;
    } catch (error) {
      link.fail(error instanceof Handover ? error : new Handover('the host key is malformed'));
      return false;
    }
  });
  let greeting = '';
  let banner = '';
  stream.once('data', (chunk: Buffer) => {
    greeting = chunk.toString('latin1', 0, 64);
  });
  link.client.on('banner', (text) => {
    if (banner.length < 65536) banner += text;
  });

  const timeOut = (): void => {
    const stage = link.protocol._remoteIdentRaw
      ? `Connection to ${link.peer} timed out`
      : 'Connection timed out during banner exchange';
    link.fail(new Unreachable(stage));
  };
  const connectMs = settings.number('connecttimeout') * 1000;
  const handshakeTimer = startTimer(connectMs, timeOut);
  const loginTimer = startTimer(Math.max(connectMs, LOGIN_LIMIT_MS), timeOut);
  // ssh applies its keepalive settings to a silence during login too.
  const silenceTimer = startTimer(
    settings.number('serveraliveinterval') * settings.number('serveralivecountmax') * 1000,
    timeOut,
  );
  const heard = (): void => void silenceTimer?.refresh();
  stream.on('data', heard);
  link.client.once('handshake', () => clearTimeout(handshakeTimer));
  const authentication = new Authentication(link.protocol, settings, plan.credentials);
  const release = onAbort(signal, () => link.fail(signal.reason));
  try {
    await untilAborted(authentication.run(), link.down);
    link.startKeepalive();
    return link;
  } catch (cause) {
    await link.close();
    const error =
      cause instanceof LinkDown ? explain(cause, link, greeting, authentication.passwordSent) : cause;
    if (error instanceof Handover) banner = '';
    throw error;
  } finally {
    for (const timer of [handshakeTimer, loginTimer, silenceTimer]) clearTimeout(timer);
    stream.off('data', heard);
    release();
    if (banner && showsInfo(settings)) output.notice(printable(banner));
  }
}

export function showsInfo(settings: Settings): boolean {
  return (settings.get('loglevel') ?? 'INFO').toUpperCase() === 'INFO';
}

function explain({ kind, message }: LinkDown, link: Link, greeting: string, passwordSent: boolean): Error {
  if (kind === 'protocol' && !passwordSent) return new Handover(message);
  if (link.protocol._remoteIdentRaw) return new Unreachable(message);
  const how = kind === 'reset' ? 'read: Connection reset by peer' : 'Connection closed by remote host';
  return new Unreachable(`kex_exchange_identification: ${how}`, {
    busy: BUSY_GREETING.test(greeting) ? 'said' : 'guessed',
  });
}
