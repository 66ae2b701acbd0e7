import { GENTLE_RATE } from './prober.js';

export interface Measurement {
  /** Probes a second, as they really left. */
  readonly rate: number;
  /** The share that was lost, of so many samples. */
  readonly loss: number;
  readonly samples: number;
}

const FEWEST_SAMPLES = 4;
// Less may well be a poor link's random loss, which no lower rate would mend.
const TOLERATED_LOSS = 0.15;
const SLOWEST_RATE = 25;
// A few samples cannot show that loss is lower than this.
const LEAST_LOSS = 0.03;

/** What the network has shown of itself: whether it loses probes, how many, and the rate that it bears. */
export class Congestion {
  rate = Infinity;
  /** The estimated chance that a living host's probe is lost. */
  loss = LEAST_LOSS;
  isLossy = false;
  /** When a host that had been silent last answered. That proves a loss, as nothing else does. */
  recoveredAt: number | undefined;
  recoveries = 0;

  recovered(): void {
    this.isLossy = true;
    this.recoveredAt = performance.now();
    this.recoveries++;
  }

  measured({ rate, loss, samples }: Measurement): void {
    if (loss * samples > 1) this.isLossy = true;
    this.loss = Math.max(loss, this.loss / 2, LEAST_LOSS);
    if (samples < FEWEST_SAMPLES) return;
    const floor = this.recoveries > 0 && loss > 0.5 ? SLOWEST_RATE : GENTLE_RATE;
    if (loss > TOLERATED_LOSS) this.rate = Math.max(floor, 0.8 * (1 - loss) * Math.min(rate, this.rate));
    else if (this.loss < TOLERATED_LOSS) this.rate = Math.max(this.rate, 1.5 * Math.min(rate, this.rate));
  }
}
