import type { Sink } from '../executor/sink.js';
import type { Outcome } from '../executor/status.js';
import { fold } from '../hosts/fold.js';
import { digestOf } from '../output/digest.js';
import type { Held } from '../output/held-output.js';
import { Spool } from '../output/spool.js';
import { remember } from '../support/memo.js';
import { PrintableStream } from '../support/printable.js';
import type { StreamName } from '../transport/connection.js';
import type { Paint } from './style.js';

export interface Group {
  readonly hosts: string[];
  readonly output: Held;
  firstIndex: number;
}

/** Keeps one copy of each different output, with the hosts that gave it. */
export class Gather implements Sink {
  readonly #groups = new Map<string, Group>();

  constructor(private readonly names: readonly string[]) {}

  open({ index }: { index: number }): {
    write(stream: StreamName, chunk: Buffer): void;
    end(result: { outcome: Outcome }): void;
  } {
    const output = { stdout: new Spool(), stderr: new Spool() };
    return {
      write: (stream, chunk) => output[stream].append(chunk),
      end: ({ outcome }) => {
        // The summary tells of a host that never got to print anything.
        if (outcome !== 'succeeded' && isSilent(output)) return;
        const group = remember(this.#groups, digestOf(output.stdout) + digestOf(output.stderr), () => ({
          hosts: [],
          output,
          firstIndex: index,
        }));
        group.hosts.push(this.names[index] ?? '');
        group.firstIndex = Math.min(group.firstIndex, index);
        if (group.output !== output) for (const spool of Object.values(output)) spool.clear();
      },
    };
  }

  /** The text that `render` makes of the groups, after which their space is given back. */
  *drain(render: (groups: readonly Group[]) => Iterable<string>): Generator<string> {
    yield* render(this.#largestFirst());
    for (const { output } of this.#groups.values()) for (const spool of Object.values(output)) spool.clear();
  }

  /** There are none if no host printed anything. */
  #largestFirst(): Group[] {
    const groups = [...this.#groups.values()].sort(
      (left, right) => right.hosts.length - left.hosts.length || left.firstIndex - right.firstIndex,
    );
    return groups.every(({ output }) => isSilent(output)) ? [] : groups;
  }
}

function isSilent({ stdout, stderr }: Held): boolean {
  return stdout.size + stderr.size === 0;
}

export function heading({ hosts }: Group, paint: Paint, note = ''): string {
  return `${paint('cyan', paint('bold', `── ${fold(hosts)} (${hosts.length})${note} ──`))}\n`;
}

export function* outputText(output: Held, paint: Paint): Generator<string> {
  if (isSilent(output)) yield `${paint('dim', '(no output)')}\n`;
  yield* printableText(output.stdout);
  if (output.stderr.size > 0) yield `${paint('yellow', '[stderr]')}\n`;
  yield* printableText(output.stderr);
}

function* printableText(spool: Spool): Generator<string> {
  const stream = new PrintableStream();
  let endsLine = true;
  for (const chunk of spool.read()) {
    yield stream.write(chunk);
    endsLine = chunk.at(-1) === 0x0a;
  }
  yield stream.end() + (endsLine ? '' : '\n');
}

export function* gatheredText(groups: readonly Group[], paint: Paint): Generator<string> {
  for (const group of groups) {
    yield heading(group, paint);
    yield* outputText(group.output, paint);
    yield '\n';
  }
}
