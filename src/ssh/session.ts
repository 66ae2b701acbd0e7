// What a session's two ends both speak of: its streams, and how its command ended.

export type StreamName = 'stdout' | 'stderr';

/** A promise asks the writer to hold back until it resolves. It never rejects. */
export type Pressure = Promise<void> | undefined;

export interface ExitStatus {
  readonly exitCode: number | null;
  readonly signal: string | null;
  /** Why it failed, where those two do not say. */
  readonly error?: string | undefined;
}
