/*
 * Theory of operation. A host is up at its first answer. Silence proves less, since a narrow link may have dropped
 * our own burst, so the silent hosts are probed again in rounds: a few quick ones, and then slow ones. A round is
 * sent in passes of about a second, and each pass measures its own loss, by its witnesses, which sets the rate of
 * the next. Once there is any sign of loss, a host is asked until it is most unlikely that all its probes were
 * lost. No host is called down while another is still being asked, since a late answer could be that sign.
 */
import { delay, onAbort } from '../../support/abort.js';
import { SlimSignal } from '../../support/slim-signal.js';
import { RateLimit } from '../pace/rate-limit.js';
import { Congestion } from './congestion.js';
import {
  GENTLE_RATE,
  KERNEL_REPEAT_MS,
  type Pinger,
  type PingOutcome,
  type Prober,
  type Reply,
} from './prober.js';
import { type Living, Witnesses } from './witnesses.js';

interface SilentHost {
  readonly address: string;
  /** Its place among all the hosts. */
  readonly place: number;
  /** Aborts once the host is decided. */
  readonly over: AbortController;
  readonly resolve: (outcome: PingOutcome) => void;
  readonly reject: (error: unknown) => void;
  /** Ends its latest repeated probe, where those are costly. */
  repeat?: AbortController;
  sent: number;
  sentGently: number;
  firstAt: number;
  lastAt: number;
  /** The chance that a living host would have been as silent. */
  doubt: number;
}

const SCHEDULE = { cheap: { quickRounds: 3, gaps: 10 }, costly: { quickRounds: 1, gaps: 6 } };
// In timeouts. With half a timeout for the last answer, a list of silent hosts takes under two.
const SLOW_ROUND_ENDS = 1.4;
const TOLERATED_DOUBT = 1e-6;
// Witnesses that limit their answers look like loss at any rate, so there has to be an end.
const MOST_GENTLE_PROBES = { suspected: 4, proven: 12 };
// Where ARP's requests were lost, which no witness shows, a probe starts it afresh only after three seconds.
const ARP_CYCLE_MS = 4000;
const LOOK_AGAIN_MS = 10;

/** Tells the hosts that answer from those that do not, as fast as the network bears. */
export class Sweep implements Pinger {
  readonly #silent = new Set<SilentHost>();
  readonly #living: (Living | undefined)[] = [];
  readonly #congestion = new Congestion();
  readonly #pace = new RateLimit(Infinity);
  readonly #closed = new AbortController();
  readonly #quickRounds: number;
  readonly #gapMs: number;
  #hosts = 0;
  #isRunning = false;

  constructor(
    private readonly prober: Prober,
    private readonly rate: RateLimit,
    private readonly timeoutMs: number,
  ) {
    const { quickRounds, gaps } = SCHEDULE[prober.isCheap ? 'cheap' : 'costly'];
    this.#quickRounds = quickRounds;
    this.#gapMs = timeoutMs / gaps;
  }

  ping(address: string, signal: AbortSignal): Promise<PingOutcome> {
    let release = (): void => {};
    return new Promise<PingOutcome>((resolve, reject) => {
      const counts = { sent: 0, sentGently: 0, firstAt: 0, lastAt: -Infinity, doubt: 1 };
      const over = this.prober.isCheap ? new SlimSignal() : new AbortController();
      const host = { address, place: this.#hosts, over, resolve, reject, ...counts };
      this.#hosts++;
      this.#silent.add(host);
      release = onAbort(signal, () => this.#remove(host).reject(signal.reason));
      if (!this.#isRunning) void this.#run();
    }).finally(() => release());
  }

  close(): void {
    this.#closed.abort();
    this.#pace.close();
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    while (this.#silent.size > 0 && !this.#closed.signal.aborted) {
      const now = performance.now();
      const wanted = [...this.#silent].filter((host) => this.#needsProbe(host, now));
      const round = wanted.reduce((least, { sent }) => Math.min(least, sent), Infinity);
      const due = wanted.filter(({ sent, lastAt }) => sent === round && lastAt + this.#gapMs <= now);
      if (due.length > 0) await this.#pass(due, round);
      else {
        await delay(LOOK_AGAIN_MS, this.#closed.signal);
        // A reply may be waiting in the socket while we were busy.
        await new Promise(setImmediate);
        if (wanted.length === 0) this.#callDown(now);
      }
    }
    this.#isRunning = false;
  }

  #needsProbe({ sent, sentGently, firstAt, doubt }: SilentHost, now: number): boolean {
    const { isLossy, recoveredAt } = this.#congestion;
    if (sent <= this.#quickRounds || now < firstAt + this.timeoutMs / 2) return true;
    if (recoveredAt !== undefined && now < recoveredAt + ARP_CYCLE_MS) return true;
    const most = MOST_GENTLE_PROBES[recoveredAt === undefined ? 'suspected' : 'proven'];
    return isLossy && doubt > TOLERATED_DOUBT && sentGently < most;
  }

  #callDown(now: number): void {
    const lastWaitMs = this.#congestion.isLossy ? this.timeoutMs : this.timeoutMs / 2;
    const hosts = [...this.#silent];
    const isOver = (host: SilentHost): boolean =>
      !this.#needsProbe(host, now) &&
      now >= Math.max(host.firstAt + this.timeoutMs, host.lastAt + lastWaitMs);
    if (!hosts.every(isOver)) return;
    for (const host of hosts) this.#remove(host).resolve({ sent: host.sent, roundTripsMs: [] });
  }

  #rateOf(round: number): number {
    const slowRoundMs = SLOW_ROUND_ENDS * this.timeoutMs - this.#quickRounds * this.#gapMs;
    const slow = Math.max(GENTLE_RATE, (1000 * this.#silent.size) / slowRoundMs);
    return Math.min(this.rate.perSecond, this.#congestion.rate, round < this.#quickRounds ? Infinity : slow);
  }

  async #pass(due: readonly SilentHost[], round: number): Promise<void> {
    const congestion = this.#congestion;
    const rate = this.#rateOf(round);
    const hosts = due.slice(0, Math.ceil(rate));
    const isWitnessed = this.prober.isCheap && this.#living.length > 0 && (round > 0 || congestion.isLossy);
    const witnesses = isWitnessed ? new Witnesses(this.prober, this.#living, hosts.length) : undefined;
    const { recoveries } = congestion;
    const startedAt = performance.now();
    this.#pace.perSecond = rate;
    await this.#probeEach(hosts, witnesses);
    const tookMs = Math.max(1, performance.now() - startedAt);
    const realRate = (1000 * (hosts.length + (witnesses?.sent ?? 0))) / tookMs;
    if (witnesses?.sent) {
      const loss = await witnesses.loss(this.timeoutMs, this.#closed.signal);
      congestion.measured({ rate: realRate, loss, samples: witnesses.sent });
    } else if (congestion.isLossy && round > 0) {
      const loss = await this.#unwitnessedLoss(hosts, recoveries);
      congestion.measured({ rate: realRate, loss, samples: hosts.length });
    }
    if (!congestion.isLossy) return;
    for (const host of hosts) {
      host.doubt *= congestion.loss;
      if (rate <= GENTLE_RATE) host.sentGently++;
    }
  }

  async #probeEach(hosts: readonly SilentHost[], witnesses: Witnesses | undefined): Promise<void> {
    for (const [nth, host] of hosts.entries()) {
      if (!this.#silent.has(host)) continue;
      await this.#turn();
      // The host may have answered an earlier probe in the meantime.
      if (!this.#silent.has(host)) continue;
      await this.#probe(host);
      const witness = witnesses?.after(nth, host.place);
      if (!witness) continue;
      await this.#turn();
      await witnesses?.ask(witness);
    }
  }

  /** As long as a pass finds living hosts, the hosts that stay silent may be living too. */
  async #unwitnessedLoss(hosts: readonly SilentHost[], recoveriesBefore: number): Promise<number> {
    await delay(this.#gapMs, this.#closed.signal);
    if (this.#congestion.recoveries === recoveriesBefore) return 0;
    const silent = hosts.filter((host) => this.#silent.has(host));
    return Math.min(0.5, silent.length / hosts.length);
  }

  async #turn(): Promise<void> {
    await this.#pace.turn();
    await this.rate.turn();
  }

  /** Resolves when the probe has left, which is when its clock starts. */
  async #probe(host: SilentHost): Promise<void> {
    const isRepeat = host.sent > 0;
    host.sent++;
    if (isRepeat && !this.prober.isCheap) {
      host.repeat?.abort(true);
      host.repeat = new AbortController();
    }
    const answered = (reply: Reply): void => {
      if (reply === undefined || !this.#silent.has(host)) return;
      const roundTripsMs = reply === 'refused' ? [] : [reply];
      if (reply !== 'refused') {
        this.#living[host.place] = { address: host.address, roundTripMs: reply };
        if (isRepeat || reply > KERNEL_REPEAT_MS) this.#congestion.recovered();
      }
      this.#remove(host).resolve({ sent: host.sent, roundTripsMs });
    };
    await new Promise<void>((left) => {
      void this.prober
        .probe(host.address, (host.repeat ?? host.over).signal, left)
        .then(answered, (error) => this.#remove(host).reject(error))
        .then(left);
    });
    host.lastAt = performance.now();
    if (!isRepeat) host.firstAt = host.lastAt;
  }

  #remove(host: SilentHost): SilentHost {
    this.#silent.delete(host);
    // A ready-made reason saves building an exception for each host.
    host.over.abort(true);
    host.repeat?.abort(true);
    return host;
  }
}
