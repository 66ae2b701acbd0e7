import type { Security } from '../config/config.js';
import { originOf, rangeTest } from './addresses.js';

interface Record {
  failures: { readonly at: number; readonly user: string }[];
  bannedUntil: number;
}

const MOST_RECORDS = 100_000;

/** Which addresses may connect: the lists, and the bans. Bans outlast a reload. */
export class Gate {
  readonly #records = new Map<string, Record>();
  #rules: ReturnType<typeof compile>;

  constructor(security: Security) {
    this.#rules = compile(security);
  }

  configure(security: Security): void {
    this.#rules = compile(security);
  }

  listedRefusal(address: string): string | undefined {
    const { isBlocked, isAllowed, allowed_ips } = this.#rules;
    if (isBlocked(address)) return 'the address is in blocked_ips';
    if (allowed_ips.length > 0 && !isAllowed(address)) return 'the address is not in allowed_ips';
    return undefined;
  }

  /** Why a new connection from this address is refused, if it is. */
  refusal(address: string): string | undefined {
    const listed = this.listedRefusal(address);
    if (listed) return listed;
    return this.isBanned(address) ? 'the address is banned' : undefined;
  }

  isBanned(address: string): boolean {
    const bannedUntil = this.#records.get(originOf(address))?.bannedUntil ?? 0;
    return bannedUntil > performance.now() && !this.#rules.isExempt(address);
  }

  /** Counts a failed login, and says whether that began a ban. */
  fail(address: string, user: string): boolean {
    const { isExempt, auth_window, max_auth_attempts, ban_time } = this.#rules;
    if (ban_time === 0 || isExempt(address) || this.isBanned(address)) return false;
    const origin = originOf(address);
    const now = performance.now();
    const earlier = this.#records.get(origin)?.failures ?? [];
    const failures = earlier.filter(({ at }) => now - at < auth_window * 1000);
    failures.push({ at: now, user });
    const isBanned = failures.length >= max_auth_attempts;
    if (isBanned) this.#keep(origin, { failures: [], bannedUntil: now + ban_time * 1000 });
    else this.#keep(origin, { failures, bannedUntil: 0 });
    return isBanned;
  }

  /** The map's order is that of the last failure, so the stalest record is the one that makes room. */
  #keep(origin: string, record: Record): void {
    this.#records.delete(origin);
    this.#records.set(origin, record);
    if (this.#records.size <= MOST_RECORDS) return;
    const [stalest] = this.#records.keys();
    this.#records.delete(stalest as string);
  }

  /** Only that user's failures: a login of one's own must not buy more guesses at another's. */
  forgive(address: string, user: string): void {
    const record = this.#records.get(originOf(address));
    if (record) record.failures = record.failures.filter((failure) => failure.user !== user);
  }
}

type Test = (address: string) => boolean;

function compile(security: Security): Security & { isBlocked: Test; isAllowed: Test; isExempt: Test } {
  return {
    ...security,
    isBlocked: rangeTest(security.blocked_ips),
    isAllowed: rangeTest(security.allowed_ips),
    isExempt: rangeTest(security.whitelist_ips),
  };
}
