import { join } from 'node:path';
import { must, run, start } from './run.js';
import { PASSWORD, scratch, waitFor, writeFiles } from './scratch.js';
import { freePort } from './sshd.js';

/** A real KDC on loopback, for the realm LAB.TEST. It knows the users, and the lab's hosts `a` to `d`. */
export async function startKdc(users = ['labbash']) {
  const directory = scratch();
  const port = await freePort();
  writeFiles(directory, {
    'krb5.conf': `[libdefaults]
  default_realm = LAB.TEST
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_canonicalize_hostname = false
  rdns = false
  qualify_shortname = ""
  ignore_acceptor_hostname = true
  forwardable = true
  renew_lifetime = 2d
[realms]
  LAB.TEST = {
    kdc = 127.0.0.1:${port}
    kdc_listen = 127.0.0.1:${port}
    kdc_tcp_listen = 127.0.0.1:${port}
    database_name = ${directory}/database
    key_stash_file = ${directory}/stash
    max_renewable_life = 2d
  }
`,
  });
  const config = join(directory, 'krb5.conf');
  const env = { KRB5_CONFIG: config, KRB5_KDC_PROFILE: config, KRB5RCACHETYPE: 'none' };
  const keytab = join(directory, 'keytab');
  const hosts = [11, 12, 13, 14].map((last) => `host/127.0.0.${last}`);
  await must(['kdb5_util', 'create', '-s', '-P', 'master'], { env });
  await must(['kadmin.local'], {
    env,
    input: [
      ...users.map((user) => `addprinc -pw "${PASSWORD}" ${user}`),
      ...hosts.flatMap((host) => [`addprinc -randkey ${host}`, `ktadd -k ${keytab} ${host}`]),
      '',
    ].join('\n'),
  });
  start(['krb5kdc', '-n'], { env });
  const withoutTicket = () => ({ KRB5_CONFIG: config, KRB5CCNAME: `FILE:${scratch()}/tickets` });
  return {
    /** For `startSshd`. */
    sshd: {
      config: 'GSSAPIAuthentication yes\nGSSAPIStrictAcceptorCheck no',
      env: { ...env, KRB5_KTNAME: keytab },
    },
    withoutTicket,
    /** The environment of a user who has run kinit. */
    async withTicket(user = users[0], flags = []) {
      const own = withoutTicket();
      await waitFor(
        async () => (await run(['kinit', ...flags, user], { env: own, input: `${PASSWORD}\n` })).code === 0,
      );
      return own;
    },
  };
}
