/*
 * Asks the GSSAPI library that its argument names whether there is a ticket, and prints `some` or `none`. It is a process
 * of its own, since the library may wait on a daemon, and brings an OpenSSL that may clash with Node's.
 */
import { writeSync } from 'node:fs';
import koffi from 'koffi';

const GSS_C_INITIATE = 1;
const GSS_S_NO_CRED = 7 << 16;
const GSS_S_CREDENTIALS_EXPIRED = 11 << 16;
/** 1.2.840.113554.1.2.2, the only mechanism that ssh logs in with. */
const KERBEROS_5 = Buffer.from('2a864886f712010202', 'hex');

const library = koffi.load(process.argv[2] ?? '', { deep: true });
koffi.struct('oid', { length: 'uint32_t', elements: 'void *' });
koffi.struct('oid_set', { count: 'size_t', elements: 'oid *' });

const acquire = library.func(
  'uint32_t gss_acquire_cred(void *, void *, uint32_t, oid_set *, int, _Out_ void **, void *, void *)',
);
const inquire = library.func('uint32_t gss_inquire_cred(void *, void *, void *, void *, void *, void *)');

/** The default cache need not be the one with this host's realm. */
function hasSeveralCaches(): boolean {
  const [context, cursor, cache] = [[null], [null], [null]];
  const begin = library.func('int krb5_init_context(_Out_ void **)');
  const list = library.func('int krb5_cccol_cursor_new(void *, _Out_ void **)');
  const next = library.func('int krb5_cccol_cursor_next(void *, void *, _Out_ void **)');
  if (begin(context) !== 0 || list(context[0], cursor) !== 0) return true;
  next(context[0], cursor[0], cache);
  next(context[0], cursor[0], cache);
  return cache[0] !== null;
}

function mayHaveTicket(): boolean {
  const minor = new Uint32Array(1);
  const credential = [null];
  const mechanisms = { count: 1, elements: { length: KERBEROS_5.length, elements: KERBEROS_5 } };
  const found = acquire(minor, null, 0, mechanisms, GSS_C_INITIATE, credential, null, null);
  if (found !== 0) return found !== GSS_S_NO_CRED;
  const seconds = new Uint32Array(1);
  const status = inquire(minor, credential[0], null, seconds, null, null);
  const hasEnded = status === GSS_S_CREDENTIALS_EXPIRED || (status === 0 && seconds[0] === 0);
  return !hasEnded || hasSeveralCaches();
}

writeSync(1, mayHaveTicket() ? 'some' : 'none');
