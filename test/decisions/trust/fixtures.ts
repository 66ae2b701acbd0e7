// Keys, certificates and settings that need no ssh-keygen and no ssh.
import { createHash, createHmac, generateKeyPairSync } from 'node:crypto';
import { CERTIFIED, publicKeyOf, signWith, typeOf } from '../../../src/ssh/keys.js';
import { encode, uint64 } from '../../../src/ssh/wire.js';
import { Handover } from '../../../src/transport/handover.js';
import { SshSettings } from '../../../src/transport/settings/settings.js';

const KINDS = {
  ed25519: ['ed25519', {}, 'ssh-ed25519'],
  ecdsa: ['ec', { namedCurve: 'P-256' }, 'ecdsa-sha2-nistp256'],
  rsa: ['rsa', { modulusLength: 1024 }, 'rsa-sha2-512'],
};

export const textOf = (blob) => `${typeOf(blob)} ${blob.toString('base64')}`;

/** An RSA key has 1024 bits. */
export function newKey(kind = 'ed25519') {
  const [type, options, usualAlgorithm] = KINDS[kind];
  const { privateKey } = generateKeyPairSync(type, options);
  const blob = publicKeyOf(privateKey);
  const sign = (data, algorithm = usualAlgorithm) => signWith(privateKey, algorithm, data);
  return { privateKey, blob, sign, text: textOf(blob) };
}

/** A host's certificate that names `host`, unless told otherwise. `signer` forges the authority's signature. */
export function certificateOf(key, authority, changes = {}) {
  const {
    kind = 2,
    names = ['host'],
    after = 0,
    before = 2 ** 40,
    options = '',
    signer = authority,
  } = changes;
  const type = typeOf(key.blob);
  const signed = Buffer.concat([
    encode(type + CERTIFIED, 'nonce'),
    key.blob.subarray(4 + type.length),
    uint64(1),
    encode(kind, 'id', encode(...names)),
    uint64(after),
    uint64(before),
    encode(options, '', '', authority.blob),
  ]);
  return Buffer.concat([signed, encode(signer.sign(signed))]);
}

/** A name as HashKnownHosts writes it. */
export function hashed(name, salt = createHash('sha1').update(name).digest()) {
  return `|1|${salt.toString('base64')}|${createHmac('sha1', salt).update(name).digest('base64')}`;
}

const USUAL = {
  host: 'alias',
  hostname: 'host',
  user: 'me',
  port: '22',
  kexalgorithms: 'curve25519-sha256',
  ciphers: 'aes128-gcm@openssh.com',
  macs: 'hmac-sha2-256',
  hostkeyalgorithms: `ssh-ed25519${CERTIFIED},ssh-ed25519,ecdsa-sha2-nistp256,rsa-sha2-512`,
  casignaturealgorithms: 'ssh-ed25519,rsa-sha2-512',
  stricthostkeychecking: 'ask',
  pubkeyauthentication: 'true',
  pubkeyacceptedalgorithms: `ssh-ed25519${CERTIFIED},ssh-ed25519,ecdsa-sha2-nistp256,rsa-sha2-512,rsa-sha2-256`,
};

/** What `ssh -G` might say. An array is a keyword that is repeated, and undefined one that is left out. */
export function settingsWith(changes = {}, dump = {}) {
  const given = Object.entries({ ...USUAL, ...changes }).filter(([, value]) => value !== undefined);
  const values = new Map(given.map(([keyword, value]) => [keyword, [value].flat()]));
  return new SshSettings({ values, lines: [], ...dump });
}

/** Resolves to the reason why the work hands its host over to ssh, or else to `native`. */
export async function verdictOf(work) {
  try {
    await work();
    return 'native';
  } catch (error) {
    if (!(error instanceof Handover)) throw error;
    return error.message;
  }
}
