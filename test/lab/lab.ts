import { join } from 'node:path';
import { needWhatIsUsedBy } from './needs.js';
import { bin, run, SYSTEM_PATH, shell, start } from './run.js';
import { scratch } from './scratch.js';
import { makeKey, rootOf, startSshd } from './sshd.js';

export const TRANSPORTS = ['native', 'openssh'];
/** For tests of faults: the transports, and native once more with its worker threads forced on. */
export const WAYS = [...TRANSPORTS, 'workers'];
export const envOfWay = (way) =>
  way === 'workers' ? { FANSH_TRANSPORT: 'native', FANSH_WORKERS: '2' } : { FANSH_TRANSPORT: way };
export const ADDRESSES = { a: '127.0.0.11', b: '127.0.0.12', c: '127.0.0.13', d: '127.0.0.14' };

// In a test, the key exchange would be most of what a login costs, and OpenSSH spends least on P-256. The benchmarks
// want that cost.
const USUAL_KEX = process.env.VITEST ? 'cheapest' : 'default';

/**
 * A client's view of a server: an ssh configuration on top of the system's, where `a` to `d` are hosts.
 * With `kex` set to `default`, the key exchanges keep ssh's own order. `system` names another system's file.
 */
export function client(
  server,
  {
    key,
    config = '',
    knownHosts = server.knownHosts(),
    env,
    release = server.release,
    kex = USUAL_KEX,
    system = '/etc/ssh/ssh_config',
  } = {},
) {
  needWhatIsUsedBy(config);
  const directory = scratch({ known_hosts: knownHosts });
  const aliases = Object.entries(ADDRESSES).map(([name, address]) => `Host ${name}\n  HostName ${address}`);
  const text = `${config}
${aliases.join('\n')}
Host *
  Port ${server.port}
  IdentityFile ${key?.path ?? 'none'}
  UserKnownHostsFile ${directory}/known_hosts
  GlobalKnownHostsFile /dev/null
  ${kex === 'default' ? '' : 'KexAlgorithms ^ecdh-sha2-nistp256,curve25519-sha256'}
  Include ${system}
`;
  const configFile = join(scratch({ config: text }), 'config');
  const path = rootOf(release) && { PATH: `${bin('')}:${rootOf(release)}/usr/bin:${SYSTEM_PATH}` };
  const settings = (options = {}) => ({
    ...options,
    env: { FANSH_SSH_CONFIG: configFile, ...path, ...env, ...options.env },
  });
  return {
    server,
    key,
    configFile,
    knownHostsFile: join(directory, 'known_hosts'),
    env: settings().env,
    run: (argv, options) => run(argv, settings(options)),
    start: (argv, options) => start(argv, settings(options)),
    shell: (script, options) => shell(script, settings(options)),
  };
}

/** A new sshd and a client that can log in to it. */
export async function startLab({ transport, release, sshd, key = makeKey(), ...options } = {}) {
  const server = await startSshd({ keys: [key], release, ...sshd });
  return client(server, { key, ...options, env: { ...envOfWay(transport), ...options.env } });
}

/** sshd settings that give each address a home of its own below `homes`, for tests of copying. */
export function separateHomes(homes) {
  const script = `#!/bin/sh
set -- $SSH_CONNECTION
export HOME=${homes}/$3
mkdir -p "$HOME" && cd "$HOME" && exec sh -c "$SSH_ORIGINAL_COMMAND"
`;
  return `ForceCommand ${join(scratch({ enter: script }), 'enter')}\n`;
}
