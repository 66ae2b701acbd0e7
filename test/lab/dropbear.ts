import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { ADDRESSES } from './lab.js';
import { must, start } from './run.js';
import { scratch, waitFor } from './scratch.js';
import { freePort } from './sshd.js';

// Dropbear has no setting for it, and runs OpenSSH's SFTP server if that is there.
const WITHOUT_SFTP = [
  'unshare',
  '--mount',
  'sh',
  '-c',
  'mount -t tmpfs lab /usr/lib/openssh && exec "$@"',
  'sh',
];

/** Dropbear at the lab's addresses, for the account labdash. It needs the sandbox. */
export async function startDropbear(key, { hasSftp = true } = {}) {
  const hostKey = join(scratch(), 'key');
  const publicKey = /ssh-ed25519 \S+/.exec(await must(['dropbearkey', '-t', 'ed25519', '-f', hostKey]))[0];
  // Dropbear reads no other file, and tests that run side by side share it.
  mkdirSync('/run/home/labdash/.ssh', { recursive: true });
  appendFileSync('/run/home/labdash/.ssh/authorized_keys', `${key.publicKey}\n`);
  const port = await freePort();
  const ports = Object.values(ADDRESSES).flatMap((address) => ['-p', `${address}:${port}`]);
  const argv = ['dropbear', '-F', '-E', '-s', '-m', '-r', hostKey, '-P', `${hostKey}.pid`, ...ports];
  const server = start([...(hasSftp ? [] : WITHOUT_SFTP), ...argv]);
  await waitFor(() => server.stderr().includes('Not backgrounding'));
  return { port, log: server.stderr, knownHosts: () => `* ${publicKey}\n` };
}
