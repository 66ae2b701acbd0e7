import { setMaxListeners } from 'node:events';
import { delay, onAbort } from '../../support/abort.js';
import type { Prober } from './prober.js';

export interface Living {
  readonly address: string;
  readonly roundTripMs: number;
}

const HOSTS_FOR_EACH = 6;
const MOST_IN_ALL = 32;
// Hosts limit the echoes that they answer.
const MOST_TO_ONE = 8;
const MARGIN_MS = 200;

/** Probes to hosts known to be up, mixed in with those to silent hosts. What they lose, the network lost. */
export class Witnesses {
  readonly #over = new AbortController();
  readonly #places = new Set<number>();
  readonly #asked = new Map<Living, number>();
  readonly #replies: Promise<void>[] = [];
  #answered = 0;
  #slowestMs = 0;

  /** `living` is by place in the list of hosts, and `hosts` is how many are about to be probed. */
  constructor(
    private readonly prober: Prober,
    private readonly living: readonly (Living | undefined)[],
    hosts: number,
  ) {
    setMaxListeners(0, this.#over.signal);
    const count = Math.min(MOST_IN_ALL, Math.ceil(hosts / HOSTS_FOR_EACH));
    // At a fixed stride they could fall in step with a full queue, and all pass it.
    for (let n = 0; n < count; n++) this.#places.add(Math.floor(((n + Math.random()) * hosts) / count));
  }

  get sent(): number {
    return this.#replies.length;
  }

  /** The witness to ask after the nth probe, if any: the nearest in the list, since neighbours share a path. */
  after(nth: number, place: number): Living | undefined {
    if (!this.#places.has(nth)) return undefined;
    for (let distance = 1; distance <= Math.max(place, this.living.length - place); distance++) {
      const earlier = distance <= place ? this.living[place - distance] : undefined;
      const witness = earlier ?? this.living[place + distance];
      if (witness) return (this.#asked.get(witness) ?? 0) < MOST_TO_ONE ? witness : undefined;
    }
    return undefined;
  }

  /** Resolves when the probe has left. */
  ask(witness: Living): Promise<void> {
    this.#asked.set(witness, (this.#asked.get(witness) ?? 0) + 1);
    this.#slowestMs = Math.max(this.#slowestMs, witness.roundTripMs);
    return new Promise((left) => {
      const reply = this.prober.probe(witness.address, this.#over.signal, left).then((roundTripMs) => {
        if (typeof roundTripMs === 'number') this.#answered++;
      });
      this.#replies.push(reply.then(left, () => left()));
    });
  }

  /** The share that did not answer in good time. A late answer stood in a queue, which is congestion too. */
  async loss(timeoutMs: number, signal: AbortSignal): Promise<number> {
    const waitMs = Math.min(timeoutMs, 2 * this.#slowestMs + MARGIN_MS);
    const release = onAbort(signal, () => this.#over.abort(true));
    const waited = delay(waitMs, this.#over.signal);
    await Promise.race([Promise.all(this.#replies), waited.then(() => new Promise(setImmediate))]);
    this.#over.abort(true);
    release();
    return 1 - this.#answered / this.sent;
  }
}
