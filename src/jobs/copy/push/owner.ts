import { InputError, quoted } from '../../../support/errors.js';
import { shellQuote } from '../../../support/programs.js';
import type { Connection } from '../../../transport/connection.js';
import { shellOutput } from '../../shell-output.js';
import { FileError } from '../file-system.js';
import type { Safeguards } from '../write-file.js';

const MOST_ID = 0xfffffffe;

export interface OwnerNames {
  readonly user: string;
  readonly group: string | undefined;
}

export function parseOwner(text: string): OwnerNames {
  const [, user, group] = /^(?!-)([^:\p{C}]+)(?::(?!-)([^:\p{C}]+))?$/u.exec(text) ?? [];
  if (user === undefined) throw new InputError(`an owner is USER or USER:GROUP, not ${quoted(text)}`);
  return { user, group };
}

/** A number above 0o777 is refused, since 644 is far more often a slip for 0o644 than meant. */
export function parseMode(given: string | number): number {
  if (typeof given === 'string' && /^0?[0-7]{3,4}$/.test(given)) return Number.parseInt(given, 8);
  if (typeof given === 'number' && Number.isInteger(given) && given >= 0 && given <= 0o777) return given;
  throw new InputError(`a mode is three or four octal digits, such as "640", not ${quoted(String(given))}`);
}

/** Each host has its own numbers for the names. */
export async function resolveOwner(
  { user, group }: OwnerNames,
  connection: Connection,
  signal: AbortSignal,
): Promise<Safeguards['owner']> {
  const idOf = async (kind: string, name: string, script: string): Promise<number> => {
    const text = /^\d+$/.test(name)
      ? name
      : await shellOutput(connection, `n=${shellQuote(name)}; ${script}`, signal);
    const id = /^\d+$/.test(text.trim()) ? Number(text) : Infinity;
    if (id > MOST_ID) throw new FileError(`the host does not know the ${kind} ${quoted(name)}`);
    return id;
  };
  const groups = '{ getent group "$n" || cat /etc/group; } 2>/dev/null';
  const findGroup = `${groups} | while IFS=: read -r g x i x; do [ "$g" != "$n" ] || { echo "$i"; break; }; done`;
  const uid = await idOf('user', user, 'id -u "$n"');
  const gid = group === undefined ? undefined : await idOf('group', group, findGroup);
  return { uid, gid };
}
