import { BlockList } from 'node:net';
import { InputError, quoted } from '../../support/errors.js';
import { ipFamily, nibblesOf } from '../../support/ip.js';

/** An address, or a block in CIDR notation. */
export function checkRange(range: string): string {
  const [, address = '', bits = '0'] = /^([^/%]*)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  const family = ipFamily(address);
  if (family && Number(bits) <= (family === 4 ? 32 : 128)) return range;
  throw new InputError(`${quoted(range)} is not an address or a block such as 10.0.0.0/8`);
}

const familyOf = (address: string): 'ipv4' | 'ipv6' => (address.includes(':') ? 'ipv6' : 'ipv4');

export function rangeTest(ranges: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const range of ranges) {
    const [address = '', bits] = range.split('/');
    if (bits === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(bits), familyOf(address));
  }
  return (address) => ranges.length > 0 && list.check(address, familyOf(address));
}

/** A socket's address, with IPv4 as itself even on an IPv6 socket. */
export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)|%.*/g, '');
}

/** What counts as one client. Whoever has one IPv6 address has its whole /64. */
export function originOf(address: string): string {
  return familyOf(address) === 'ipv6' ? nibblesOf(address).slice(0, 16) : address;
}
