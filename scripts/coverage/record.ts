// Part of every instrumented process. It appends a line for the statements that have run since the last one.
import { appendFileSync } from 'node:fs';

/** Statement numbers, by source file. */
export type Hits = Record<string, string[]>;

const shared = globalThis as {
  __coverage__?: Record<string, { s: Record<string, number> }>;
  recordHits?: () => void;
};

export function recordHitsIn(file: string): void {
  if (shared.recordHits) return;
  shared.recordHits = () => {
    const hits: Hits = {};
    for (const [path, { s: counts }] of Object.entries(shared.__coverage__ ?? {})) {
      const ran = Object.keys(counts).filter((id) => (counts[id] ?? 0) > 0);
      for (const id of ran) counts[id] = -Infinity;
      if (ran.length > 0) hits[path] = ran;
    }
    try {
      if (Object.keys(hits).length > 0) appendFileSync(file, `${JSON.stringify(hits)}\n`);
    } catch {
      // Some tests take away the disk, or all descriptors.
    }
  };
  // Tests end servers with SIGKILL, so the exit alone would not do.
  setInterval(shared.recordHits, 100).unref();
  process.on('exit', shared.recordHits);
}
