import { InputError } from '../support/errors.js';
import { runAttached, runHelper } from '../support/helper-programs.js';
import { findProgram } from '../support/programs.js';

const RENEW_WITHIN_MS = 15 * 60_000;

const succeeds = async (program: string, ...args: string[]): Promise<boolean> =>
  (await runHelper(program, args)).ok;

async function listing(): Promise<string> {
  return (await runHelper('klist', [], { env: { ...process.env, LC_ALL: 'C' } })).stdout;
}

/** Whether there is a ticket, once all has been tried that needs no password. One that soon ends is renewed. */
export async function hasTicket(): Promise<boolean> {
  if (!findProgram('klist') || !findProgram('kinit'))
    throw new InputError('Kerberos needs klist and kinit, which are not installed');
  if (!(await succeeds('klist', '-s'))) return replaceTicket();
  const [, end = ''] = /^\S+ +\S+ +(\S+ +\S+) +krbtgt\//m.exec(await listing()) ?? [];
  // An end that cannot be read counts as near.
  const lasts = Date.parse(end) - Date.now() > RENEW_WITHIN_MS;
  if (!lasts) await succeeds('kinit', '-R');
  return true;
}

/** Renews a ticket that has ended, or else fetches one with the user's keytab. */
async function replaceTicket(): Promise<boolean> {
  if (await succeeds('kinit', '-R')) return true;
  if (!process.env.KRB5_CLIENT_KTNAME) return false;
  return succeeds('kinit', '-f', '-k', '-i');
}

/** Has kinit ask on the terminal: for the principal of the old ticket if there is one, or else for `user`. */
export async function askForTicket(user: string | null): Promise<void> {
  const principal = user && !/^Default principal:/m.test(await listing()) ? ['--', user] : [];
  if ((await runAttached('kinit', ['-f', ...principal], 'inherit')) !== 0)
    throw new InputError('kinit got no Kerberos ticket');
}
