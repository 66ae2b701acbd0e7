import { ML_KEM_EXCHANGE } from '../../ssh/key-exchange.js';
import { SIGNATURE_ALGORITHMS } from '../../ssh/keys.js';
import { InputError, quoted } from '../../support/errors.js';
import { listOf, refuse, Section, scalar, type Value } from './values.js';

const SIGNATURES = { usual: SIGNATURE_ALGORITHMS.filter((name) => name !== 'ssh-rsa'), others: ['ssh-rsa'] };

/** What is offered unless the settings say otherwise, and what else they may allow. */
const KINDS = {
  kex: {
    usual: [ML_KEM_EXCHANGE, 'curve25519-sha256', 'curve25519-sha256@libssh.org'],
    others: [
      'ecdh-sha2-nistp256',
      'ecdh-sha2-nistp384',
      'ecdh-sha2-nistp521',
      'diffie-hellman-group14-sha256',
      'diffie-hellman-group14-sha1',
    ],
  },
  host_key: SIGNATURES,
  public_key: SIGNATURES,
  cipher: {
    usual: ['aes256-gcm@openssh.com', 'aes128-gcm@openssh.com', 'aes256-ctr', 'aes128-ctr'],
    others: ['aes192-ctr', 'aes256-cbc', 'aes128-cbc'],
  },
  mac: {
    // The last is for Dropbear, which has no other of them.
    usual: ['hmac-sha2-256-etm@openssh.com', 'hmac-sha2-512-etm@openssh.com', 'hmac-sha2-256'],
    others: ['hmac-sha2-512', 'hmac-sha1'],
  },
};

type Kind = keyof typeof KINDS;
export type AlgorithmSettings = Readonly<Record<Kind, readonly string[]>>;

export const isWeak = (name: string): boolean => /sha1|cbc|^ssh-rsa$/.test(name);

/** A list replaces the usual one, unless each of its names has a `+` or a `-` in front. */
function readList(value: Value, { usual, others }: (typeof KINDS)[Kind]): string[] {
  const known = [...usual, ...others];
  const entry = scalar((written) => {
    const name = written.replace(/^[+-]/, '');
    if (known.includes(name)) return { name, sign: written.slice(0, -name.length) };
    throw new InputError(`${quoted(name)} is not one of ${known.join(', ')}`);
  });
  const entries = listOf(entry, 1)(value);
  const signed = (wanted: string): string[] =>
    entries.flatMap(({ name, sign }) => (sign === wanted ? name : []));
  const plain = signed('');
  if (plain.length > 0 && plain.length < entries.length) refuse(value, 'give every name a + or -, or none');
  const chosen =
    plain.length > 0 ? plain : [...usual, ...signed('+')].filter((name) => !signed('-').includes(name));
  return chosen.length > 0 ? [...new Set(chosen)] : refuse(value, 'no algorithm is left');
}

export function readAlgorithms(value: Value | undefined): AlgorithmSettings {
  const section = new Section(value, Object.keys(KINDS));
  const lists = Object.entries(KINDS).map(([key, kind]) => [
    key,
    section.get(key, (list) => readList(list, kind)) ?? kind.usual,
  ]);
  return Object.fromEntries(lists);
}
