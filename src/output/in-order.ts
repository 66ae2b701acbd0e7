import type { HostResult } from '../executor/result.js';
import type { Sink } from '../executor/sink.js';
import type { Pressure } from '../transport/connection.js';
import type { Outlet, Piece } from './outlet.js';

/** Prints each result as soon as all those before it in the list of targets have been printed. */
export function inTargetOrder(format: (result: HostResult) => Piece, outlet: Outlet): Sink {
  const early = new Map<number, HostResult>();
  let next = 0;
  const end = (result: HostResult): Pressure => {
    early.set(result.index, result);
    const pieces: Piece[] = [];
    for (let ready = early.get(next); ready; ready = early.get(next)) {
      early.delete(next);
      next++;
      pieces.push(format(ready));
    }
    return pieces.map((piece) => outlet.write(piece)).at(-1);
  };
  return { open: () => ({ end }), skipped: (result) => void end(result) };
}
