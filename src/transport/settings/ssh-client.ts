import { readFileSync } from 'node:fs';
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
  const program = readIfPossible(path);
  if (!BINARY_MAGIC.includes(program.toString('hex', 0, 4)))
    return { kind: 'other', description: `${path} is a wrapper script` };
  // Looking is ten times as quick as asking, and every login waits for this.
  if (OPENSSH_MARKS.every((mark) => program.includes(mark))) return { kind: 'openssh', path };
  const { stderr } = await capture(path, ['-V']);
  if (stderr.startsWith('OpenSSH_')) return { kind: 'openssh', path };
  return { kind: 'other', description: `${path} is not OpenSSH` };
}

// ELF, and Mach-O in its thin and universal forms.
const BINARY_MAGIC = ['7f454c46', 'cffaedfe', 'cafebabe'];

const OPENSSH_MARKS = ['OpenSSH_', 'Reading configuration data %', 'canonicalizefallbacklocal'];

function readIfPossible(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch {
    return Buffer.alloc(0);
  }
}
