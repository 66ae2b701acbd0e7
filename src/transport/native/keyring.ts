import { remember } from '../../support/memo.js';
import { Handover } from '../handover.js';
import type { Settings } from '../settings/settings.js';
import { expandPath } from '../settings/tokens.js';
import { Agent } from './agent.js';
import type { Identity, UnusableKey } from './identity.js';
import { loadKeyFile } from './key-file.js';
import { keyType } from './public-key.js';

/** The user's keys, from files and agents, each loaded once. */
export class Keyring {
  readonly #files = new Map<string, Identity | UnusableKey | undefined>();
  readonly #agents = new Map<string, { agent: Agent; identities: Promise<Identity[]> }>();

  constructor(private readonly passphrase: string | undefined) {}

  /** In OpenSSH's order: named keys that the agent holds, the agent's other keys, then the other files. */
  async keysFor(settings: Settings): Promise<(Identity | UnusableKey)[]> {
    if (['no', 'false'].includes(settings.get('pubkeyauthentication') ?? '')) return [];
    const files = settings.all('identityfile').flatMap((name) => {
      const path = expandPath(name, settings);
      return name === 'none'
        ? []
        : (remember(this.#files, path, () => loadKeyFile(path, this.passphrase)) ?? []);
    });
    const held = await this.#agentKeys(agentPath(settings));
    const named = held.filter((key) => files.some((file) => isSameKey(file, key)));
    const others = settings.isOn('identitiesonly') ? [] : held.filter((key) => !named.includes(key));
    const keys = [...named, ...others, ...files.filter((file) => !named.some((key) => isSameKey(file, key)))];
    for (const key of keys) if ('publicKey' in key) refuseSpecial(key);
    return keys;
  }

  close(): void {
    for (const { agent } of this.#agents.values()) agent.close();
  }

  async #agentKeys(path: string | undefined): Promise<Identity[]> {
    if (!path) return [];
    return remember(this.#agents, path, () => {
      const agent = new Agent(path);
      const toIdentity = (publicKey: Buffer): Identity => ({
        source: 'the agent',
        publicKey,
        eager: false,
        sign: (data, algorithm) => agent.sign(publicKey, data, algorithm),
      });
      return { agent, identities: agent.publicKeys().then((keys) => keys.map(toIdentity)) };
    }).identities;
  }
}

function agentPath(settings: Settings): string | undefined {
  const setting = settings.get('identityagent') ?? 'SSH_AUTH_SOCK';
  if (setting === 'none') return undefined;
  if (setting === 'SSH_AUTH_SOCK' || /^\$\w+$/.test(setting)) return process.env[setting.replace('$', '')];
  return expandPath(setting, settings);
}

function isSameKey(file: Identity | UnusableKey, key: Identity): boolean {
  return 'publicKey' in file && file.publicKey.equals(key.publicKey);
}

// The server may treat these differently from a plain key, so logging in without them is not the same.
function refuseSpecial({ publicKey, source }: Identity): void {
  const type = keyType(publicKey);
  if (type.includes('-cert-')) throw new Handover(`a certificate in ${source}`);
  if (type.startsWith('sk-')) throw new Handover(`a hardware key in ${source}`);
}
