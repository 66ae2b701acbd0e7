import { existsSync } from 'node:fs';
import { KEY_EXCHANGES } from '../../ssh/key-exchange.js';
import { MAX_JUMP_HOPS } from '../../support/limits.js';
import { once, remember } from '../../support/memo.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { ControlSocket, isListening } from '../master/control-socket.js';
import { descriptorPassing } from '../master/descriptors.js';
import { leavesMaster, MAKES_MASTER, sharedSocket } from '../master/roles.js';
import type { Secrets } from '../secrets.js';
import { bareProxyArguments, jumpArguments } from '../settings/jump-arguments.js';
import type { ResolveSettings } from '../settings/resolver.js';
import type { SshSettings } from '../settings/settings.js';
import type { SshArguments } from '../settings/ssh-arguments.js';
import { expandProxy } from '../settings/tokens.js';
import { offeredAlgorithms } from './algorithms.js';
import { checkSettings } from './allow-list.js';
import { enabledMethods } from './authenticate.js';
import { HostKeys } from './host-keys.js';
import { mayHaveTicket } from './kerberos.js';
import { Keyring } from './keyring.js';
import type { LoginPlan } from './log-in.js';
import { type Prompter, prompterFor } from './prompter.js';

/** A login as ssh would be asked for it. */
export interface Destination {
  readonly args: SshArguments;
  readonly settings: SshSettings;
  readonly env: NodeJS.ProcessEnv;
  /** For this host alone. Never given to a jump host or a key. */
  readonly password?: string | undefined;
  /** How many hosts of the chain lie beyond this one. */
  readonly hops?: number;
}

/** How to log in to a host natively, and the way there. */
export interface NativeRoute extends LoginPlan {
  /** The last jump host on the way. Hosts that share one get the same object. */
  readonly jump: Destination | undefined;
  readonly proxyCommand: string | undefined;
  /** What the prompter answers with, unless it asks a person. */
  readonly password: string | undefined;
}

export interface PlannerOptions {
  readonly secrets: Secrets;
  readonly resolveSettings: ResolveSettings;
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
    const { secrets, canHandOver } = options;
    this.#keyring = new Keyring(secrets.passphrase ?? secrets.password, canHandOver);
  }

  /** A connection to the living master that ssh would use, if there is one. The caller closes it. */
  async masterOf(destination: Destination, signal: AbortSignal): Promise<ControlSocket | undefined> {
    return ControlSocket.open(await this.#masterSocketOf(destination, signal), signal);
  }

  async #masterSocketOf({ settings }: Destination, signal: AbortSignal): Promise<string | undefined> {
    const path = sharedSocket(settings);
    if (path === undefined || !existsSync(path)) return undefined;
    await checkSettings(settings, this.#defaults, true);
    if (await descriptorPassing()) return path;
    if (!(await isListening(path, signal))) return undefined;
    throw new Handover('to use a living master, native needs Linux and the optional package koffi');
  }

  /** The jump hosts that native would log in to for a host, its own first. */
  async chainOf(destination: Destination): Promise<Destination[]> {
    // What lies before a jump host's master is that master's affair.
    const jump = await this.#jumpOf(destination).catch(() => undefined);
    return jump ? [jump, ...(await this.chainOf(jump))] : [];
  }

  /** With `mayGuess`, a host whose key is unknown may be found out only once it has shown that key. */
  async plan(destination: Destination, mayGuess = true): Promise<NativeRoute> {
    const { settings, env, password } = destination;
    if (leavesMaster(settings)) throw Handover.wished('master', MAKES_MASTER);
    await checkSettings(settings, this.#defaults, false);
    const jump = await this.#jumpOf(destination);
    const command = jump ? undefined : settings.unlessNone('proxycommand');
    if (command === '-') throw new Handover('the ssh setting proxycommand');
    if (performance.now() - this.#knowledge.since > KNOWLEDGE_LIFE_MS) this.#knowledge = freshKnowledge();
    const { hostKeys, ticket } = this.#knowledge;
    const hostKey = hostKeys.checkFor(settings, mayGuess);
    const { secrets, closed, canHandOver } = this.options;
    const prompterWith = (own: string | undefined): Prompter | undefined =>
      prompterFor(own ?? secrets.password, settings, env, closed);
    const route = {
      settings,
      hostKey,
      algorithms: { ...offeredAlgorithms(settings), hostKey: hostKey.algorithms },
      keys: await this.#keyring.planFor(settings, prompterWith(secrets.passphrase)),
      prompter: prompterWith(password),
      password: password ?? secrets.password,
      mayHaveTicket: ticket,
      canHandOver,
      jump,
      proxyCommand: command && expandProxy(command, settings),
    };
    const doubt = canHandOver ? await doubtOf(route) : undefined;
    if (doubt) throw new Handover(doubt);
    return route;
  }

  /** Changes when the keys and certificates that a login would offer do. */
  keysOf({ settings }: Destination): Promise<string> {
    return this.#keyring.fingerprint(settings);
  }

  close(): void {
    this.#keyring.close();
  }

  async #jumpOf(destination: Destination): Promise<Destination | undefined> {
    const { settings, args } = destination;
    const named = jumpArguments(settings, args);
    if (named) return this.#plannedJump(named, destination);
    try {
      const bare = bareProxyArguments(settings, args);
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
    const checked = remember(this.#jumpPlans, jump, () => this.check(jump));
    // A failed check is forgotten: the ssh that takes over may leave a master, or add a key to the agent.
    await checked.catch((error: unknown) => {
      this.#jumpPlans.delete(jump);
      throw error;
    });
    return jump;
  }

  /** Resolves to whether a living master would carry the host. Only the master's socket is contacted. */
  async check(destination: Destination): Promise<boolean> {
    const { closed } = this.options;
    const hasMaster = await isListening(await this.#masterSocketOf(destination, closed), closed);
    if (!hasMaster) await this.plan(destination, false);
    return hasMaster;
  }

  /** For a dry run: throws the Handover that a login would come to, at a server that offers Kerberos. */
  async foresee(destination: Destination): Promise<void> {
    const chain = [destination, ...(await this.chainOf(destination))];
    const prefersKerberos = chain.some(({ settings }) => enabledMethods(settings)[0] === 'gssapi-with-mic');
    if (this.options.canHandOver && prefersKerberos && (await this.#knowledge.ticket()))
      throw new Handover('you have a Kerberos ticket; native if the server does not offer Kerberos');
  }

  readonly #defaults = once(() =>
    this.options.resolveSettings({ flags: [{ letter: 'F', value: 'none' }], destination: 'host' }),
  );
}

function freshKnowledge(): { hostKeys: HostKeys; ticket: () => Promise<boolean>; since: number } {
  return { hostKeys: new HostKeys(), ticket: once(mayHaveTicket), since: performance.now() };
}

/** Why native would likely have to give up after connecting, which a server may hold against us. */
async function doubtOf({ settings, algorithms, mayHaveTicket }: LoginPlan): Promise<string | undefined> {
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
  return undefined;
}
