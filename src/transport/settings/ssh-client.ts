import { closeSync, openSync, readSync } from 'node:fs';
import { findProgram } from '../../support/programs.js';
import { capture } from '../capture.js';

export type SshClient =
  | { readonly kind: 'openssh'; readonly path: string }
  | { readonly kind: 'other'; readonly description: string }
  | { readonly kind: 'missing' };

/** What the `ssh` on PATH is. A script is never run to find out: it could do anything. */
export async function identifySshClient(): Promise<SshClient> {
  const path = findProgram('ssh');
  if (path === undefined) return { kind: 'missing' };
  if (!isBinary(path)) return { kind: 'other', description: `${path} is a wrapper script` };
  const { stderr } = await capture(path, ['-V']);
  if (stderr.startsWith('OpenSSH_')) return { kind: 'openssh', path };
  return { kind: 'other', description: `${path} is not OpenSSH` };
}

// ELF, and Mach-O in its thin and universal forms.
const BINARY_MAGIC = ['7f454c46', 'cffaedfe', 'cafebabe'];

function isBinary(path: string): boolean {
  const magic = Buffer.alloc(4);
  try {
    const fd = openSync(path, 'r');
    readSync(fd, magic);
    closeSync(fd);
  } catch {
    return false;
  }
  return BINARY_MAGIC.includes(magic.toString('hex'));
}
