import type { InputError } from '../support/errors.js';
import type { Console } from './console.js';
import type { Manual } from './manual.js';

export interface Command {
  readonly manual: Manual;
  /** Resolves to the exit code. */
  main(argv: readonly string[], io: Console): Promise<number>;
  /** Words an error in the user's input, and gives the exit code for it. */
  reportError(error: InputError, io: Console): number;
}
