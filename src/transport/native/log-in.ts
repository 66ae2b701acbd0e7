import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { mlKem } from '../../ssh/kem/ml-kem.js';
import { KEY_EXCHANGES, type KeyExchange, ML_KEM_EXCHANGE } from '../../ssh/key-exchange.js';
import { type Algorithms, EncryptedPackets, type HostProof } from '../../ssh/packets.js';
import { onAbort, startTimer } from '../../support/abort.js';
import { describeError } from '../../support/errors.js';
import type { Failure } from '../cause.js';
import { type Attempt, Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import type { Settings } from '../settings/settings.js';
import { agentForwarder } from './agent-forwarding.js';
import { Authentication, type Credentials } from './authenticate.js';
import { Dialogue } from './dialogue.js';
import type { Scout } from './handover-memory.js';
import { type HostKeyCheck, verifyProof } from './host-keys.js';
import type { KeyPlan } from './keyring.js';
import { Link, LinkDown } from './link.js';

/** All that one native login needs, gathered before any connection is made. */
export interface LoginPlan extends Omit<Credentials, 'keys'> {
  readonly settings: Settings;
  readonly algorithms: Algorithms;
  readonly hostKey: HostKeyCheck;
  readonly keys: KeyPlan;
}

// sshd's own LoginGraceTime. A server that takes longer has hung.
const LOGIN_LIMIT_MS = 120_000;
const BUSY_GREETING = /^(?:Exceeded MaxStartups|Not allowed at this time)/;

export const NO_BANNER: Failure = {
  message: 'Connection timed out during banner exchange',
  cause: { kind: 'connect-timeout' },
};

/** Takes an open stream through key exchange and login. On failure the stream is closed. */
export async function logIn(
  stream: Duplex,
  plan: LoginPlan,
  { signal, output }: Attempt,
  scout: Scout,
): Promise<Link> {
  const { settings } = plan;
  if (stream.destroyed) throw closedBeforeLogin('reset', 'guessed');
  let greeting = '';
  stream.once('data', (chunk: Buffer) => {
    greeting = chunk.toString('latin1', 0, 64);
  });
  const { link, secured, software } = shakeHands(stream, plan, scout);
  const dialogue = new Dialogue((payload) => link.packets.send(payload), settings.get('user') ?? '');
  link.onLoginMessage = (payload) => dialogue.receive(payload);

  const timeOut = (): void =>
    link.fail(
      new Unreachable(
        software()
          ? {
              message: `Connection to ${link.peer} timed out`,
              cause: { kind: 'connect-timeout', brief: 'Connection timed out' },
            }
          : NO_BANNER,
      ),
    );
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
  const release = onAbort(signal, () => link.fail(signal.reason));
  let authentication: Authentication | undefined;
  const authenticate = async (): Promise<void> => {
    const session = await secured;
    clearTimeout(handshakeTimer);
    const first = dialogue.begin();
    const { keys, done } = await plan.keys.open(session);
    try {
      authentication = new Authentication(
        dialogue,
        settings,
        { session, software: software() },
        { ...plan, keys },
      );
      await link.during(authentication.run(await link.during(first), scout.served));
    } finally {
      done();
    }
    const { forwardedAgent } = plan.keys;
    if (forwardedAgent) link.channels.onOpen = agentForwarder(forwardedAgent, session);
  };
  try {
    await link.during(authenticate());
    link.startKeepalive();
    return link;
  } catch (cause) {
    await link.close();
    const error = explain(cause, software() ? undefined : greeting, authentication?.secretSent ?? false);
    if (error instanceof Handover) dialogue.banner = '';
    throw error;
  } finally {
    for (const timer of [handshakeTimer, loginTimer, silenceTimer]) clearTimeout(timer);
    stream.off('data', heard);
    link.onLoginMessage = undefined;
    release();
    if (dialogue.banner && showsInfo(settings)) output.notice(dialogue.banner);
  }
}

/** `secured` resolves only once a trusted host has proven itself. Every later exchange must be by the same key. */
function shakeHands(
  stream: Duplex,
  { settings, algorithms, hostKey }: LoginPlan,
  scout: Scout,
): { link: Link; secured: Promise<HostProof>; software(): string } {
  const address = stream instanceof Socket && settings.isOn('checkhostip') ? stream.remoteAddress : undefined;
  let software = '';
  let first: HostProof | undefined;
  let markSecured = (_: HostProof): void => {};
  const secured = new Promise<HostProof>((resolve) => {
    markSecured = resolve;
  });
  const handshake = {
    algorithms,
    keyExchange,
    identified(name: string) {
      software = name;
      scout.greeted(name);
    },
    verifyHost(proof: HostProof) {
      verifyProof(proof);
      if (!first?.hostKey.equals(proof.hostKey)) hostKey.verify(proof.hostKey, address);
      first ??= proof;
    },
    secured: () => first && markSecured(first),
  };
  const link = new Link(stream, settings, (events) => new EncryptedPackets(stream, handshake, events));
  // The server needs a moment to start, which is as long as loading this takes.
  if (algorithms.kex[0] === ML_KEM_EXCHANGE) setImmediate(() => mlKem().catch(() => {}));
  return { link, secured, software: () => software };
}

function keyExchange(name: string): KeyExchange | undefined {
  if (!KEY_EXCHANGES.has(name)) throw new Handover(`native lacks the key exchange ${name}`);
  const method = KEY_EXCHANGES.get(name);
  const cannotLoad = (error: unknown): Promise<never> =>
    Promise.reject(
      new Handover(`the key exchange ${name} cannot be loaded: ${describeError(error).split('\n')[0]}`),
    );
  return method && { ...method, offer: () => method.offer().catch(cannotLoad) };
}

export function showsInfo(settings: Settings): boolean {
  return (settings.get('loglevel') ?? 'INFO').toUpperCase() === 'INFO';
}

/** `greeting` is what came in place of a server's banner, if none did. */
function explain(cause: unknown, greeting: string | undefined, secretSent: boolean): unknown {
  const fault =
    cause instanceof RangeError ? new LinkDown('protocol', 'the server sent a malformed message') : cause;
  if (!(fault instanceof LinkDown)) return fault;
  if (fault.kind === 'protocol' && !secretSent) return new Handover(fault.message);
  if (greeting === undefined) return new Unreachable(fault);
  return closedBeforeLogin(fault.kind, BUSY_GREETING.test(greeting) ? 'said' : 'guessed');
}

function closedBeforeLogin(kind: LinkDown['kind'], busy: 'said' | 'guessed'): Unreachable {
  const how = kind === 'reset' ? 'read: Connection reset by peer' : 'Connection closed by remote host';
  return new Unreachable(
    { message: `kex_exchange_identification: ${how}`, cause: { kind: 'closed-before-login' } },
    { busy },
  );
}
