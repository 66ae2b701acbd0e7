import { existsSync } from 'node:fs';
import { runHelper } from '../../support/helper-programs.js';
import { localUser } from '../../support/local-user.js';
import { findProgram } from '../../support/programs.js';

const PATIENCE_MS = 5000;

/** Whether ssh may find a Kerberos ticket. In doubt it may. */
export async function mayHaveTicket(): Promise<boolean> {
  const { KRB5CCNAME, KRB5_CONFIG, KRB5_CLIENT_KTNAME } = process.env;
  // From a keytab, the library fetches a ticket when it needs one.
  if (KRB5_CLIENT_KTNAME || existsSync(`/etc/krb5/user/${localUser().uid}/client.keytab`)) return true;
  if (!findProgram('klist'))
    return (
      Boolean(KRB5CCNAME || KRB5_CONFIG) ||
      [`/tmp/krb5cc_${localUser().uid}`, '/etc/krb5.conf'].some((path) => existsSync(path))
    );
  // The ticket for this host's realm need not be in the default cache.
  const signal = AbortSignal.timeout(PATIENCE_MS);
  return runHelper('klist', ['-A', '-s'], { signal }).then(
    ({ ok }) => ok,
    () => true,
  );
}
