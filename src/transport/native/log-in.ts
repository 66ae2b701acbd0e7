import type { Duplex } from 'node:stream';
import { onAbort, startTimer } from '../../support/abort.js';
import { busyBy } from '../busy-retry.js';
import type { Failure } from '../cause.js';
import { type Attempt, Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { showsInfo } from '../session-settings.js';
import { agentForwarder } from './agent-forwarding.js';
import { Authentication, type Credentials } from './authenticate.js';
import { Dialogue } from './dialogue.js';
import type { Scout } from './handover-memory.js';
import { type HandshakePlan, shakeHands } from './handshake.js';
import type { KeyPlan } from './keyring.js';
import { type Link, LinkDown } from './link.js';

/** All that one native login needs, gathered before any connection is made. */
export interface LoginPlan extends HandshakePlan, Omit<Credentials, 'keys'> {
  readonly keys: KeyPlan;
}

// sshd's own LoginGraceTime. A server that takes longer has hung.
const LOGIN_LIMIT_MS = 120_000;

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
  link.onHeard = () => void silenceTimer?.refresh();
  const release = onAbort(signal, () => link.fail(signal.reason));
  let authentication: Authentication | undefined;
  const authenticate = async (): Promise<void> => {
    const session = await secured;
    clearTimeout(handshakeTimer);
    const first = dialogue.begin();
    const { keys, forwardedAgent, done } = await plan.keys(session);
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
    if (forwardedAgent) link.agentForwarder = agentForwarder(forwardedAgent, session);
  };
  try {
    await link.during(authenticate());
    link.startKeepalive();
    const [bytes = 0, seconds = 0] = settings.get('rekeylimit')?.split(' ').map(Number) ?? [];
    link.packets.limitKeys({ bytes, seconds });
    return link;
  } catch (cause) {
    await link.close();
    const error = explain(
      cause,
      software() ? undefined : link.packets.greeting,
      authentication?.secret ?? 'unsent',
    );
    if (error instanceof Handover) dialogue.banner = '';
    throw error;
  } finally {
    for (const timer of [handshakeTimer, loginTimer, silenceTimer]) clearTimeout(timer);
    link.onLoginMessage = undefined;
    release();
    if (dialogue.banner && showsInfo(settings)) output.notice(dialogue.banner);
  }
}

/** `greeting` is what came in place of a server's banner, if none did. */
function explain(cause: unknown, greeting: string | undefined, secret: Authentication['secret']): unknown {
  if (cause instanceof Handover && secret === 'at stake')
    return new Unreachable(`${cause.message}, but a second login could lock the account`, { denied: true });
  const fault =
    cause instanceof RangeError ? new LinkDown('protocol', 'the server sent a malformed message') : cause;
  if (!(fault instanceof LinkDown)) return fault;
  if (fault.kind === 'protocol' && secret === 'unsent') return new Handover(fault.message);
  if (greeting === undefined) return new Unreachable(fault, { denied: secret === 'at stake' });
  return closedBeforeLogin(fault.kind, busyBy(greeting));
}

function closedBeforeLogin(kind: LinkDown['kind'], busy: 'said' | 'guessed'): Unreachable {
  const how = kind === 'reset' ? 'read: Connection reset by peer' : 'Connection closed by remote host';
  return new Unreachable(
    { message: `kex_exchange_identification: ${how}`, cause: { kind: 'closed-before-login' } },
    { busy },
  );
}
