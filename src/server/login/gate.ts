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
    return allowed_ips.length > 0 && !isAllowed(address) ? 'the address is not in allowed_ips' : undefined;
  }

  isBanned(address: string): boolean {
    return (
      (this.#records.get(originOf(address))?.bannedUntil ?? 0) > performance.now() &&
      !this.#rules.isExempt(address)
    );
  }

  /** Counts a failed login, and says whether that began a ban. */
  fail(address: string, user: string): boolean {
    const { isExempt, auth_window, max_auth_attempts, ban_time } = this.#rules;
    if (ban_time === 0 || isExempt(address) || this.isBanned(address)) return false;
    const [origin, now] = [originOf(address), performance.now()];
    const recent =
      this.#records.get(origin)?.failures.filter(({ at }) => now - at < auth_window * 1000) ?? [];
    const isBanned = recent.push({ at: now, user }) >= max_auth_attempts;
    // The map's order is that of the last failure, so the stalest record is the one that makes room.
    this.#records.delete(origin);
    this.#records.set(
      origin,
      isBanned ? { failures: [], bannedUntil: now + ban_time * 1000 } : { failures: recent, bannedUntil: 0 },
    );
    if (this.#records.size > MOST_RECORDS) this.#records.delete(this.#records.keys().next().value ?? '');
    return isBanned;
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
