import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { canonicalAddress } from '../../support/ip.js';
import { once, remember } from '../../support/memo.js';

export interface HostsDatabase {
  /** Lower-case names and their addresses. */
  readonly addresses: ReadonlyMap<string, readonly string[]>;
  /** Addresses and their first name. */
  readonly names: ReadonlyMap<string, string>;
  /** The system looks here before it asks any server. */
  readonly comesFirst: boolean;
}

/** The contents of /etc/hosts. */
export const hostsDatabase: () => HostsDatabase = once(() => {
  const addresses = new Map<string, string[]>();
  const names = new Map<string, string>();
  for (const line of readIfPossible('/etc/hosts').split('\n')) {
    const [address = '', ...aliases] = line.replace(/#.*/, '').trim().split(/\s+/);
    for (const alias of isIP(address) ? aliases : []) {
      remember(addresses, alias.toLowerCase(), () => []).push(address);
      remember(names, canonicalAddress(address), () => alias);
    }
  }
  return {
    addresses,
    names,
    comesFirst: /^hosts:\s*files(?!\s*\[)/m.test(readIfPossible('/etc/nsswitch.conf')),
  };
});

export function readIfPossible(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}
