import { accessSync, constants, statSync } from 'node:fs';
import { describeError, errorCode } from '../../support/errors.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import type { SshSettings } from './settings.js';

export function knownHostsFiles(settings: SshSettings): { own: string[]; global: string[] } {
  return { own: paths(settings, 'userknownhostsfile'), global: paths(settings, 'globalknownhostsfile') };
}

/** Where `knownHostsFiles` would give up, this takes only a space before a slash to part two paths. */
export function likelyKnownHostsFiles(settings: SshSettings): string[] {
  return ['userknownhostsfile', 'globalknownhostsfile'].flatMap(
    (keyword) => settings.get(keyword)?.split(/ (?=\/)/) ?? [],
  );
}

/** OpenSSH takes a file it cannot read for an empty one, and with accept-new would take a changed key for a new one. */
export function refuseUnreadableKnownHosts(settings: SshSettings): void {
  if (settings.get('stricthostkeychecking') !== 'accept-new') return;
  for (const path of likelyKnownHostsFiles(settings)) {
    try {
      accessSync(path, constants.R_OK);
      if (statSync(path).isDirectory()) throw new Error('Is a directory');
    } catch (error) {
      if (!['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? ''))
        throw new Unreachable(`cannot read ${path}: ${describeError(error)}`);
    }
  }
}

function paths(settings: SshSettings, keyword: string): string[] {
  const words = (settings.get(keyword) ?? 'none').split(' ').filter((word) => word !== 'none');
  // `ssh -G` does not quote, so "/a b" could be one file or two.
  if (words.some((word, index) => word.startsWith('~') || (index > 0 && !word.startsWith('/')))) {
    throw new Handover(`the paths in ${keyword} are ambiguous`);
  }
  return words;
}
