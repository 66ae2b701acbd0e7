import type { Output, Pressure, StreamName } from '../connection.js';

const LONGEST_LINE = 64 * 1024;

/** A line that an engine printed. A host's line reads `label: text`. */
export interface EngineLine {
  readonly stream: StreamName;
  readonly whole: string;
  readonly label: string;
  readonly text: string;
  /** Set if the text is a report of our wrapper: see wrapper.sh. */
  readonly report: { readonly kind: string; readonly value: string } | undefined;
}

/** Splits an engine's output into lines. `hold` is told of each time that the engine is made to wait. */
export function engineLines(
  launchId: string,
  take: (line: EngineLine) => Pressure,
  hold: (wait: Promise<unknown>) => Promise<void>,
): Output {
  const partial = { stdout: '', stderr: '' };
  const parse = (stream: StreamName, whole: string): EngineLine => {
    const colon = whole.indexOf(': ');
    const label = whole.slice(0, Math.max(0, colon)).trimStart();
    const text = whole.slice(colon + 2);
    const report =
      stream === 'stdout' && text.startsWith(launchId)
        ? { kind: text.charAt(launchId.length), value: text.slice(launchId.length + 1) }
        : undefined;
    return { stream, whole, label, text, report };
  };
  return {
    notice: () => {},
    write(stream, chunk) {
      const lines = (partial[stream] + chunk.toString('latin1')).split('\n');
      partial[stream] = (lines.pop() ?? '').slice(0, LONGEST_LINE);
      const waits = new Set(lines.map((line) => take(parse(stream, line))).filter(Boolean));
      return waits.size === 0 ? undefined : hold(Promise.all(waits));
    },
  };
}
