import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { ROOT, start } from './run.js';
import { scratch, waitFor } from './scratch.js';

export const RELEASES = ['9.2', '10.0'];
/** Where each release of OpenSSH has its /usr. */
export const ROOT_OF = { 9.2: '', '10.0': join(ROOT, '.lab/openssh-10') };
const HELPERS_OF_10 = `SshdSessionPath ${ROOT_OF['10.0']}/usr/lib/openssh/sshd-session
SshdAuthPath ${ROOT_OF['10.0']}/usr/lib/openssh/sshd-auth`;

/** Signs a key. The certificate lies beside it. */
export function certify(authority, key, ...args) {
  execFileSync('ssh-keygen', ['-q', '-s', authority.path, '-I', 'lab', ...args, `${key.path}.pub`]);
  const certificate = `${key.path}-cert.pub`;
  return { ...key, certificate, certified: readFileSync(certificate, 'utf8').trim() };
}

export function makeKey(type = 'ed25519', { passphrase = '', args = [] } = {}) {
  const path = join(scratch(), `id_${type}`);
  const size = type === 'rsa' ? ['-b', '2048'] : [];
  execFileSync('ssh-keygen', ['-q', '-t', type, ...size, '-N', passphrase, '-C', '', '-f', path, ...args]);
  return { path, publicKey: readFileSync(`${path}.pub`, 'utf8').trim() };
}

export async function freePort() {
  const server = createServer();
  // Below the range that outgoing connections take their ports from.
  const port = 10_000 + Math.floor(Math.random() * 20_000);
  const free = await new Promise((resolve) =>
    server.once('error', () => resolve(false)).listen(port, '127.0.0.1', () => resolve(true)),
  );
  await new Promise((resolve) => server.close(resolve));
  return free ? port : freePort();
}

/** A real OpenSSH server. It is bound to the loopback device, where every 127.x address is one more host. */
export async function startSshd({
  keys = [],
  hostKeys = [makeKey()],
  config = '',
  release = '9.2',
  env,
  wrap = (argv) => argv,
} = {}) {
  const directory = scratch({ authorized_keys: keys.map(({ publicKey }) => `${publicKey}\n`).join('') });
  const port = await freePort();
  const logFile = join(directory, 'log');
  // The first value of a setting wins.
  const settings = `${config}
ListenAddress 0.0.0.0:${port} rdomain lo
ListenAddress [::1]:${port}
${hostKeys.map(({ path }) => `HostKey ${path}`).join('\n')}
AuthorizedKeysFile ${directory}/authorized_keys
PidFile none
StrictModes no
PermitRootLogin yes
PasswordAuthentication no
KbdInteractiveAuthentication no
PermitUserRC no
PrintMotd no
PrintLastLog no
${config.includes('MaxStartups') ? '' : 'MaxStartups 2000'}
AcceptEnv PSSH_* LAB_*
LogLevel DEBUG1
${release === '10.0' ? HELPERS_OF_10 : ''}
${/^Subsystem|^#no sftp/m.test(config) ? '' : 'Subsystem sftp /usr/lib/openssh/sftp-server'}
`;
  writeFileSync(join(directory, 'config'), settings);
  if (process.getuid() === 0) mkdirSync('/run/sshd', { recursive: true });
  const server = start(
    wrap([`${ROOT_OF[release]}/usr/sbin/sshd`, '-D', '-f', join(directory, 'config'), '-E', logFile]),
    { env },
  );
  const log = () => (existsSync(logFile) ? readFileSync(logFile, 'utf8') : '');
  await waitFor(() => {
    if (server.child.exitCode !== null) throw new Error(`sshd did not start: ${server.stderr()}${log()}`);
    return log().includes('listening on 0.0.0.0');
  });
  return {
    port,
    release,
    hostKeys,
    log,
    pid: server.child.pid,
    stop: server.stop,
    /** The transport of each connection so far, told by the client's banner. */
    clients: () =>
      [...log().matchAll(/remote software version (\S+)/g)].map(([, name]) =>
        name.startsWith('OpenSSH') ? 'openssh' : 'native',
      ),
    knownHosts: (names = '*') => hostKeys.map(({ publicKey }) => `${names} ${publicKey}\n`).join(''),
  };
}
