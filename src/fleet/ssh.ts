import { type Route, SshConnector, type SshOptions } from '../transport/ssh-connector.js';
import { type Member, sshArgumentsOf } from './member.js';
import type { FleetOptions } from './options.js';
import { loginPasswordOf } from './passwords.js';
import { twinWatcher } from './twins.js';

const DEFAULT_CONNECT_TIMEOUT_MS = 30_000;

type PassedOn = 'keptMasters' | 'trustsNewHosts' | 'password' | 'passphrase' | 'transport' | 'onSettings';

export interface MemberSshOptions
  extends Pick<SshOptions<Member>, PassedOn>,
    Pick<FleetOptions, 'connectTimeoutMs' | 'sshConfig'> {
  readonly onRoute?: ((host: string, route: Route) => void) | undefined;
  readonly onWarning?: ((message: string) => void) | undefined;
}

/** Reaches members by SSH, each with its own settings. */
export function memberConnector(options: MemberSshOptions): SshConnector<Member> {
  const { connectTimeoutMs } = options;
  const watchTwins = options.onWarning && twinWatcher(options.onWarning);
  return new SshConnector({
    ...options,
    configFile: options.sshConfig,
    timeoutMs: connectTimeoutMs,
    usualTimeoutMs: connectTimeoutMs === undefined ? DEFAULT_CONNECT_TIMEOUT_MS : undefined,
    persistent: true,
    sshArguments: ({ target }) => sshArgumentsOf(target, connectTimeoutMs ?? 0),
    fallbackJump: ({ target }) => (target.jumpHost === undefined ? target.fallbackJump : undefined),
    ownPassword: ({ target }) => loginPasswordOf(target),
    onRoute: ({ target }, route) => options.onRoute?.(target.name, route),
    onSettings(host, settings) {
      watchTwins?.(host, settings);
      options.onSettings?.(host, settings);
    },
  });
}
