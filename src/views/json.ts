import { isUtf8 } from 'node:buffer';
import { StringDecoder } from 'node:string_decoder';
import type { HostResult } from '../executor/result.js';
import type { Sink } from '../executor/sink.js';
import { statusOf } from '../executor/status.js';
import { type Held, heldOutput } from '../output/held-output.js';
import type { Outlet } from '../output/outlet.js';
import type { Spool } from '../output/spool.js';
import { BLOCK_BYTES } from '../output/spool-file.js';

/** JSON leaves DEL, the C1 controls and the marks that reorder text as they are, and a terminal acts on them. */
function stringify(value: unknown): string {
  return JSON.stringify(value).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function jsonLine(value: unknown): string {
  return `${stringify(value)}\n`;
}

/** A line for each host as it ends. Output of any size is written piece by piece. */
export function jsonSink(names: readonly string[], outlet: Outlet): Sink {
  function* line(result: HostResult, held?: Held): Generator<string> {
    yield stringify(statusOf(names[result.index] ?? '', result)).slice(0, -1);
    for (const stream of ['stdout', 'stderr'] as const) {
      yield `,"${stream}":"`;
      for (const text of held ? decoded(held[stream], 'utf8') : []) yield stringify(text).slice(1, -1);
      if (held && !isText(held[stream])) {
        yield `","${stream}Base64":"`;
        yield* decoded(held[stream], 'base64');
      }
      yield '"';
    }
    yield '}\n';
  }
  return {
    ...heldOutput(['stdout', 'stderr'], (result, held) => outlet.write(line(result, held))),
    skipped: (result) => void outlet.write(line(result)),
  };
}

function* decoded(spool: Spool, encoding: 'utf8' | 'base64'): Generator<string> {
  const decoder = new StringDecoder(encoding);
  for (const chunk of spool.read()) yield decoder.write(chunk);
  yield decoder.end();
}

function isText(spool: Spool): boolean {
  // A decoder holds native memory until it is collected, which adds up over many hosts.
  if (spool.size <= BLOCK_BYTES) return [...spool.read()].every((chunk) => isUtf8(chunk));
  const strict = new TextDecoder('utf-8', { fatal: true });
  try {
    for (const chunk of spool.read()) strict.decode(chunk, { stream: true });
    strict.decode();
    return true;
  } catch {
    return false;
  }
}
