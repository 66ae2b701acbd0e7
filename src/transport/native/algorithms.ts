import { KEY_EXCHANGES } from '../../ssh/key-exchange.js';
import { CERTIFIED, keyTypeFor, uncertified } from '../../ssh/keys.js';
import type { Algorithms } from '../../ssh/packets.js';
import { matchesPatternList } from '../../support/wildcard.js';
import { Handover } from '../handover.js';
import { perClass, type SshSettings } from '../settings/settings.js';

/** ssh2 runs ChaCha20-Poly1305 slowly without its compiled part. A server that has nothing else goes to OpenSSH. */
export const CIPHERS: readonly string[] = [
  'aes128-gcm@openssh.com',
  'aes256-gcm@openssh.com',
  'aes128-ctr',
  'aes192-ctr',
  'aes256-ctr',
];

export const MACS: readonly string[] = [
  'hmac-sha2-256-etm@openssh.com',
  'hmac-sha2-512-etm@openssh.com',
  'hmac-sha1-etm@openssh.com',
  'hmac-sha2-256',
  'hmac-sha2-512',
  'hmac-sha1',
];

// The default of OpenSSH before 10.0, and so nobody's own choice. Since 10.0 the faster GCM comes before CTR.
const OLD_DEFAULT_CIPHERS =
  'chacha20-poly1305@openssh.com,aes128-ctr,aes192-ctr,aes256-ctr,aes128-gcm@openssh.com,aes256-gcm@openssh.com';

const checksBeforeDecrypting = ([cipher = '']: readonly string[], [mac = '']: readonly string[]): boolean =>
  /gcm|poly1305/.test(cipher) || mac.includes('-etm@');

/**
 * What the configuration allows, in its order. Key exchanges that native lacks are offered too, so that the
 * outcome is always ssh's own: if it is one of those, the host goes to OpenSSH, and never gets a weaker one.
 */
export const offeredAlgorithms: (settings: SshSettings) => Algorithms = perClass((settings) => {
  const common = (keyword: string, ours: readonly string[]): string[] => {
    const names = settings.list(keyword).filter((name) => ours.includes(name));
    if (names.length === 0) throw new Handover(`native has none of the allowed ${keyword}`);
    return names;
  };
  common('kexalgorithms', [...KEY_EXCHANGES.keys()]);
  const cipher = settings.get('ciphers') === OLD_DEFAULT_CIPHERS ? CIPHERS : common('ciphers', CIPHERS);
  const mac = common('macs', MACS);
  if (
    checksBeforeDecrypting(settings.list('ciphers'), settings.list('macs')) &&
    !checksBeforeDecrypting(cipher, mac)
  )
    throw new Handover('native lacks the preferred cipher or MAC, and the next is weaker');
  return {
    kex: settings.list('kexalgorithms'),
    hostKey: settings.list('hostkeyalgorithms'),
    cipher,
    mac,
    compress: settings.isOn('compression') ? ['zlib@openssh.com', 'none'] : ['none', 'zlib@openssh.com'],
  };
});

/** Whether this server's lists would leave native with neither an AEAD cipher nor encrypt-then-MAC, but not ssh. */
export function isWeakerThanSshs(settings: SshSettings, theirs: Algorithms): boolean {
  const isStrong = (ciphers: readonly string[], macs: readonly string[]): boolean =>
    checksBeforeDecrypting(
      ciphers.filter((name) => theirs.cipher.includes(name)),
      macs.filter((name) => theirs.mac.includes(name)),
    );
  const { cipher, mac } = offeredAlgorithms(settings);
  return !isStrong(cipher, mac) && isStrong(settings.list('ciphers'), settings.list('macs'));
}

/** `ssh -G` does not tell a list that was spelt out from the default one, but the lines that it read do. */
const hasOwnHostKeyOrder = perClass((settings) => {
  const names = settings.list('hostkeyalgorithms');
  const gave = (value: string): boolean => {
    const patterns = value.replace(/^\^/, '').split(',');
    return (value.startsWith('^') ? names.slice(0, 1) : names).every((name) =>
      matchesPatternList(name, patterns),
    );
  };
  return (
    settings.dump.lines?.some(
      ({ keyword, words: [value = ''] }) =>
        keyword === 'hostkeyalgorithms' && !/^[+-]/.test(value) && gave(value),
    ) ?? true
  );
});

/** Host key algorithms in ssh's order: those on record come first, unless the very best is, or the user set an order. */
export function hostKeyOrder(
  settings: SshSettings,
  knownTypes: ReadonlySet<string>,
  hasAuthority: boolean,
): readonly string[] {
  const names = offeredAlgorithms(settings).hostKey;
  const isKnown = (name: string): boolean => knownTypes.has(keyTypeFor(uncertified(name)));
  if (isKnown(names[0] ?? '') || hasOwnHostKeyOrder(settings)) return names;
  const first = names.filter((name) => isKnown(name) || (hasAuthority && name.endsWith(CERTIFIED)));
  return [...new Set([...first, ...names])];
}
