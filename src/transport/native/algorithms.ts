import { Handover } from '../handover.js';
import type { Settings } from '../settings/settings.js';

/**
 * Left out on purpose: finite-field Diffie-Hellman, which blocks the event loop, and ChaCha20-Poly1305,
 * which ssh2 runs slowly without its compiled part. A server that has nothing else goes to OpenSSH.
 */
export const NATIVE_ALGORITHMS = {
  kex: [
    'curve25519-sha256',
    'curve25519-sha256@libssh.org',
    'ecdh-sha2-nistp256',
    'ecdh-sha2-nistp384',
    'ecdh-sha2-nistp521',
  ],
  ciphers: ['aes128-gcm@openssh.com', 'aes256-gcm@openssh.com', 'aes128-ctr', 'aes192-ctr', 'aes256-ctr'],
  macs: [
    'hmac-sha2-256-etm@openssh.com',
    'hmac-sha2-512-etm@openssh.com',
    'hmac-sha1-etm@openssh.com',
    'hmac-sha2-256',
    'hmac-sha2-512',
    'hmac-sha1',
  ],
  signatures: [
    'ssh-ed25519',
    'ecdsa-sha2-nistp256',
    'ecdsa-sha2-nistp384',
    'ecdsa-sha2-nistp521',
    'rsa-sha2-512',
    'rsa-sha2-256',
    'ssh-rsa',
  ],
} as const satisfies Record<string, readonly string[]>;

export interface Algorithms {
  readonly kex: string[];
  readonly cipher: string[];
  readonly hmac: string[];
  readonly serverHostKey: string[];
  readonly compress: string[];
}

/** What the configuration allows and native has, in the configuration's order. */
export function chooseAlgorithms(settings: Settings, knownKeyTypes: ReadonlySet<string>): Algorithms {
  const common = (keyword: string, ours: readonly string[]): string[] => {
    const names = settings.list(keyword).filter((name) => ours.includes(name));
    if (names.length === 0) throw new Handover(`native has none of the allowed ${keyword}`);
    return names;
  };
  const verifiable = NATIVE_ALGORITHMS.signatures.filter(
    (name) => knownKeyTypes.size === 0 || knownKeyTypes.has(keyTypeOf(name)),
  );
  return {
    kex: common('kexalgorithms', NATIVE_ALGORITHMS.kex),
    cipher: common('ciphers', NATIVE_ALGORITHMS.ciphers),
    hmac: common('macs', NATIVE_ALGORITHMS.macs),
    serverHostKey: common('hostkeyalgorithms', verifiable),
    compress: settings.isOn('compression') ? ['zlib@openssh.com', 'none'] : ['none', 'zlib@openssh.com'],
  };
}

export function keyTypeOf(signatureAlgorithm: string): string {
  return signatureAlgorithm.startsWith('rsa-sha2-') ? 'ssh-rsa' : signatureAlgorithm;
}

// The default of OpenSSH before 10.0, and so nobody's own choice. Since 10.0, GCM comes before CTR.
const OLD_DEFAULT_CIPHERS =
  'chacha20-poly1305@openssh.com,aes128-ctr,aes192-ctr,aes256-ctr,aes128-gcm@openssh.com,aes256-gcm@openssh.com';

/** A first offer with only the GCM ciphers, which are much the fastest here, unless the user set an order. */
export function fastestOf(algorithms: Algorithms, settings: Settings): Algorithms | undefined {
  if (settings.get('ciphers') !== OLD_DEFAULT_CIPHERS) return undefined;
  return { ...algorithms, cipher: algorithms.cipher.filter((name) => name.includes('-gcm')) };
}
