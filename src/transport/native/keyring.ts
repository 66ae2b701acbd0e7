import { Handover } from '../handover.js';
import type { SshSettings } from '../settings/settings.js';
import { expandPath } from '../settings/tokens.js';
import type { Session } from './agent.js';
import { Agents, type HeldKeys } from './agents.js';
import { enabledMethods } from './authenticate.js';
import { KeyFile, readPublicKey, stampOf } from './key-file.js';
import { arrangeKeys, type Identity, type KeySources } from './key-order.js';
import type { Prompter } from './prompter.js';

export interface LoginKeys {
  readonly keys: readonly Identity[];
  /** The agent that the host may use. */
  readonly forwardedAgent: string | undefined;
  /** To be called after the login. */
  done(): void;
}

/** Reads the keys for one login. Throws a Handover if ssh might use one that native cannot. */
export type KeyPlan = (session: Session) => Promise<LoginKeys>;

const ADDS_KEY = 'ssh adds the key to your agent';

/**
 * The user's keys, from files and agents. As in ssh, they are read for each login, once its host is trusted: a
 * ProxyCommand may have made them just now, and a certificate may have been renewed since the last login.
 */
export class Keyring {
  readonly #files = new Map<string, { readonly stamp: string; readonly file: KeyFile }>();
  readonly #agents = new Agents();
  /** The classes of hosts whose keys native could use when it last looked. */
  readonly #usable = new WeakSet<object>();

  constructor(
    private readonly passphrase: string | undefined,
    private readonly canHandOver: boolean,
  ) {}

  /** The keys are also read beforehand, so that a host which needs ssh costs no connection. */
  async planFor(settings: SshSettings, prompter: Prompter | undefined): Promise<KeyPlan> {
    const isHostsOwn = ['identityfile', 'certificatefile'].some((keyword) =>
      settings.all(keyword).some((path) => path.includes('%')),
    );
    if (isHostsOwn || !this.#usable.has(settings.dump)) await this.#read(settings, prompter);
    return (session) => this.#read(settings, prompter, session);
  }

  async fingerprint(settings: SshSettings): Promise<string> {
    const { files, certificates } = this.#filesOf(settings);
    const onDisk = files.flatMap(({ file, certificate }) => [file.publicKey, certificate]);
    const held = (await this.#held(settings))?.keys ?? [];
    return [...certificates, ...onDisk, ...held].map((key) => key?.toString('base64')).join();
  }

  close(): void {
    this.#agents.close();
  }

  async #read(settings: SshSettings, prompter: Prompter | undefined, session?: Session): Promise<LoginKeys> {
    const held = await this.#held(settings, session);
    const choice = arrangeKeys(
      { ...this.#filesOf(settings), settings, prompter },
      held?.agent,
      held?.keys ?? [],
    );
    const adds = held && this.canHandOver && !settings.isOff('addkeystoagent');
    const doubt = choice.doubt ?? (adds && choice.keys[0]?.isOnDisk ? ADDS_KEY : undefined);
    // To log in without the hardware key would be a weaker login, even where nothing else is possible.
    const heedsDoubt = this.canHandOver || choice.lacksHardwareKey;
    if (doubt && heedsDoubt && enabledMethods(settings).includes('publickey')) {
      held?.done();
      this.#usable.delete(settings.dump);
      throw new Handover(doubt);
    }
    this.#usable.add(settings.dump);
    const leftToSsh = (key: Identity): Identity => ({
      ...key,
      isOpen: false,
      sign: () => Promise.reject(new Handover(ADDS_KEY)),
    });
    return {
      keys: choice.keys.map((key) => (adds && key.isOnDisk ? leftToSsh(key) : key)),
      forwardedAgent: held && forwardedAgent(settings),
      done: () => held?.done(),
    };
  }

  async #held(settings: SshSettings, session?: Session): Promise<HeldKeys | undefined> {
    const path = ownAgent(settings);
    return path ? this.#agents.keysAt(path, session) : undefined;
  }

  #filesOf(settings: SshSettings): Pick<KeySources, 'files' | 'certificates'> {
    const pathsOf = (keyword: string): string[] =>
      settings.all(keyword).flatMap((name) => (name === 'none' ? [] : expandPath(name, settings)));
    const certificateAt = (path: string): Buffer | undefined =>
      readPublicKey(path) ?? readPublicKey(`${path}.pub`);
    const named = pathsOf('certificatefile');
    return {
      certificates: named.flatMap((path) => certificateAt(path) ?? []),
      files: pathsOf('identityfile').map((path) => ({
        file: this.#keyFile(path),
        certificate: named.length > 0 ? undefined : certificateAt(`${path}-cert`),
      })),
    };
  }

  /** A key that has not changed is not decoded or unlocked again. */
  #keyFile(path: string): KeyFile {
    const stamp = stampOf(path);
    const known = this.#files.get(path);
    const file = known?.stamp === stamp ? known.file : new KeyFile(path, this.passphrase);
    this.#files.set(path, { stamp, file });
    return file;
  }
}

function ownAgent(settings: SshSettings): string | undefined {
  return agentPath(settings.get('identityagent') ?? 'SSH_AUTH_SOCK', settings);
}

function forwardedAgent(settings: SshSettings): string | undefined {
  if (settings.isOff('forwardagent')) return undefined;
  return settings.isOn('forwardagent')
    ? ownAgent(settings)
    : agentPath(settings.get('forwardagent') ?? '', settings);
}

function agentPath(setting: string, settings: SshSettings): string | undefined {
  if (setting === 'none') return undefined;
  if (setting === 'SSH_AUTH_SOCK' || /^\$\w+$/.test(setting)) return process.env[setting.replace('$', '')];
  return expandPath(setting, settings);
}
