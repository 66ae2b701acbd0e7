import type { HostSink, Sink } from '../executor/sink.js';
import type { Outcome } from '../executor/status.js';
import { fold } from '../hosts/fold.js';
import { digestOf } from '../output/digest.js';
import type { Held } from '../output/held-output.js';
import { Spool } from '../output/spool.js';
import { remember } from '../support/memo.js';
import { PrintableStream } from '../support/printable.js';
import type { StreamName } from '../transport/connection.js';
import type { Paint } from './style.js';

const MOST_BYTES_AS_TEXT = 1024;

export interface Group {
  readonly hosts: string[];
  readonly output: Held;
  firstIndex: number;
}

/** Keeps one copy of each different output, with the hosts that gave it. */
export class Gather implements Sink {
  readonly #groups = new Map<string, Group>();

  constructor(private readonly names: readonly string[]) {}

  open({ index }: { index: number }): HostOutput {
    return new HostOutput(index, this.#add);
  }

  readonly #add = (index: number, output: Held): void => {
    const group = remember(this.#groups, digestOf(output.stdout) + digestOf(output.stderr), () => ({
      hosts: [],
      output,
      firstIndex: index,
    }));
    group.hosts.push(this.names[index] ?? '');
    group.firstIndex = Math.min(group.firstIndex, index);
    if (group.output !== output) for (const spool of Object.values(output)) spool.clear();
  };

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

/** An engine has all its hosts under way at once, so this is small: a few bytes wait as text, and not in a spool. */
class HostOutput implements HostSink {
  private stdout: Spool | string = '';
  private stderr: Spool | string = '';

  constructor(
    private readonly index: number,
    private readonly onEnd: (index: number, output: Held) => void,
  ) {}

  write(stream: StreamName, chunk: Buffer): void {
    const held = this[stream];
    if (held === '' && chunk.length <= MOST_BYTES_AS_TEXT) this[stream] = chunk.toString('latin1');
    else this.#spool(stream).append(chunk);
  }

  end({ outcome }: { outcome: Outcome }): void {
    const output = { stdout: this.#spool('stdout'), stderr: this.#spool('stderr') };
    // The summary tells of a host that never got to print anything.
    if (outcome === 'succeeded' || !isSilent(output)) this.onEnd(this.index, output);
  }

  #spool(stream: StreamName): Spool {
    const held = this[stream];
    if (typeof held !== 'string') return held;
    const spool = new Spool();
    spool.append(Buffer.from(held, 'latin1'));
    this[stream] = spool;
    return spool;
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
