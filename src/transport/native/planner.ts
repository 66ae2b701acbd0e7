import { KEY_EXCHANGES } from '../../ssh/key-exchange.js';
import { MAX_JUMP_HOPS } from '../../support/limits.js';
import { once, remember } from '../../support/memo.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { isMasterAlive, leavesMaster, MAKES_MASTER } from '../master-socket.js';
import { bareProxyArguments, jumpArguments } from '../settings/jump-arguments.js';
import type { ResolveSettings } from '../settings/resolver.js';
import type { Settings } from '../settings/settings.js';
import type { SshArguments } from '../settings/ssh-arguments.js';
import { expandProxy } from '../settings/tokens.js';
import { offeredAlgorithms } from './algorithms.js';
import { checkSettings } from './allow-list.js';
import { enabledMethods } from './authenticate.js';
import { HostKeys } from './host-keys.js';
import { mayHaveTicket } from './kerberos.js';
import { HARDWARE_KEY } from './key-order.js';
import { Keyring } from './keyring.js';
import type { LoginPlan } from './log-in.js';
import { prompterFor } from './prompter.js';

/** A login as ssh would be asked for it. */
export interface Destination {
  readonly args: SshArguments;
  readonly settings: Settings;
  readonly env: NodeJS.ProcessEnv;
  /** How many jump hosts lie beyond it. */
  readonly hops?: number;
}

/** How to log in to a host natively, and the way there. */
export interface NativeRoute extends LoginPlan {
  /** Its last jump host. Hosts that share one get the same object. */
  readonly jump: Destination | undefined;
  readonly proxyCommand: string | undefined;
}

export interface PlannerOptions {
  readonly resolveSettings: ResolveSettings;
  readonly password: string | undefined;
  /** OpenSSH can take a host. Otherwise native tries whatever may work. */
  readonly canHandOver: boolean;
  readonly closed: AbortSignal;
}

// A long-lived process must notice a key that has been removed or revoked, and a new ticket.
const KNOWLEDGE_LIFE_MS = 30_000;

/** Works out, with no network, whether and how native serves a host. What it cannot serve throws a Handover. */
export class Planner {
  #knowledge = freshKnowledge();
  readonly #keyring: Keyring;
  readonly #jumps = new Map<string, Promise<Destination>>();
  readonly #jumpPlans = new Map<Destination, Promise<unknown>>();

  constructor(private readonly options: PlannerOptions) {
    this.#keyring = new Keyring(options.password);
  }

  /** The socket where ssh would look for a master, if native may use one there. */
  masterOf({ settings }: Destination): string | undefined {
    const path = settings.unlessNone('controlpath');
    const role = settings.get('controlmaster') ?? 'false';
    if (path === undefined || role === 'true') return undefined;
    if (role.includes('ask')) throw new Handover('the master asks before it is shared');
    return path;
  }

  /** For a host whose master is alive. */
  async checkForMaster({ settings }: Destination): Promise<void> {
    await checkSettings(settings, this.#defaults, true);
    if (!settings.isOff('forwardagent'))
      throw new Handover('only a master knows whether it forwards the agent');
  }

  async plan(destination: Destination): Promise<NativeRoute> {
    const { settings, env } = destination;
    if (leavesMaster(settings)) throw new Handover(MAKES_MASTER);
    await checkSettings(settings, this.#defaults, false);
    const jump = await this.#jumpOf(destination);
    const command = jump ? undefined : settings.unlessNone('proxycommand');
    if (command === '-') throw new Handover('the ssh setting proxycommand');
    if (performance.now() - this.#knowledge.since > KNOWLEDGE_LIFE_MS) this.#knowledge = freshKnowledge();
    const { hostKeys, ticket } = this.#knowledge;
    const hostKey = hostKeys.checkFor(settings);
    const prompter = prompterFor(this.options.password, settings, env, this.options.closed);
    const route = {
      settings,
      hostKey,
      algorithms: { ...offeredAlgorithms(settings), hostKey: hostKey.algorithms },
      keys: await this.#keyring.planFor(settings, prompter),
      prompter,
      mayHaveTicket: ticket,
      jump,
      proxyCommand: command && expandProxy(command, settings),
    };
    const doubt = await doubtOf(route);
    // To log in without the hardware key would be a weaker login, even where nothing else is possible.
    if (doubt && (this.options.canHandOver || doubt === HARDWARE_KEY)) throw new Handover(doubt);
    return route;
  }

  close(): void {
    this.#keyring.close();
  }

  async #jumpOf(destination: Destination): Promise<Destination | undefined> {
    const { settings, args } = destination;
    const named = jumpArguments(settings, args);
    if (named) return this.#plannedJump(named, destination);
    try {
      const bare = bareProxyArguments(settings);
      return bare && (await this.#plannedJump(bare, destination));
    } catch (error) {
      // The command itself can still be run.
      if (error instanceof Handover) return undefined;
      throw error;
    }
  }

  async #plannedJump(args: SshArguments, { env, hops = 0 }: Destination): Promise<Destination> {
    if (hops >= MAX_JUMP_HOPS)
      throw new Unreachable(`the chain of jump hosts is longer than the limit of ${MAX_JUMP_HOPS}`);
    const jump = await remember(this.#jumps, JSON.stringify([hops, args]), async () => ({
      args,
      env,
      settings: await this.options.resolveSettings(args),
      hops: hops + 1,
    }));
    await remember(this.#jumpPlans, jump, () => this.check(jump));
    return jump;
  }

  /** Resolves to whether a living master would carry the host. That is asked, but no host is contacted. */
  async check(destination: Destination): Promise<boolean> {
    const isShared = await isMasterAlive(this.masterOf(destination), this.options.closed);
    await (isShared ? this.checkForMaster(destination) : this.plan(destination));
    return isShared;
  }

  readonly #defaults = once(() =>
    this.options.resolveSettings({ flags: [{ letter: 'F', value: 'none' }], destination: 'host' }),
  );
}

function freshKnowledge(): { hostKeys: HostKeys; ticket: () => Promise<boolean>; since: number } {
  return { hostKeys: new HostKeys(), ticket: once(mayHaveTicket), since: performance.now() };
}

/** Why native would likely have to give up after connecting, which a server may hold against us. */
async function doubtOf({
  settings,
  algorithms,
  keys,
  mayHaveTicket,
}: LoginPlan): Promise<string | undefined> {
  const methods = enabledMethods(settings);
  const [favourite = ''] = algorithms.kex;
  if (!KEY_EXCHANGES.has(favourite)) return `native lacks the key exchange ${favourite}`;
  if (methods.includes('hostbased')) return 'host-based login is enabled';
  if (
    methods.includes('gssapi-with-mic') &&
    settings.isOn('gssapidelegatecredentials') &&
    (await mayHaveTicket())
  )
    return 'your Kerberos ticket is to be delegated';
  return methods.includes('publickey') ? keys.doubt : undefined;
}
