// The texts of key files, and a place for them that only their owner can read.
import { chmodSync } from 'node:fs';
import { encode } from '../../../src/ssh/wire.js';
import { scratch } from '../../lab/scratch.js';

/** An Ed25519 key as ssh-keygen writes it. With another cipher, only the header is sound. */
export function opensshText({ blob, privateKey }, cipher = 'none') {
  const point = blob.subarray(-32);
  const seed = Buffer.from(privateKey.export({ format: 'jwk' }).d, 'base64url');
  const secret = Buffer.concat([
    encode(7, 7, 'ssh-ed25519', point, Buffer.concat([seed, point]), ''),
    Buffer.of(1, 2, 3, 4, 5),
  ]);
  const bytes = Buffer.concat([Buffer.from('openssh-key-v1\0'), encode(cipher, 'none', '', 1, blob, secret)]);
  return `-----BEGIN OPENSSH PRIVATE KEY-----\n${bytes.toString('base64')}\n-----END OPENSSH PRIVATE KEY-----\n`;
}

export function pemText({ privateKey }, passphrase, type = 'pkcs8') {
  return privateKey.export({ format: 'pem', type, ...(passphrase && { cipher: 'aes-128-cbc', passphrase }) });
}

/** Writes the files into a new directory, and returns the path of `key` in it. */
export function savedKey(files, mode = 0o600) {
  const directory = scratch(files);
  for (const name of Object.keys(files)) chmodSync(`${directory}/${name}`, mode);
  return `${directory}/key`;
}
