export const WINDOW_BYTES = 2 * 1024 * 1024;
const NARROW_BYTES = 256 * 1024;
const WIDEST_BYTES = 16 * 1024 * 1024;
const ALL_WINDOWS_BYTES = 64 * 1024 * 1024;
const LARGEST_STEP = WINDOW_BYTES / 4;

/** The windows that have grown, and by how much in all. That sum is the most that slow readers can make us hold. */
const grown = { windows: new Set<ReceiveWindow>(), bytes: 0 };

/**
 * How much the other side may send on one channel before we ask for more. A fixed window is as large as ssh's. An
 * elastic one starts narrow, and grows once data flows: as far as its share of one bound for the whole process, and
 * past ssh's size only while the reader keeps up and the link is long. On a short link, sshd would fill the room with
 * a buffer that it copies again and again.
 */
export class ReceiveWindow {
  size: number;
  #unconfirmed = 0;
  #passed = 0;
  #wasHeld = false;
  /** A credit on its way: when it was given, how much could still come without it, and how much of that is left. */
  #trial: { readonly at: number; readonly room: number; left: number } | undefined;
  #roundTripMs = Infinity;
  #needed = WINDOW_BYTES;

  constructor(private isElastic: boolean) {
    this.size = isElastic ? NARROW_BYTES : WINDOW_BYTES;
  }

  arrived(bytes: number): void {
    this.#unconfirmed += bytes;
    if (this.#unconfirmed > this.size + WINDOW_BYTES) throw new Error('the other side ignores flow control');
    if (!this.#trial) return;
    this.#trial.left -= bytes;
    if (this.#trial.left >= 0) return;
    // A credit is used after one round trip if the window holds the sender back, and later if it does not.
    const ms = performance.now() - this.#trial.at + 1;
    this.#roundTripMs = Math.min(this.#roundTripMs, ms);
    this.#needed = Math.round((2 * this.#trial.room * this.#roundTripMs) / ms);
    this.#trial = undefined;
  }

  passedOn(bytes: number, isHeld: boolean): void {
    this.#passed += bytes;
    this.#wasHeld ||= isHeld;
  }

  /** The room to give the other side now, which may be none. */
  credit(): number {
    const passed = this.#passed;
    if (passed < Math.min(this.size / 4, LARGEST_STEP)) return 0;
    const room = this.size - this.#unconfirmed;
    if (this.isElastic) this.#trial ??= { at: performance.now(), room, left: room };
    // What has been given cannot be taken back, so a window shrinks by giving less.
    const change = this.isElastic ? Math.max(this.#wantedSize() - this.size, -passed) : 0;
    this.size += change;
    grown.bytes += change;
    this.#unconfirmed -= passed;
    this.#passed = 0;
    this.#wasHeld = false;
    return passed + change;
  }

  close(): void {
    const hadGrown = grown.windows.delete(this);
    if (hadGrown) grown.bytes -= this.size - NARROW_BYTES;
    this.isElastic = false;
  }

  #wantedSize(): number {
    grown.windows.add(this);
    const share = Math.floor(ALL_WINDOWS_BYTES / grown.windows.size);
    const useful = this.#wasHeld
      ? WINDOW_BYTES
      : Math.min(Math.max(this.#needed, WINDOW_BYTES), WIDEST_BYTES);
    return Math.max(NARROW_BYTES, Math.min(useful, share, this.size + ALL_WINDOWS_BYTES - grown.bytes));
  }
}
