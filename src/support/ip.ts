import { isIPv6, SocketAddress } from 'node:net';

/** One spelling for each address: `0::0001` becomes `::1`. A zone is dropped. */
export function canonicalAddress(address: string): string {
  return isIPv6(address)
    ? new SocketAddress({ address: address.replace(/%.*/, ''), family: 'ipv6' }).address
    : address;
}

/** An address as 8 or 32 hexadecimal digits. */
export function nibblesOf(address: string): string {
  const dotted = (text: string): string => Buffer.from(text.split('.').map(Number)).toString('hex');
  if (!isIPv6(address)) return dotted(address);
  const [head = '', tail = ''] = canonicalAddress(address)
    .split('::')
    .map((half) =>
      half
        .split(':')
        .filter(Boolean)
        .map((group) => (group.includes('.') ? dotted(group) : group.padStart(4, '0')))
        .join(''),
    );
  return head + tail.padStart(32 - head.length, '0');
}
