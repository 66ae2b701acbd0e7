import { existsSync } from 'node:fs';
import { builtFile } from '../../support/built-file.js';
import { localUser } from '../../support/local-user.js';
import { findProgram } from '../../support/programs.js';
import { capture } from '../capture.js';

const PATIENCE_MS = 5000;

/** Whether ssh may find a Kerberos ticket. In doubt it may. */
export async function mayHaveTicket(): Promise<boolean> {
  // From a keytab, the library fetches a ticket when it needs one.
  if (process.env.KRB5_CLIENT_KTNAME || existsSync(`/etc/krb5/user/${localUser().uid}/client.keytab`))
    return true;
  const signal = AbortSignal.timeout(PATIENCE_MS);
  try {
    return (await askLibrary(signal)) ?? (await askKlist(signal));
  } catch {
    return true;
  }
}

/** Undefined unless ssh is linked to MIT's library, and koffi can load that. */
async function askLibrary(signal: AbortSignal): Promise<boolean | undefined> {
  const ssh = findProgram('ssh');
  if (ssh === undefined) return undefined;
  // With this variable, glibc's loader lists a program's libraries in place of running it.
  const listing = await capture(ssh, ['-V'], {
    signal,
    env: { ...process.env, LD_TRACE_LOADED_OBJECTS: '1' },
  });
  const [, library] = /^\s*libgssapi_krb5\.so\S* => (\/.*) \(0x/m.exec(listing.stdout) ?? [];
  if (library === undefined) return undefined;
  const env = { ...process.env, NODE_OPTIONS: undefined };
  const { stdout } = await capture(process.execPath, [builtFile('ticket-helper.cjs'), library], {
    signal,
    env,
  });
  return stdout === '' ? undefined : stdout !== 'none';
}

async function askKlist(signal: AbortSignal): Promise<boolean> {
  const { KRB5CCNAME, KRB5_CONFIG } = process.env;
  // The ticket for this host's realm need not be in the default cache.
  if (findProgram('klist')) return (await capture('klist', ['-A', '-s'], { signal })).ok;
  const traces = [`/tmp/krb5cc_${localUser().uid}`, '/etc/krb5.conf'];
  return Boolean(KRB5CCNAME || KRB5_CONFIG) || traces.some((path) => existsSync(path));
}
