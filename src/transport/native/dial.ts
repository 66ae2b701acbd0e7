import type { Socket } from 'node:net';
import { delay, untilAborted } from '../../support/abort.js';
import { describeError, errorCode } from '../../support/errors.js';
import { connectTcp } from '../../support/tcp.js';
import { Unreachable } from '../connection.js';
import { type Family, LookupFailed, type SystemResolver } from '../lookup/system-resolver.js';
import type { SshSettings } from '../settings/settings.js';

const BETWEEN_ATTEMPTS_MS = 1000;
const FAMILIES: Readonly<Record<string, Family>> = { inet: 4, inet6: 6 };
const KINDS: Readonly<Record<string, 'refused' | 'connect-timeout' | 'no-route'>> = {
  ECONNREFUSED: 'refused',
  ETIMEDOUT: 'connect-timeout',
  EHOSTUNREACH: 'no-route',
  ENETUNREACH: 'no-route',
};

/** Opens the TCP connection, trying each address in turn. Failures are worded as ssh words them. */
export async function dial(
  settings: SshSettings,
  resolver: SystemResolver,
  signal: AbortSignal,
): Promise<Socket> {
  const host = settings.get('hostname') ?? '';
  const port = settings.number('port');
  const family = FAMILIES[settings.get('addressfamily') ?? ''] ?? 0;
  const addresses = await untilAborted(resolver.addresses(host, family), signal).catch((error: unknown) => {
    if (!(error instanceof LookupFailed)) throw error;
    throw new Unreachable({
      message: `ssh: Could not resolve hostname ${host}: ${error.message}`,
      cause: { kind: 'unresolved', brief: error.message },
    });
  });
  let failure: unknown;
  for (let round = 0; round < Math.max(1, settings.number('connectionattempts')); round++) {
    if (round > 0) await delay(BETWEEN_ATTEMPTS_MS, signal);
    for (const address of addresses) {
      try {
        return await connectTcp(address, port, settings.number('connecttimeout') * 1000, signal);
      } catch (error) {
        signal.throwIfAborted();
        failure = error;
      }
    }
  }
  const code = errorCode(failure) ?? '';
  const brief = describeError(failure);
  throw new Unreachable(
    {
      message: `ssh: connect to host ${host} port ${port}: ${brief}`,
      cause: { kind: KINDS[code] ?? 'other', brief },
    },
    { busy: code === 'ECONNRESET' ? 'guessed' : undefined },
  );
}
