import type { Sink } from '../../src/executor/sink.js';
import type { Report } from '../../src/executor/status.js';
import type { Held } from '../../src/output/held-output.js';
import { labelled } from '../../src/output/line-writer.js';
import type { Outlet, Piece } from '../../src/output/outlet.js';
import { Spool } from '../../src/output/spool.js';
import { causeOf } from '../../src/views/causes.js';
import { painterFor, plural } from '../../src/views/style.js';
import { REMEDIES } from './login.js';

const INDENT = '  ';

/** Keeps every host's output for the report, which comes in the hosts' order when all have ended. */
export class Outputs implements Sink {
  readonly byHost: Held[] = [];

  open({ index }: { index: number }): ReturnType<Sink['open']> {
    const held = { stdout: new Spool(), stderr: new Spool() };
    this.byHost[index] = held;
    return { write: (stream, chunk) => held[stream].append(chunk) };
  }
}

export function hostReport(result: Report, login: string, outlet: Outlet, held?: Held): Piece[] {
  const paint = painterFor(outlet);
  const isGood = result.outcome === 'succeeded';
  return [
    `${isGood ? paint('green', '✓') : paint('red', '✗')} ${paint('bold', login)}\n`,
    labelled(held?.stdout.drain() ?? [], INDENT),
    held?.stderr.size ? `${INDENT}${paint('yellow', 'stderr:')}\n` : '',
    labelled(held?.stderr.drain() ?? [], INDENT),
    isGood ? '' : `${INDENT}${paint('red', causeOf(result, REMEDIES))}\n`,
  ];
}

export function summaryLine(results: readonly Report[]): string {
  const successful = results.filter(({ outcome }) => outcome === 'succeeded').length;
  const counts = { successful, failed: results.length - successful };
  const parts = Object.entries(counts).flatMap(([word, count]) => (count > 0 ? `${count} ${word}` : []));
  return `Summary: ${[plural(results.length, 'node'), ...parts].join(' • ')}\n`;
}
