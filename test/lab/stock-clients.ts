// The settings that other systems ship in their ssh_config, as look-alikes that Debian's ssh can read.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from './scratch.js';
import { rootOf } from './sshd.js';

const CRYPTO_POLICY = `Ciphers aes256-gcm@openssh.com,chacha20-poly1305@openssh.com,aes256-ctr,aes128-gcm@openssh.com,aes128-ctr
MACs hmac-sha2-256-etm@openssh.com,hmac-sha1-etm@openssh.com,umac-128-etm@openssh.com,hmac-sha2-512-etm@openssh.com,hmac-sha2-256,hmac-sha1,umac-128@openssh.com,hmac-sha2-512
GSSAPIKexAlgorithms gss-curve25519-sha256-,gss-nistp256-sha256-,gss-group14-sha256-,gss-group16-sha512-
KexAlgorithms curve25519-sha256,curve25519-sha256@libssh.org,ecdh-sha2-nistp256,ecdh-sha2-nistp384,ecdh-sha2-nistp521,diffie-hellman-group-exchange-sha256,diffie-hellman-group14-sha256,diffie-hellman-group16-sha512
PubkeyAcceptedAlgorithms ecdsa-sha2-nistp256,sk-ecdsa-sha2-nistp256@openssh.com,ecdsa-sha2-nistp384,ssh-ed25519,ssh-ed25519-cert-v01@openssh.com,sk-ssh-ed25519@openssh.com,rsa-sha2-256,rsa-sha2-512
HostbasedAcceptedAlgorithms ecdsa-sha2-nistp256,ssh-ed25519,rsa-sha2-256,rsa-sha2-512
CASignatureAlgorithms ecdsa-sha2-nistp256,ssh-ed25519,rsa-sha2-256,rsa-sha2-512
RequiredRSASize 2048`;
const FIPS_POLICY = `Ciphers aes256-gcm@openssh.com,aes256-ctr,aes128-gcm@openssh.com,aes128-ctr
MACs hmac-sha2-256-etm@openssh.com,hmac-sha2-512-etm@openssh.com,hmac-sha2-256,hmac-sha2-512
KexAlgorithms ecdh-sha2-nistp256,ecdh-sha2-nistp384,ecdh-sha2-nistp521,diffie-hellman-group-exchange-sha256
RequiredRSASize 2048`;

const redHat = (policy) => `Match final all\n${policy}\nGSSAPIAuthentication yes\nForwardX11Trusted yes\n`;

export const STOCK_CLIENTS = {
  'RHEL 9': redHat(CRYPTO_POLICY),
  'RHEL 9 with its FIPS policy': redHat(FIPS_POLICY),
  Ubuntu: 'Host *\nSendEnv LANG LC_*\nHashKnownHosts yes\nGSSAPIAuthentication yes\n',
  SUSE: `Match final all\n${CRYPTO_POLICY}\nForwardX11Trusted yes\nSendEnv LANG LC_CTYPE LC_ALL\nProtocol 2\n`,
  macOS: 'IgnoreUnknown UseKeychain\nHost *\nSendEnv LANG LC_*\nUseKeychain yes\nGSSAPIAuthentication no\n',
};

/** For `client`: that system's file stands in the place of this machine's. */
export const stockClient = (name) => ({
  kex: 'default',
  system: join(scratch({ config: STOCK_CLIENTS[name] }), 'config'),
});

export const RHEL_KERBEROS =
  '[libdefaults]\n  dns_lookup_realm = false\n  default_ccache_name = KEYRING:persistent:%{uid}\n';

/** A PATH with Node and the lab's ssh, and no klist. */
export function withoutKlist({ server }) {
  const directory = scratch();
  symlinkSync(process.execPath, join(directory, 'node'));
  symlinkSync(`${rootOf(server.release)}/usr/bin/ssh`, join(directory, 'ssh'));
  return directory;
}
