import type { Duplex } from 'node:stream';
import { startTimer, untilAborted } from '../../support/abort.js';
import { HostError, Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { Stale } from '../reuse.js';
import type { SshSettings } from '../settings/settings.js';
import type { Link } from './link.js';
import type { Destination } from './planner.js';
import { openTunnel } from './tunnel.js';

/** One login to a jump host, and the tunnels through it. */
class Bastion {
  link: Link | undefined;
  #tunnels = 0;
  #isRetired = false;

  constructor(
    readonly jump: Destination,
    readonly opening: Promise<Link>,
    onGone: () => void,
  ) {
    opening.then((link) => {
      this.link = link;
      link.onDown(onGone);
      this.#closeIfIdle();
    }, onGone);
  }

  get hasFailed(): boolean {
    return this.link !== undefined && (!this.link.alive || this.link.owesAnswer);
  }

  async tunnel(settings: SshSettings, signal: AbortSignal): Promise<Duplex> {
    this.#tunnels++;
    const release = (): void => {
      this.#tunnels--;
      this.#closeIfIdle();
    };
    try {
      const stream = await openTunnel(await untilAborted(this.opening, signal), settings, signal);
      return stream.once('close', release);
    } catch (error) {
      release();
      throw error;
    }
  }

  /** A jump host that seems silent may only be busy, so the commands that run through it are left to end. */
  retire(): void {
    this.#isRetired = true;
    this.#closeIfIdle();
  }

  #closeIfIdle(): void {
    if (this.#isRetired && this.#tunnels === 0) void this.link?.close();
  }
}

/** The logins to jump hosts. Hosts share them, by the rule in reuse.ts. */
export class Bastions {
  readonly #shared = new Map<Destination, Bastion>();
  readonly #all = new Set<Bastion>();

  get hasShared(): boolean {
    return this.#shared.size > 0;
  }

  sharedTunnel(
    jump: Destination,
    logIn: () => Promise<Link>,
    settings: SshSettings,
    signal: AbortSignal,
  ): Promise<Duplex> {
    const bastion = this.#shared.get(jump) ?? this.#add(jump, logIn());
    this.#shared.set(jump, bastion);
    return bastion.tunnel(settings, signal);
  }

  /** The login serves this one tunnel, and ends with it. */
  ownTunnel(
    jump: Destination,
    opening: Promise<Link>,
    settings: SshSettings,
    signal: AbortSignal,
  ): Promise<Duplex> {
    const bastion = this.#add(jump, opening);
    const tunnel = bastion.tunnel(settings, signal);
    bastion.retire();
    return tunnel;
  }

  /**
   * Logs in through a chain of jump hosts, the host's own first. If that fails because a link that was already open has
   * died, that link and those beyond it are dropped, and this throws Stale.
   */
  async watch(chain: readonly Destination[], patienceMs: number, logIn: () => Promise<Link>): Promise<Link> {
    const bastions = chain.map((jump) => this.#shared.get(jump));
    const reused = bastions.map((bastion) => (bastion?.link ? bastion : undefined));
    // A jump host is as silent while it waits for a slow host as when it is dead, unless it is asked something else.
    const timer = startTimer(patienceMs / 2, () => {
      for (const bastion of reused) bastion?.link?.ping();
    });
    try {
      return await logIn();
    } catch (error) {
      const failedAt = reused.findLastIndex((bastion) => bastion?.hasFailed);
      if (failedAt < 0 || !mayBeRepeated(error)) throw error;
      for (const [at, jump] of chain.slice(0, failedAt + 1).entries())
        this.#drop(reused[at] ?? this.#unopened(jump));
      throw new Stale(error);
    } finally {
      clearTimeout(timer);
    }
  }

  async close(): Promise<void> {
    // A link goes before the one that carries it.
    const hopsOf = ({ jump }: Bastion): number => jump.hops ?? 0;
    for (const { opening } of [...this.#all].sort((left, right) => hopsOf(left) - hopsOf(right)))
      await opening.then(
        (link) => link.close(),
        () => {},
      );
  }

  #add(jump: Destination, opening: Promise<Link>): Bastion {
    const bastion: Bastion = new Bastion(jump, opening, () => {
      this.#all.delete(bastion);
      this.#drop(bastion);
    });
    this.#all.add(bastion);
    return bastion;
  }

  /** A login that is still on its way, through the link that has failed. */
  #unopened(jump: Destination): Bastion | undefined {
    const bastion = this.#shared.get(jump);
    return bastion?.link ? undefined : bastion;
  }

  #drop(bastion: Bastion | undefined): void {
    if (!bastion) return;
    if (this.#shared.get(bastion.jump) === bastion) this.#shared.delete(bastion.jump);
    bastion.retire();
  }
}

/** A refused login is never repeated. */
function mayBeRepeated(error: unknown): error is HostError {
  const isDenied = error instanceof Unreachable && error.options.denied;
  return error instanceof HostError && !(error instanceof Handover) && !isDenied;
}
