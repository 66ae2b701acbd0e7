import { type Certificate, readCertificate } from '../../ssh/certificate.js';
import { isTooSmall, keyTypeFor, typeOf, uncertified, verifiedAlgorithm } from '../../ssh/keys.js';
import type { HostProof } from '../../ssh/packets.js';
import { describeError, errorCode } from '../../support/errors.js';
import { MAX_LARGE_FILE_BYTES } from '../../support/limits.js';
import { remember } from '../../support/memo.js';
import { readAtMost } from '../../support/text-file.js';
import { Handover } from '../handover.js';
import { knownHostsFiles } from '../settings/known-hosts-files.js';
import type { SshSettings } from '../settings/settings.js';
import { hostKeyOrder, offeredAlgorithms } from './algorithms.js';
import { certificateFault } from './host-certificate.js';
import { AUTHORITY, type KeyText, KnownHosts } from './known-hosts.js';

export interface HostKeyCheck {
  /** To offer, in this order. */
  readonly algorithms: readonly string[];
  /** The first key on record. Hosts for which it differs are different servers. */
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
const revokedKey = (name: string): Handover =>
  new Handover({ message: `the host key of ${name} is revoked`, cause: { kind: 'revoked-host-key' } });

/** Throws a Handover unless the holder of the host key signed this very exchange, in the way that was agreed. */
export function verifyProof({ algorithm, hostKey, signature, exchangeHash }: HostProof): void {
  const key = readCertificate(hostKey)?.key ?? hostKey;
  if (
    typeOf(hostKey) !== keyTypeFor(algorithm) ||
    verifiedAlgorithm(key, exchangeHash, signature) !== uncertified(algorithm)
  )
    throw new Handover("native cannot confirm the host's signature");
}

// About what ten logins cost.
const AFFORDABLE_HASHES = 15_000;

/**
 * Decides which host keys native accepts. Anything short of a match is left to OpenSSH.
 *
 * Before it connects, ssh looks a host up to learn which types of key to ask for first. With many hashed lines that is
 * too slow to do for each host. So once the first few hosts have all had the best type on record, the next are assumed
 * to, and only the key that each shows is looked up. If that is on record, ssh would have got the same one, since
 * nothing that the server has comes before it in either order. Otherwise the host is looked up after all, and if it
 * is unknown or has only another type, the guessing ends.
 */
export class HostKeys {
  readonly #files = new Map<string, KnownHosts | Error>();
  #hashes = 0;
  #guessHolds = true;

  checkFor(settings: SshSettings, mayGuess: boolean): HostKeyCheck {
    const { own, global } = knownHostsFiles(settings);
    const files = [...own, ...global].map((path) => this.#load(path));
    const hashedLines = files.reduce((sum, file) => sum + file.hashedLines, 0);
    const usualOrder = offeredAlgorithms(settings).hostKey;
    const lookUp = (): HostKeyCheck => {
      const guessHeld = this.#guessHolds;
      this.#hashes += hashedLines;
      this.#guessHolds = false;
      const check = checkByName(settings, files, own);
      this.#guessHolds = guessHeld && check.algorithms.join() === usualOrder.join();
      return check;
    };
    if (!mayGuess || !this.#guessHolds || hashedLines === 0 || this.#hashes < AFFORDABLE_HASHES)
      return lookUp();
    return {
      algorithms: usualOrder,
      onRecord: '',
      verify: (hostKey, address) => {
        const name = nameOf(settings);
        const certificate = readCertificate(hostKey);
        const proofs = certificate
          ? [AUTHORITY + textOf(certificate.authority), textOf(certificate.key)]
          : [textOf(hostKey)];
        const known = proofs.filter((key) => files.some((file) => file.has(name, key)));
        if (known.length > 0)
          return verifyKey({ settings, files, name, known, unchecked: false }, hostKey, address);
        const check = lookUp();
        if (check.algorithms.join() !== usualOrder.join())
          throw new Handover(`ssh would ask ${name} for another type of host key`);
        check.verify(hostKey, address);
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

/** What is on record for one host. */
interface HostRecord {
  readonly settings: SshSettings;
  readonly files: readonly KnownHosts[];
  readonly name: string;
  readonly known: readonly KeyText[];
  /** The user has turned checking off, and keeps no keys. */
  readonly unchecked: boolean;
}

function withPort(host: string, settings: SshSettings): string {
  return settings.get('port') === '22' ? host : `[${host}]:${settings.get('port')}`;
}

function bareNameOf(settings: SshSettings): string {
  return settings.get('hostkeyalias') ?? settings.get('hostname') ?? '';
}

function nameOf(settings: SshSettings): string {
  return settings.get('hostkeyalias') ?? withPort(bareNameOf(settings), settings);
}

function checkByName(
  settings: SshSettings,
  files: readonly KnownHosts[],
  ownPaths: readonly string[],
): HostKeyCheck {
  const keysFor = (name: string): KeyText[] => files.flatMap((file) => file.keysFor(name));
  const name = nameOf(settings);
  const bareName = bareNameOf(settings);
  const exact = keysFor(name);
  const types = new Set(
    exact.filter((key) => !isAuthority(key)).map((key) => key.slice(0, key.indexOf(' '))),
  );
  // With no key on record for this port, ssh takes what is there for the usual one.
  const known = types.size === 0 && name !== bareName ? [...exact, ...keysFor(bareName)] : exact;
  const unchecked =
    settings.isOff('stricthostkeychecking') && ownPaths.join() === '/dev/null' && known.length === 0;
  if (known.length === 0 && !unchecked) throw unknownKey(name);
  return {
    algorithms: hostKeyOrder(settings, types, exact.some(isAuthority)),
    onRecord: known[0] ?? '',
    verify: (hostKey, address) => verifyKey({ settings, files, name, known, unchecked }, hostKey, address),
  };
}

function verifyKey(record: HostRecord, hostKey: Buffer, address: string | undefined): void {
  const certificate = readCertificate(hostKey);
  const key = certificate?.key ?? hostKey;
  refuseRevoked(record, key);
  if (certificate) refuseRevoked(record, certificate.authority);
  if (isTooSmall(key, record.settings.number('requiredrsasize')))
    throw new Handover('the host key is too small');
  if (certificate) verifyCertificate(record, certificate, address);
  else verifyPlainKey(record, key, address);
}

function refuseRevoked({ files, name }: HostRecord, key: Buffer): void {
  if (files.some((file) => file.revokes(key))) throw revokedKey(name);
}

function verifyCertificate(record: HostRecord, certificate: Certificate, address: string | undefined): void {
  const { settings, name, known } = record;
  const { authority, signed, signature, key } = certificate;
  if (known.includes(AUTHORITY + textOf(authority))) {
    const fault = certificateFault(certificate, bareNameOf(settings), settings);
    if (fault) throw new Handover(`the host certificate of ${name} ${fault}`);
    return;
  }
  // With no trusted authority, ssh goes on with the plain key of a sound certificate, if plain keys are allowed.
  if (!verifiedAlgorithm(authority, signed, signature))
    throw new Handover(`native cannot confirm the signature on the host certificate of ${name}`);
  if (!settings.list('hostkeyalgorithms').some((each) => keyTypeFor(each) === typeOf(key)))
    throw new Handover(`no trusted authority signed the host certificate of ${name}`);
  verifyPlainKey(record, key, address);
}

function verifyPlainKey(record: HostRecord, key: Buffer, address: string | undefined): void {
  const { settings, files, name, known, unchecked } = record;
  if (unchecked) return;
  const text = textOf(key);
  if (!known.includes(text)) throw known.every(isAuthority) ? unknownKey(name) : changedKey(name);
  if (!address || !settings.isOn('checkhostip')) return;
  if (!files.some((file) => file.has(withPort(address, settings), text)))
    throw new Handover(`this host key is not known for ${address}`);
}
