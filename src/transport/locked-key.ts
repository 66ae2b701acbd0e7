import { runHelper } from '../support/helper-programs.js';
import { findProgram } from '../support/programs.js';

/** The key file has a passphrase, and the agent does not hold the key. */
export async function needsPassphrase(path: string): Promise<boolean> {
  if (!findProgram('ssh-keygen') || !findProgram('ssh-add')) return false;
  const opened = await runHelper('ssh-keygen', ['-y', '-P', '', '-f', path]);
  if (opened.ok || !opened.stderr.includes('passphrase')) return false;
  const [own, held] = await Promise.all([
    runHelper('ssh-keygen', ['-l', '-f', path]),
    runHelper('ssh-add', ['-l']),
  ]);
  const fingerprint = /SHA256:\S+/.exec(own.stdout)?.[0];
  return !fingerprint || !held.stdout.includes(fingerprint);
}
