import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { mlKem } from '../../ssh/kem/ml-kem.js';
import { KEY_EXCHANGES, type KeyExchange, ML_KEM_EXCHANGE } from '../../ssh/key-exchange.js';
import type { Algorithms, HostProof } from '../../ssh/packets.js';
import { describeError } from '../../support/errors.js';
import { Handover } from '../handover.js';
import type { SshSettings } from '../settings/settings.js';
import { isWeakerThanSshs } from './algorithms.js';
import type { Scout } from './handover-memory.js';
import { type HostKeyCheck, verifyProof } from './host-keys.js';
import { Link } from './link.js';

export interface HandshakePlan {
  readonly settings: SshSettings;
  readonly algorithms: Algorithms;
  readonly hostKey: HostKeyCheck;
  /** OpenSSH can take the host. Otherwise native tries whatever may work. */
  readonly canHandOver: boolean;
}

// These releases get one Curve25519 exchange in 256 wrong, so ssh does not use that exchange with them.
const PADS_CURVE25519_WRONGLY = /^OpenSSH_6\.(?:5|6(?!\.1))/;

/** `secured` resolves only once a trusted host has proven itself. Every later exchange must be by the same key. */
export function shakeHands(
  stream: Duplex,
  { settings, algorithms, hostKey, canHandOver }: HandshakePlan,
  scout: Scout,
): { link: Link; secured: Promise<HostProof>; software(): string } {
  const address = stream instanceof Socket && settings.isOn('checkhostip') ? stream.remoteAddress : undefined;
  let software = '';
  let first: HostProof | undefined;
  let markSecured = (_: HostProof): void => {};
  const secured = new Promise<HostProof>((resolve) => {
    markSecured = resolve;
  });
  const link = new Link(stream, settings, {
    algorithms,
    keyExchange(name) {
      if (canHandOver && name.startsWith('curve25519') && PADS_CURVE25519_WRONGLY.test(software))
        throw new Handover('this release of the server has a fault in Curve25519');
      return keyExchange(name);
    },
    identified(name) {
      software = name;
      scout.greeted(name);
    },
    offered(...directions) {
      if (canHandOver && directions.some((theirs) => isWeakerThanSshs(settings, theirs)))
        throw new Handover("native lacks the server's best cipher or MAC, and the next is weaker");
    },
    verifyHost(proof) {
      verifyProof(proof);
      if (!first) hostKey.verify(proof.hostKey, address);
      else if (!first.hostKey.equals(proof.hostKey)) throw new Error('the host key changed during a rekey');
      first ??= proof;
      return true;
    },
    secured() {
      if (first) markSecured(first);
    },
  });
  // The server needs a moment to start, which is as long as loading ML-KEM takes.
  if (algorithms.kex[0] === ML_KEM_EXCHANGE) setImmediate(() => mlKem().catch(() => {}));
  return { link, secured, software: () => software };
}

function keyExchange(name: string): KeyExchange | undefined {
  if (!KEY_EXCHANGES.has(name)) throw new Handover(`native lacks the key exchange ${name}`);
  const method = KEY_EXCHANGES.get(name);
  const cannotLoad = (error: unknown): Promise<never> =>
    Promise.reject(
      new Handover(`the key exchange ${name} cannot be loaded: ${describeError(error).split('\n')[0]}`),
    );
  return method && { ...method, offer: () => method.offer().catch(cannotLoad) };
}
