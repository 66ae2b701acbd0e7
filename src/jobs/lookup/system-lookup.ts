import { isIP } from 'node:net';
import { startTimer, untilAborted } from '../../support/abort.js';
import { type Family, LookupFailed, SystemResolver } from '../../transport/lookup/system-resolver.js';
import type { RateLimit } from '../pace/rate-limit.js';
import { LookupPace, type Reliability } from './lookup-pace.js';

// Long enough for the system to try a second name server.
const LEAST_WAIT_MS = 8000;

/** Looks many names up through the system, as ping does, at a pace that a small resolver bears. */
export class SystemLookup {
  readonly #resolver = new SystemResolver();
  readonly #pace: LookupPace;

  constructor(
    private readonly family: Family,
    private readonly timeoutMs: number,
    rate: RateLimit,
  ) {
    this.#pace = new LookupPace(rate, family ? 1 : 2);
  }

  addresses(name: string): Promise<readonly string[] | LookupFailed> {
    return this.#pace.ask(
      () => this.#lookUp(name),
      (result) => this.#judge(result),
    );
  }

  close(): void {
    this.#pace.close();
    this.#resolver.close();
  }

  async #lookUp(name: string): Promise<readonly string[] | LookupFailed> {
    const limit = new AbortController();
    const waitMs = Math.max(this.timeoutMs, LEAST_WAIT_MS);
    let timer: NodeJS.Timeout | undefined;
    const started = (): void => {
      clearTimeout(timer);
      timer = startTimer(waitMs, () => limit.abort(new LookupFailed('EAI_AGAIN')));
    };
    try {
      return await untilAborted(this.#resolver.addresses(name, this.family, started), limit.signal);
    } catch (error) {
      if (error instanceof LookupFailed) return error;
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /**
   * One look-up is several queries: for A and AAAA, in each search domain. If only some are refused, glibc reports
   * what the others said, so a name can seem to be missing, or to have no IPv4 address.
   */
  #judge(result: readonly string[] | LookupFailed): Reliability {
    if (result instanceof LookupFailed) return result.isUnanswered ? 'failed' : 'doubtful';
    return this.family || result.some((address) => isIP(address) === 4) ? 'answered' : 'doubtful';
  }
}
