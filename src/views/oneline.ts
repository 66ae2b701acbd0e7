import type { HostResult } from '../executor/result.js';
import type { Sink } from '../executor/sink.js';
import { reportOf } from '../executor/status.js';
import { inTargetOrder } from '../output/in-order.js';
import type { Outlet } from '../output/outlet.js';
import { printable } from '../support/printable.js';
import type { StreamName } from '../transport/connection.js';
import { causeOf } from './causes.js';
import { painterFor } from './style.js';
import { widthOf } from './table.js';

const MOST_BYTES = 4096;

/** The beginning of a host's output. */
class Answer {
  readonly #chunks: Record<StreamName, Buffer[]> = { stdout: [], stderr: [] };
  #room = MOST_BYTES;
  #isCut = false;

  add(stream: StreamName, chunk: Buffer): void {
    if (chunk.length > this.#room) this.#isCut = true;
    if (this.#room === 0) return;
    const kept = Buffer.from(chunk.subarray(0, this.#room));
    this.#chunks[stream].push(kept);
    this.#room -= kept.length;
  }

  toString(): string {
    const texts = Object.values(this.#chunks).map((chunks) => printable(Buffer.concat(chunks).toString()));
    const lines = texts.flatMap((text) => text.split('\n')).filter((line) => line.trim());
    return lines.map((line) => line.trimEnd()).join(' | ') + (this.#isCut ? '…' : '');
  }
}

/** A line for each host, in the targets' order: its name, its answer, and why it failed. */
export function onelineSink(names: readonly string[], outlet: Outlet): Sink {
  const width = names.reduce((widest, name) => Math.max(widest, widthOf(name)), 0);
  const paint = painterFor(outlet);
  const answers = new Map<number, Answer>();
  const lineOf = (result: HostResult): string => {
    const name = names[result.index] ?? '';
    const answer = String(answers.get(result.index) ?? '');
    answers.delete(result.index);
    const failure =
      result.outcome === 'succeeded' ? '' : paint('red', `(${causeOf(reportOf(name, result))})`);
    const label = name + ' '.repeat(width - widthOf(name));
    return `${[label, answer, failure].filter(Boolean).join('  ').trimEnd()}\n`;
  };
  const ordered = inTargetOrder(lineOf, outlet);
  return {
    ...ordered,
    open(host) {
      const answer = new Answer();
      answers.set(host.index, answer);
      return { ...ordered.open(host), write: (stream, chunk) => answer.add(stream, chunk) };
    },
  };
}
