import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { has, need, systemRelease, unpackedOpenssh } from './needs.js';
import { childrenOf, start } from './run.js';
import { scratch, textSoFar, waitFor } from './scratch.js';

const WANTED = ['9.2', '10.0'];
const present = WANTED.filter((release) => has(`OpenSSH ${release}`));
/** The releases of OpenSSH that tests compare, as far as this machine has them. */
export const RELEASES = present.length > 0 ? present : [systemRelease()];

/** Where a release has its /usr, or nothing for the system's. */
export function rootOf(release = systemRelease()) {
  if (release === systemRelease()) return '';
  need(`OpenSSH ${release}`);
  return unpackedOpenssh(release);
}

const helpersBelow = (root) => `SshdSessionPath ${root}/usr/lib/openssh/sshd-session
SshdAuthPath ${root}/usr/lib/openssh/sshd-auth`;

const SFTP_SERVER = ['/usr/lib/openssh', '/usr/libexec/openssh', '/usr/lib/ssh']
  .map((directory) => `${directory}/sftp-server`)
  .find(existsSync);

/** Signs a key. The certificate lies beside it. */
export function certify(authority, key, ...args) {
  execFileSync('ssh-keygen', ['-q', '-s', authority.path, '-I', 'lab', ...args, `${key.path}.pub`]);
  const certificate = `${key.path}-cert.pub`;
  return { ...key, certificate, certified: readFileSync(certificate, 'utf8').trim() };
}

// The keys that this worker has made serve its later test files too. Within a file, no two keys are the same.
globalThis.labKeys ??= new Map();
const keysTaken = new Map();

export function makeKey(type = 'ed25519', { passphrase = '', args = [] } = {}) {
  const path = join(scratch(), `id_${type}`);
  const size = type === 'rsa' ? ['-b', '2048'] : [];
  const flags = ['-q', '-t', type, ...size, '-N', passphrase, '-C', '', ...args];
  const kind = JSON.stringify(flags);
  keysTaken.set(kind, (keysTaken.get(kind) ?? 0) + 1);
  const name = `${kind} ${keysTaken.get(kind)}`;
  const known = globalThis.labKeys.get(name);
  if (known) {
    writeFileSync(path, known.privateText, { mode: 0o600 });
    writeFileSync(`${path}.pub`, known.publicText);
  } else execFileSync('ssh-keygen', [...flags, '-f', path]);
  const publicText = readFileSync(`${path}.pub`, 'utf8');
  globalThis.labKeys.set(name, { privateText: readFileSync(path), publicText });
  return { path, publicKey: publicText.trim() };
}

// Each worker has ports of its own and takes them in turn, so that a server which is down for a while keeps its port.
// All are below the range that outgoing connections take theirs from.
const PORTS_OF_A_WORKER = 2400;
const firstPort = 10_000 + PORTS_OF_A_WORKER * Number(process.env.VITEST_POOL_ID ?? 0);
let portsTaken = Math.floor(Math.random() * PORTS_OF_A_WORKER);

export async function freePort() {
  const server = createServer();
  portsTaken += 1;
  const port = firstPort + (portsTaken % PORTS_OF_A_WORKER);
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
  release = systemRelease(),
  env,
  wrap = (argv) => argv,
} = {}) {
  const root = rootOf(release);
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
${root ? helpersBelow(root) : ''}
${/^Subsystem|^#no sftp/m.test(config) ? '' : `Subsystem sftp ${SFTP_SERVER}`}
`;
  writeFileSync(join(directory, 'config'), settings);
  if (process.getuid() === 0) mkdirSync('/run/sshd', { recursive: true });
  // Before 9.8, -r spares each connection a new start of sshd. The benchmarks want that cost.
  const foreground = process.env.VITEST && release === '9.2' ? ['-D', '-r'] : ['-D'];
  const server = start(
    wrap([`${root}/usr/sbin/sshd`, ...foreground, '-f', join(directory, 'config'), '-E', logFile]),
    { env },
  );
  const log = () => textSoFar(logFile);
  await waitFor(() => {
    if (server.child.exitCode !== null) throw new Error(`sshd did not start: ${server.stderr()}${log()}`);
    return log().includes('listening on 0.0.0.0');
  });
  return {
    port,
    release,
    hostKeys,
    log,
    /** The log once every connection has ended. sshd answers a login first, and logs its failure afterwards. */
    async finalLog() {
      await waitFor(() => childrenOf(server.child.pid).length === 0, 'the connections to end');
      return log();
    },
    logFile,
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
