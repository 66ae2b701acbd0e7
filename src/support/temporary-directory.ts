import { tmpdir } from 'node:os';
import { describeError, InputError } from './errors.js';

/** Calls `use` with each of the usual places for temporary files, until it does not throw. */
export function inTemporaryPlace<Value>(
  use: (directory: string) => Value,
  suits: (directory: string) => boolean = () => true,
): Value {
  const places = new Set([tmpdir(), '/tmp', '/var/tmp', process.env.XDG_RUNTIME_DIR || '/tmp', '/dev/shm']);
  let first: string | undefined;
  for (const place of [...places].filter(suits)) {
    try {
      return use(place);
    } catch (error) {
      first ??= `${place}: ${describeError(error)}`;
    }
  }
  throw new InputError(`no temporary directory can be written (${first}); set TMPDIR to one`);
}
