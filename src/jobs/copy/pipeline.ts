import type { OpenFile } from './file-system.js';
import { type Direction, InFlight, MOST_IN_FLIGHT } from './in-flight.js';

const SMALL_FILE_BYTES = 64 * 1024;
const FIRST_LOOK_BYTES = 4096;

/** Moves the data of one host's files, with many requests under way at once and a bound on their total. */
export class Pipeline {
  readonly #lanes: number;
  readonly #inFlight: InFlight;

  constructor(
    direction: Direction,
    private readonly chunkBytes: number,
    private readonly signal: AbortSignal,
    private readonly onBytes: (bytes: number) => void,
  ) {
    this.#lanes = Math.floor(MOST_IN_FLIGHT[direction] / chunkBytes);
    this.#inFlight = new InFlight(direction);
  }

  /** Resolves to the length up to the first end of file. `size` is only a hint: files in /proc claim to be empty. */
  async copy(from: OpenFile, to: OpenFile, size: number): Promise<number> {
    let next = 0;
    let end = size;
    let furthest = 0;
    const move = (offset: number, length: number): Promise<number> =>
      this.#inFlight.run(length, async () => {
        this.signal.throwIfAborted();
        const loan = size > SMALL_FILE_BYTES ? from.lend?.(offset, length) : undefined;
        const data = loan?.data ?? (await from.read(offset, length));
        if (data.length === 0) return 0;
        await to.write(offset, data);
        // Not after a failure, when the data may still be on its way.
        loan?.release();
        this.onBytes(data.length);
        furthest = Math.max(furthest, offset + data.length);
        return data.length;
      });
    const lane = async (): Promise<void> => {
      while (next < end) {
        let offset = next;
        next += this.chunkBytes;
        const stop = Math.min(next, end);
        while (offset < Math.min(stop, end)) {
          const moved = await move(offset, stop - offset).catch((error: unknown) => {
            end = 0;
            throw error;
          });
          if (moved === 0) end = Math.min(end, offset);
          offset += moved;
        }
      }
    };
    await allSettled(Array.from({ length: Math.min(this.#lanes, Math.ceil(size / this.chunkBytes)) }, lane));
    if (end < size) return end;
    // The file may go on past its stated size.
    let moved = await move(furthest, FIRST_LOOK_BYTES);
    while (moved > 0) moved = await move(furthest, this.chunkBytes);
    return furthest;
  }
}

/** As `Promise.all`, but nothing is still running when it rejects. */
export async function allSettled(work: readonly Promise<unknown>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(work))
    if (outcome.status === 'rejected') throw outcome.reason;
}
