import { remember } from '../../support/memo.js';
import type { Settings } from '../settings/settings.js';
import { expandPath } from '../settings/tokens.js';
import { Agent, type Session, unlimitedKeys } from './agent.js';
import { KeyFile, readPublicKey } from './key-file.js';
import { arrangeKeys, type KeyChoice, type KeySources } from './key-order.js';
import type { Prompter } from './prompter.js';

interface HeldKeys {
  readonly agent: Agent;
  /** Undefined if the agent cannot be reached. */
  readonly keys: readonly Buffer[] | undefined;
  /** Some key is only for certain hosts. Each login then needs a connection that is bound to it. */
  readonly hasLimitedKeys: boolean;
}

export interface KeyPlan {
  /** Why ssh might log in with a key that native cannot use. */
  readonly doubt: string | undefined;
  /** The agent that the host may use. */
  readonly forwardedAgent: string | undefined;
  /** The keys for one login. `done` must be called after it. */
  open(session: Session): Promise<{ keys: KeyChoice['keys']; done(): void }>;
}

/** The user's keys, from files and agents, each loaded once. */
export class Keyring {
  readonly #files = new Map<string, KeyFile>();
  readonly #certificates = new Map<string, Buffer | undefined>();
  readonly #agents = new Map<string, Promise<HeldKeys>>();
  readonly #connections: Agent[] = [];
  readonly #plans = new WeakMap<object, Promise<KeyPlan>>();

  constructor(private readonly passphrase: string | undefined) {}

  planFor(settings: Settings, prompter: Prompter | undefined): Promise<KeyPlan> {
    const isHostsOwn = ['identityfile', 'certificatefile'].some((keyword) =>
      settings.all(keyword).some((path) => path.includes('%')),
    );
    const plan = (isHostsOwn ? undefined : this.#plans.get(settings.dump)) ?? this.#plan(settings, prompter);
    this.#plans.set(settings.dump, plan);
    return plan;
  }

  close(): void {
    for (const agent of this.#connections) agent.close();
  }

  async #plan(settings: Settings, prompter: Prompter | undefined): Promise<KeyPlan> {
    const path = agentPath(settings.get('identityagent') ?? 'SSH_AUTH_SOCK', settings);
    const held = path ? await remember(this.#agents, path, () => this.#ask(path)) : undefined;
    const sources = { ...this.#filesOf(settings), settings, prompter };
    const { keys, doubt } = arrangeKeys(sources, held?.agent, held?.keys ?? []);
    const wish = settings.get('forwardagent') ?? '';
    const forwarded = settings.isOn('forwardagent') ? path : agentPath(wish, settings);
    return {
      doubt,
      forwardedAgent: held?.keys && !settings.isOff('forwardagent') ? forwarded : undefined,
      async open(session) {
        if (!path || !held?.hasLimitedKeys) return { keys, done() {} };
        const agent = new Agent(path).bind(session, false);
        return {
          keys: arrangeKeys(sources, agent, (await agent.publicKeys()) ?? []).keys,
          done: () => agent.close(),
        };
      },
    };
  }

  #filesOf(settings: Settings): Pick<KeySources, 'files' | 'certificates'> {
    const pathsOf = (keyword: string): string[] =>
      settings.all(keyword).flatMap((name) => (name === 'none' ? [] : expandPath(name, settings)));
    const certificateAt = (path: string): Buffer | undefined =>
      remember(this.#certificates, path, () => readPublicKey(path) ?? readPublicKey(`${path}.pub`));
    const named = pathsOf('certificatefile');
    return {
      certificates: named.flatMap((path) => certificateAt(path) ?? []),
      files: pathsOf('identityfile').map((path) => ({
        file: remember(this.#files, path, () => new KeyFile(path, this.passphrase)),
        certificate: named.length > 0 ? undefined : certificateAt(`${path}-cert`),
      })),
    };
  }

  async #ask(path: string): Promise<HeldKeys> {
    const agent = new Agent(path);
    this.#connections.push(agent);
    const keys = await agent.publicKeys();
    return {
      agent,
      keys,
      hasLimitedKeys: Boolean(keys?.length) && (await unlimitedKeys(path))?.length !== keys?.length,
    };
  }
}

function agentPath(setting: string, settings: Settings): string | undefined {
  if (setting === 'none') return undefined;
  if (setting === 'SSH_AUTH_SOCK' || /^\$\w+$/.test(setting)) return process.env[setting.replace('$', '')];
  return expandPath(setting, settings);
}
