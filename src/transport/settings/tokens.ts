import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { localUser } from '../../support/local-user.js';
import { once } from '../../support/memo.js';
import { Handover } from '../handover.js';
import type { SshSettings } from './settings.js';

const localHost = once(hostname);

/** Newer releases add the jump host to `%C`, so behind one it takes the caller to say which this ssh does. */
type JumpInHash = 'unknown' | boolean;

const HOST_TOKENS: Readonly<Record<string, (settings: SshSettings) => string | undefined>> = {
  '%%': () => '%',
  '%h': (settings) => settings.get('hostname'),
  '%k': (settings) => settings.get('hostkeyalias') ?? settings.get('host'),
  '%n': (settings) => settings.get('host'),
  '%p': (settings) => settings.get('port'),
  '%r': (settings) => settings.get('user'),
};

const PATH_TOKENS: Readonly<
  Record<string, (settings: SshSettings, jumpInHash: JumpInHash) => string | undefined>
> = {
  ...HOST_TOKENS,
  '%C': connectionHash,
  '%d': () => localUser().home,
  '%i': () => String(localUser().uid),
  '%L': () => localHost().split('.')[0],
  '%l': localHost,
  '%u': () => localUser().name,
  '~': () => localUser().home,
};

/** Fills in `~`, `${VARIABLE}` and the `%` tokens of a path, as ssh does when it opens the file. */
export function expandPath(path: string, settings: SshSettings, jumpInHash: JumpInHash = 'unknown'): string {
  return path.replace(/^~[^/]*|%.?|\$\{([^}]*)\}/g, (token, variable: string | undefined) => {
    const value = variable === undefined ? PATH_TOKENS[token]?.(settings, jumpInHash) : process.env[variable];
    if (value === undefined) throw new Handover(`${token} in ${path}`);
    return value;
  });
}

/** Fills in the tokens of a ProxyCommand or a ProxyJump. */
export function expandProxy(text: string, settings: SshSettings): string {
  return text.replace(/%.?/g, (token) => {
    const value = HOST_TOKENS[token]?.(settings);
    if (value === undefined) throw new Handover(`${token} in the way to the host`);
    return value;
  });
}

function connectionHash(settings: SshSettings, jumpInHash: JumpInHash): string | undefined {
  const jump = settings.jumpHosts.at(-1);
  if (jump !== undefined && jumpInHash === 'unknown') return undefined;
  const parts = [
    localHost(),
    ...['hostname', 'port', 'user'].map((keyword) => settings.get(keyword)),
    jumpInHash ? jump : '',
  ];
  return createHash('sha1').update(parts.join('')).digest('hex');
}
