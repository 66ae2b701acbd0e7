import { isIP } from 'node:net';
import { InputError, quoted } from '../support/errors.js';
import { canonicalAddress, nibblesOf } from '../support/ip.js';

export function isCidr(text: string): boolean {
  return isIP(/^([^%]*)\/\d+$/.exec(text)?.[1] ?? '') !== 0;
}

/** The hosts of a block: for IPv4, less its network and broadcast addresses. `reserve` gets their count first. */
export function expandCidr(block: string, reserve: (count: number) => void): string[] {
  const [address = '', prefix] = block.split('/');
  const nibbles = nibblesOf(address);
  const hostBits = nibbles.length * 4 - Number(prefix);
  if (hostBits < 0) throw new InputError(`the prefix of ${quoted(block)} is too long`);
  const edge = nibbles.length === 8 && hostBits > 1 ? 1 : 0;
  const count = 2 ** hostBits - 2 * edge;
  reserve(count);
  const first = ((BigInt(`0x${nibbles}`) >> BigInt(hostBits)) << BigInt(hostBits)) + BigInt(edge);
  return Array.from({ length: count }, (_, offset) => {
    const hex = (first + BigInt(offset)).toString(16).padStart(nibbles.length, '0');
    return hex.length === 8
      ? Buffer.from(hex, 'hex').join('.')
      : canonicalAddress(hex.replace(/.{4}(?!$)/g, '$&:'));
  });
}
