import { hostname } from 'node:os';
import type { Console } from '../../src/cli/console.js';
import { InputError } from '../../src/support/errors.js';
import { once } from '../../src/support/memo.js';
import { printableLine } from '../../src/support/printable.js';

const shortHostname = once(() => hostname().split('.')[0]);

/** `pdsh@thishost:`, which starts every message of the family. */
export function speaker(io: Console): string {
  return `${io.name}@${shortHostname()}:`;
}

export function say(io: Console, message: string): void {
  void io.stderr.writeLines(`${speaker(io)} ${message}\n`);
}

/** pdsh words this one error without its own name in front. */
export class NoSuchModule extends InputError {
  constructor(name: string) {
    super(`No such rcmd module "${printableLine(name)}"`);
  }
}
