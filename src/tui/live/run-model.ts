import type { HostResult } from '../../executor/result.js';
import type { HostSink, Sink } from '../../executor/sink.js';
import type { Report } from '../../executor/status.js';
import { reportOf } from '../../executor/status.js';
import { printableLine } from '../../support/printable.js';
import { causeOf, type Remedies } from '../../views/causes.js';
import { HostLog } from './host-log.js';

/** A run as the view sees it, fed by the executor's events, or from an output directory. */
export class RunModel implements Sink {
  readonly hosts: readonly HostLog[];
  readonly title: string;
  /** fansh's own messages. */
  readonly log = new HostLog('log', 1);
  /** Grows with every change. */
  revision = 0;
  endedAt: number | undefined;
  onHostEvent: (() => void) | undefined;

  constructor(
    title: string,
    names: readonly string[],
    readonly startedAt: number = Date.now(),
    remedies?: Remedies,
  ) {
    this.title = printableLine(title);
    this.hosts = names.map((name) => new HostLog(printableLine(name), names.length, remedies));
  }

  note(message: string): void {
    this.log.append(
      'stdout',
      Buffer.from(`${new Date().toTimeString().slice(0, 8)} ${printableLine(message)}\n`),
    );
  }

  end(host: HostLog, status: Report, transport?: string | null): void {
    host.end(status);
    this.note(
      `${host.name}: ${status.outcome === 'succeeded' ? 'succeeded' : causeOf(status, host.remedies)}${transport ? ` (${transport})` : ''}`,
    );
    this.revision++;
    this.onHostEvent?.();
  }

  open({ index }: { index: number }): HostSink {
    const host = this.hosts[index] as HostLog;
    host.state = 'connecting';
    host.startedAt = Date.now();
    return {
      connected: () => {
        host.state = 'running';
        this.onHostEvent?.();
      },
      awaits: (what) => {
        host.awaited = what;
      },
      write: (stream, chunk) => {
        host.append(stream, chunk);
        this.revision++;
        this.onHostEvent?.();
      },
      end: (result) => this.skipped(result),
    };
  }

  skipped(result: HostResult): void {
    const host = this.hosts[result.index] as HostLog;
    this.end(host, reportOf(host.name, result), result.transport);
  }
}
