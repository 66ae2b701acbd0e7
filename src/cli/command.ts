import type { InputError } from '../support/errors.js';
import type { Console } from './console.js';
import type { Manual } from './manual.js';

export interface Command {
  readonly manual: Manual;
  /** Its arguments may hold escaped bytes, which it must refuse wherever they cannot arrive exactly. */
  readonly takesAnyBytes?: boolean | undefined;
  /** It runs for long enough to repay any optimising of its code. */
  readonly isService?: boolean | undefined;
  /** Resolves to the exit code. */
  main(argv: readonly string[], io: Console): Promise<number>;
  /** Words an error in the user's input, and gives the exit code for it. */
  reportError(error: InputError, io: Console): number;
}
