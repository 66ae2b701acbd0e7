import { readFileSync } from 'node:fs';
import { describeError, errorCode } from '../../support/errors.js';
import { remember } from '../../support/memo.js';
import { Handover } from '../handover.js';
import { knownHostsFiles } from '../settings/known-hosts-files.js';
import type { Settings } from '../settings/settings.js';
import { KnownHosts } from './known-hosts.js';
import { isTooSmall, keyType } from './public-key.js';

export interface HostKeyCheck {
  /** Empty when checking is off and nothing is on record. */
  readonly knownTypes: ReadonlySet<string>;
  /** Throws a Handover unless native may trust this key. `address` is unknown behind a jump host. */
  verify(publicKey: Buffer, address: string | undefined): void;
}

/** Decides which host keys native accepts. Anything short of a match is left to OpenSSH. */
export class HostKeys {
  readonly #files = new Map<string, KnownHosts | Error>();

  checkFor(settings: Settings): HostKeyCheck {
    const { own, global } = knownHostsFiles(settings);
    const files = [...own, ...global].map((path) => this.#load(path));
    const withPort = (host: string): string =>
      settings.get('port') === '22' ? host : `[${host}]:${settings.get('port')}`;
    const keysFor = (name: string): string[] => files.flatMap((file) => file.keysFor(name));
    const name = settings.get('hostkeyalias') ?? withPort(settings.get('hostname') ?? '');
    const known = keysFor(name);
    const unchecked = isCheckingOff(settings) && own.join() === '/dev/null' && known.length === 0;
    if (known.length === 0 && !unchecked) throw new Handover(`no host key is known for ${name}`);
    return {
      knownTypes: new Set(known.map((key) => key.slice(0, key.indexOf(' ')))),
      verify(publicKey, address) {
        if (files.some((file) => file.revokes(publicKey)))
          throw new Handover(`the host key of ${name} is revoked`);
        if (isTooSmall(publicKey, settings.number('requiredrsasize')))
          throw new Handover('the host key is too small');
        if (unchecked) return;
        const key = `${keyType(publicKey)} ${publicKey.toString('base64')}`;
        if (!known.includes(key)) throw new Handover(`the host key of ${name} has changed`);
        if (address && settings.isOn('checkhostip') && !keysFor(withPort(address)).includes(key)) {
          throw new Handover(`this host key is not known for ${address}`);
        }
      },
    };
  }

  #load(path: string): KnownHosts {
    const file = remember(this.#files, path, () => {
      try {
        return new KnownHosts(readFileSync(path, 'latin1'));
      } catch (error) {
        return ['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? '') ? new KnownHosts('') : (error as Error);
      }
    });
    if (file instanceof KnownHosts) return file;
    throw new Handover(`cannot read ${path}: ${describeError(file)}`);
  }
}

function isCheckingOff(settings: Settings): boolean {
  return ['no', 'false', 'off'].includes(settings.get('stricthostkeychecking') ?? '');
}
