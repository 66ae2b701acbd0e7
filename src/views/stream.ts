import type { Console } from '../cli/console.js';
import type { Sink } from '../executor/sink.js';
import { LineWriter } from '../output/line-writer.js';
import { PrintableStream } from '../support/printable.js';
import type { Pressure, StreamName } from '../transport/connection.js';
import { colourOfHost, painterFor } from './style.js';

/** Lines as they come. Without labels and away from a terminal it is no view, and the bytes pass as they are. */
export function streamSink(
  names: readonly string[],
  labelled: boolean,
  io: Console,
  labelOf = (name: string): string => `${name}:`,
): Sink {
  const writerFor = (
    stream: StreamName,
    index: number,
  ): { write(chunk: Buffer): Pressure; end(): Pressure } => {
    const outlet = io[stream];
    const lines = new LineWriter(
      outlet,
      labelled ? `${painterFor(outlet)(colourOfHost(index), labelOf(names[index] ?? ''))} ` : '',
    );
    if (!labelled && !outlet.isTerminal)
      return { write: (chunk) => lines.write(chunk), end: () => lines.flush(names.length > 1 ? '\n' : '') };
    const text = new PrintableStream();
    return {
      write: (chunk) => lines.write(Buffer.from(text.write(chunk))),
      end() {
        void lines.write(Buffer.from(text.end()));
        return lines.flush('\n');
      },
    };
  };
  return {
    open({ index }) {
      const writers = { stdout: writerFor('stdout', index), stderr: writerFor('stderr', index) };
      return {
        write: (stream, chunk) => writers[stream].write(chunk),
        flush: () => Promise.all([writers.stdout.end(), writers.stderr.end()]).then(() => {}),
      };
    },
  };
}
