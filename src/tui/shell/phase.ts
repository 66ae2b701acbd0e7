/** Where a host's shell stands, and how each phase is shown to the user. */
export const STATE_OF_PHASE = {
  /** From the login to the first prompt. */
  connecting: 'connecting',
  /** The shell runs the line that each new shell gets, such as a `cd`. */
  'first-line': 'running',
  /** The first line failed, and the shell is being closed. */
  closing: 'connecting',
  idle: 'idle',
  /** The shell waits for the rest of an unfinished command. */
  continuing: 'idle',
  running: 'running',
  /** The shell ended by itself, and well. */
  exited: 'dead',
  lost: 'dead',
} as const;

export type Phase = keyof typeof STATE_OF_PHASE;
export type ShellState = (typeof STATE_OF_PHASE)[Phase];

/** The shell is not yet the user's. */
export function isEntering(phase: Phase): boolean {
  return phase === 'connecting' || phase === 'first-line' || phase === 'closing';
}
