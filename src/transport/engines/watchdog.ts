/*
 * Engines may wait for ever on a node that has died. So hosts send heartbeats, and one that falls silent is given up.
 * Heartbeats travel with the output, so the watchdog's clock stops while output is backed up.
 */
import type { EngineHost } from './engine-host.js';

const BUSY_BYTES_PER_SECOND = 64 * 1024;
const MOST_HEARTBEATS_PER_SECOND = 2000;
const MISSED_HEARTBEATS = 5;
const SLOWEST_INPUT_BYTES_PER_SECOND = 1_000_000;

interface Limits {
  /** How long a host may take to start. */
  readonly patienceSeconds: number;
  readonly inputBytes: number;
}

export class Watchdog {
  readonly heartbeatSeconds: number;
  /** Seconds since the launch began. */
  #age = 0;
  /** Those of them in which a heartbeat could have got through. */
  #now = 0;
  #progressAt = 0;
  #busyBytes = 0;
  #holds = 0;
  readonly #reportedDead = new Map<EngineHost, { readonly why: string; readonly at: number }>();

  constructor(
    private readonly hosts: readonly EngineHost[],
    private readonly limits: Limits,
  ) {
    this.heartbeatSeconds = Math.max(3, Math.ceil(hosts.length / MOST_HEARTBEATS_PER_SECOND));
  }

  get secondsWithoutProgress(): number {
    return this.#now - this.#progressAt;
  }

  progressed(): void {
    this.#progressAt = this.#now;
  }

  /** A host's wrapper has sent a report of this kind and size. */
  heard(host: EngineHost, kind: string, bytes: number): void {
    host.heardAt = this.#now;
    if (kind === 'H' || kind === 'R') host.heartbeatAt = this.#age;
    if (kind === 'o' || kind === 'e') {
      // While its own heartbeats come on time, a host's output is holding up nobody's.
      if (this.#age - host.heartbeatAt > this.heartbeatSeconds + 1) this.#busyBytes += bytes;
    } else if (kind !== 'H') this.progressed();
  }

  /** Stops the clock while we ourselves hold the output back, or wait for an answer. */
  async pauseFor(wait: Promise<unknown>): Promise<void> {
    this.#holds++;
    await wait;
    this.#holds--;
  }

  /** Some host has missed two heartbeats. */
  get isAnyQuiet(): boolean {
    return this.#underWay().some(({ heardAt }) => this.#now - heardAt > 2 * this.heartbeatSeconds);
  }

  /** The silence so far has a harmless reason. */
  excuseSilence(): void {
    for (const host of this.hosts) host.heardAt = this.#now;
    this.progressed();
  }

  /** The engine is done with a host. Its two streams are not in step, so the host's last lines may still come. */
  reportDead(host: EngineHost, why: string): void {
    this.#reportedDead.set(host, { why, at: this.#now });
  }

  whyReportedDead(host: EngineHost): string | undefined {
    return this.#reportedDead.get(host)?.why;
  }

  /** A second has passed. False if it does not count. */
  tick(): boolean {
    const isBusy = this.#holds > 0 || this.#busyBytes > BUSY_BYTES_PER_SECOND;
    this.#busyBytes = 0;
    this.#age++;
    if (!isBusy) this.#now++;
    return !isBusy;
  }

  /** The hosts to give up now that their commands have been sent, each with the reason. */
  *overdue(): Iterable<readonly [EngineHost, string]> {
    const silence = this.heartbeatSeconds * MISSED_HEARTBEATS;
    for (const [host, { why, at }] of this.#reportedDead)
      if (this.#now - Math.max(at, host.heardAt) > 1 && this.#reportedDead.delete(host)) yield [host, why];
    const underWay = this.#underWay();
    for (const host of underWay)
      if (this.#now - host.heardAt > silence) yield [host, 'the host, or the way to it, fell silent'];
    const late = this.secondsWithoutProgress - this.limits.patienceSeconds - silence;
    const unstarted = underWay.filter(({ phase }) => phase === 'ready');
    if (late > (unstarted.length * this.limits.inputBytes) / SLOWEST_INPUT_BYTES_PER_SECOND)
      for (const host of unstarted) yield [host, 'its command or input never reached it'];
    // Hosts may queue behind others at a gateway, but not behind none.
    if (underWay.length === 0 && late > 0)
      for (const host of this.hosts) yield [host, 'nothing came from the host, or from its gateway'];
  }

  #underWay(): EngineHost[] {
    return this.hosts.filter(({ phase }) => phase === 'ready' || phase === 'started');
  }
}
