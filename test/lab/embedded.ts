import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import ssh2 from 'ssh2';
import { atCleanup, scratch } from './scratch.js';

/** A key pair that needs no ssh-keygen. */
export function embeddedKey() {
  const pair = ssh2.utils.generateKeyPairSync('ed25519');
  // ssh2 writes a broken key when the public half starts with a zero byte.
  if (ssh2.utils.parseKey(pair.private) instanceof Error) return embeddedKey();
  const path = join(scratch(), 'key');
  writeFileSync(path, pair.private, { mode: 0o600 });
  return { path, privateKey: pair.private, publicKey: pair.public.trim() };
}

/** Runs the command in a local shell, with the host's address in LAB_ADDRESS. */
export function runInShell({ command, channel, address }, options = {}) {
  const child = spawn('sh', ['-c', command], {
    ...options,
    env: { ...process.env, ...options.env, LAB_ADDRESS: address },
  });
  channel.pipe(child.stdin.on('error', () => {}));
  child.stdout.pipe(channel, { end: false });
  child.stderr.pipe(channel.stderr, { end: false });
  child.on('close', (code) => finish(channel, code ?? 255));
}

export function finish(channel, code) {
  channel.stderr.write('', () =>
    channel.write('', () => {
      channel.exit(code);
      channel.end();
    }),
  );
}

/**
 * SSH servers inside this process, one for each loopback address, that admit only `key`. They serve
 * tests of scale, and faults that sshd cannot be made to show.
 */
export async function startEmbedded({
  key,
  addresses = ['127.0.0.1'],
  hostKey = embeddedKey(),
  onCommand = runInShell,
  onSftp,
  onConnection,
}) {
  const allowed = ssh2.utils.parseKey(key.publicKey);
  const sockets = new Set();
  const server = new ssh2.Server({ hostKeys: [hostKey.privateKey] }, (connection) => {
    const socket = connection._sock;
    const address = socket.localAddress;
    connection.on('error', () => {});
    if (onConnection?.({ connection, socket, address }) === 'handled') return;
    connection.on('authentication', (attempt) => {
      const offered = attempt.method === 'publickey' && attempt.key.data.equals(allowed.getPublicSSH());
      const proven =
        offered && (!attempt.signature || allowed.verify(attempt.blob, attempt.signature) === true);
      if (proven) attempt.accept();
      else attempt.reject(['publickey']);
    });
    connection.on('session', (acceptSession) => {
      const session = acceptSession();
      if (onSftp) session?.on('sftp', (accept) => onSftp(accept()));
      session?.on('exec', (accept, _, { command }) =>
        onCommand({ command, channel: accept(), address, socket, connection }),
      );
    });
  });
  let port = 0;
  for (const address of addresses) {
    if (!address.startsWith('127.')) throw new Error(`${address} is not a loopback address`);
    const listener = createServer({ noDelay: true }, (socket) => {
      sockets.add(socket);
      server.injectSocket(socket.on('close', () => sockets.delete(socket)));
    });
    await once(listener.listen({ host: address, port, backlog: 4096 }), 'listening');
    port = listener.address().port;
    atCleanup(() => listener.close());
  }
  atCleanup(() => {
    for (const socket of sockets) socket.destroy();
  });
  return { port, knownHosts: (names = '*') => `${names} ${hostKey.publicKey}\n` };
}
