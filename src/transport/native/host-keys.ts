import { readCertificate } from '../../ssh/certificate.js';
import { isTooSmall, keyTypeFor, typeOf, uncertified, verifiedAlgorithm } from '../../ssh/keys.js';
import type { HostProof } from '../../ssh/packets.js';
import { describeError, errorCode } from '../../support/errors.js';
import { MAX_LARGE_FILE_BYTES } from '../../support/limits.js';
import { remember } from '../../support/memo.js';
import { readAtMost } from '../../support/text-file.js';
import { Handover } from '../handover.js';
import { knownHostsFiles } from '../settings/known-hosts-files.js';
import type { Settings } from '../settings/settings.js';
import { hostKeyOrder } from './algorithms.js';
import { certificateFault } from './host-certificate.js';
import { AUTHORITY, type KeyText, KnownHosts } from './known-hosts.js';

export interface HostKeyCheck {
  /** To offer, in this order. */
  readonly algorithms: readonly string[];
  /** Hosts that differ in this are different servers. */
  readonly onRecord: string;
  /** Throws a Handover unless native may trust this key. `address` is unknown behind a proxy. */
  verify(hostKey: Buffer, address: string | undefined): void;
}

const isAuthority = (key: KeyText): boolean => key.startsWith(AUTHORITY);
const textOf = (key: Buffer): KeyText => `${typeOf(key)} ${key.toString('base64')}`;
const unknownKey = (name: string): Handover =>
  new Handover({ message: `no host key is known for ${name}`, cause: { kind: 'unknown-host-key' } });
const changedKey = (name: string): Handover =>
  new Handover({ message: `the host key of ${name} has changed`, cause: { kind: 'changed-host-key' } });

/** Throws a Handover unless the holder of the host key signed this very exchange, in the way that was agreed. */
export function verifyProof({ algorithm, hostKey, signature, exchangeHash }: HostProof): void {
  const key = readCertificate(hostKey)?.key ?? hostKey;
  if (
    typeOf(hostKey) !== keyTypeFor(algorithm) ||
    verifiedAlgorithm(key, exchangeHash, signature) !== uncertified(algorithm)
  )
    throw new Handover("native cannot confirm the host's signature");
}

/** Decides which host keys native accepts. Anything short of a match is left to OpenSSH. */
export class HostKeys {
  readonly #files = new Map<string, KnownHosts | Error>();

  checkFor(settings: Settings): HostKeyCheck {
    const { own, global } = knownHostsFiles(settings);
    const files = [...own, ...global].map((path) => this.#load(path));
    const withPort = (host: string): string =>
      settings.get('port') === '22' ? host : `[${host}]:${settings.get('port')}`;
    const keysFor = (name: string): KeyText[] => files.flatMap((file) => file.keysFor(name));
    const bareName = settings.get('hostkeyalias') ?? settings.get('hostname') ?? '';
    const name = settings.get('hostkeyalias') ?? withPort(bareName);
    const exact = keysFor(name);
    const types = new Set(
      exact.filter((key) => !isAuthority(key)).map((key) => key.slice(0, key.indexOf(' '))),
    );
    // With no key on record for this port, ssh takes what is there for the usual one.
    const known = types.size === 0 && name !== bareName ? [...exact, ...keysFor(bareName)] : exact;
    const unchecked =
      settings.isOff('stricthostkeychecking') && own.join() === '/dev/null' && known.length === 0;
    if (known.length === 0 && !unchecked) throw unknownKey(name);
    return {
      algorithms: hostKeyOrder(settings, types, exact.some(isAuthority)),
      onRecord: known[0] ?? '',
      verify(hostKey, address) {
        const certificate = readCertificate(hostKey);
        const key = certificate?.key ?? hostKey;
        if (files.some((file) => file.revokes(key) || (certificate && file.revokes(certificate.authority))))
          throw new Handover({
            message: `the host key of ${name} is revoked`,
            cause: { kind: 'revoked-host-key' },
          });
        if (isTooSmall(key, settings.number('requiredrsasize')))
          throw new Handover('the host key is too small');
        if (certificate && known.includes(AUTHORITY + textOf(certificate.authority))) {
          const fault = certificateFault(certificate, bareName, settings);
          if (fault) throw new Handover(`the host certificate of ${name} ${fault}`);
          return;
        }
        if (
          certificate &&
          !verifiedAlgorithm(certificate.authority, certificate.signed, certificate.signature)
        )
          throw new Handover(`native cannot confirm the signature on the host certificate of ${name}`);
        if (
          certificate &&
          !settings.list('hostkeyalgorithms').some((each) => keyTypeFor(each) === typeOf(key))
        )
          throw new Handover(`no trusted authority signed the host certificate of ${name}`);
        if (unchecked) return;
        if (!known.includes(textOf(key))) throw types.size > 0 ? changedKey(name) : unknownKey(name);
        if (address && settings.isOn('checkhostip') && !keysFor(withPort(address)).includes(textOf(key)))
          throw new Handover(`this host key is not known for ${address}`);
      },
    };
  }

  #load(path: string): KnownHosts {
    const file = remember(this.#files, path, () => {
      try {
        return new KnownHosts(readAtMost(path, MAX_LARGE_FILE_BYTES).toString('latin1'));
      } catch (error) {
        return ['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? '') ? new KnownHosts('') : (error as Error);
      }
    });
    if (file instanceof KnownHosts) return file;
    throw new Handover(`cannot read ${path}: ${describeError(file)}`);
  }
}
