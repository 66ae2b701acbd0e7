import type { Duplex } from 'node:stream';
import { onAbort, startTimer } from '../../support/abort.js';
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
import type { Link } from './link.js';
import { closedBeforeLogin, loginFailure } from './login-failure.js';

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

  const timeOut = (): void => link.fail(new Unreachable(software() ? timedOut(link) : NO_BANNER));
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
      const firstReply = await link.during(first);
      await link.during(authentication.run(firstReply, scout.served));
      link.factors = authentication.factors;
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
    const greeting = software() ? undefined : link.packets.greeting;
    const error = loginFailure(cause, greeting, authentication?.secret ?? 'unsent');
    if (error instanceof Handover) dialogue.banner = '';
    throw error;
  } finally {
    for (const timer of [handshakeTimer, loginTimer, silenceTimer]) clearTimeout(timer);
    link.onLoginMessage = undefined;
    release();
    if (dialogue.banner && showsInfo(settings)) output.notice(dialogue.banner);
  }
}

function timedOut({ peer }: Link): Failure {
  return {
    message: `Connection to ${peer} timed out`,
    cause: { kind: 'connect-timeout', brief: 'Connection timed out' },
  };
}
