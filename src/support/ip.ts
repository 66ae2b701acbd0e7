import net from 'node:net';

/** Node's own test compiles a large regular expression on first use, which every start-up would pay for. */
export function isIPv6(text: string): boolean {
  return text.includes(':') && net.isIPv6(text);
}

export function ipFamily(text: string): 0 | 4 | 6 {
  if (isIPv6(text)) return 6;
  return net.isIPv4(text) ? 4 : 0;
}

/** One spelling for each address: `0::0001` becomes `::1`. A zone is dropped. */
export function canonicalAddress(address: string): string {
  return isIPv6(address)
    ? new net.SocketAddress({ address: address.replace(/%.*/, ''), family: 'ipv6' }).address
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
