import type { Warn } from '../../inventory/settings.js';
import type { AuditEvent } from './audit.js';

const MOST_REFUSALS = 200;
const PERIOD_SECONDS = 10;

/** The events that go to standard error: logins and refused connections, or with `-v` all. */
export class EventLog {
  #refusals = 0;

  constructor(
    private readonly write: Warn,
    private readonly isVerbose: boolean,
  ) {}

  record({ client_ip, user, event_type, result, path, details }: AuditEvent): void {
    const isRefusal = event_type === 'connection_refused' || event_type === 'ip_blocked';
    if (!this.isVerbose && !event_type.startsWith('auth_')) {
      if (!isRefusal) return;
      this.#countRefusal();
      // A refused connection costs its sender nothing, so a flood of them must not fill the disk.
      if (this.#refusals > MOST_REFUSALS) return;
    }
    const words = [client_ip, JSON.stringify(user), event_type, result, path, details];
    this.write(words.filter(Boolean).join(' '));
  }

  #countRefusal(): void {
    if (this.#refusals === 0) setTimeout(() => this.endPeriod(), PERIOD_SECONDS * 1000).unref();
    this.#refusals += 1;
  }

  endPeriod(): void {
    if (this.#refusals > MOST_REFUSALS)
      this.write(`${this.#refusals - MOST_REFUSALS} more connections were refused; -v logs every one`);
    this.#refusals = 0;
  }
}
