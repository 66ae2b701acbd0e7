import { randomUUID } from 'node:crypto';
import type { Warn } from '../../inventory/settings.js';
import { jsonLine } from '../../views/json.js';
import { Courier } from './courier.js';
import { describeExporter, openExporter } from './exporters.js';
import type { Exporter } from './outbox.js';

/** What happened. The connection adds to whom. */
export interface Note {
  readonly event_type: string;
  readonly result: 'success' | 'failure' | 'denied' | 'error';
  readonly user?: string | undefined;
  readonly path?: string | undefined;
  readonly dest_path?: string | undefined;
  readonly bytes?: number | undefined;
  readonly details?: string | undefined;
  readonly protocol?: 'ssh' | 'sftp' | 'scp';
}

export interface AuditEvent extends Note {
  readonly session_id?: string;
  readonly client_ip?: string;
}

/** One line, whatever a client put into it. Every field is always there. */
export function lineOf(event: AuditEvent): string {
  const { event_type, session_id = null, user = null, client_ip = null, result, protocol = 'ssh' } = event;
  const { path = null, dest_path = null, bytes = null, details = null } = event;
  return jsonLine({
    id: randomUUID(),
    timestamp: new Date().toISOString(),
    event_type,
    session_id,
    user,
    client_ip,
    path,
    dest_path,
    bytes,
    result,
    details,
    protocol,
  });
}

/** Hands each event to every exporter, and never waits for one. */
export class Audit {
  #couriers = new Map<string, Courier>();

  constructor(private readonly warn: Warn) {}

  /** Opens the exporters that are new, or throws. Calling the result puts them in force; those that stay keep their queues. */
  async prepare(exporters: readonly Exporter[]): Promise<() => void> {
    const next = new Map<string, Courier>();
    for (const exporter of exporters) {
      const key = JSON.stringify(exporter);
      const reportDrops = (count: number): string =>
        lineOf({
          event_type: 'audit_events_dropped',
          result: 'error',
          details: `${count} events were dropped`,
        });
      next.set(
        key,
        this.#couriers.get(key) ??
          new Courier(describeExporter(exporter), await openExporter(exporter), reportDrops, this.warn),
      );
    }
    return () => {
      for (const [key, courier] of this.#couriers) if (!next.has(key)) void courier.close();
      this.#couriers = next;
    };
  }

  record(event: AuditEvent): void {
    const line = this.#couriers.size > 0 ? lineOf(event) : '';
    for (const courier of this.#couriers.values()) courier.take(line);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#couriers.values()].map((courier) => courier.close()));
  }
}
