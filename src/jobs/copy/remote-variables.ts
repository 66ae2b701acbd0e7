import { shellQuote } from '../../support/programs.js';
import type { Connection } from '../../transport/connection.js';
import { shellOutput } from '../shell-output.js';
import { FileError } from './file-system.js';

const VARIABLE = /(\\\$|\$[A-Za-z_]\w*|\$\{[A-Za-z_]\w*\})/;

/** A word for `sh`, in which only `$NAME` and `${NAME}` are not plain text. */
export function withVariables(path: string): string {
  return path
    .split(VARIABLE)
    .map((part, index) => (index % 2 ? `"${part}"` : shellQuote(part)))
    .join('');
}

/** A path with the host's values for `$NAME` and `${NAME}`. Nothing else in it is run, and a variable must be set. */
export async function expandVariables(
  connection: Connection,
  path: string,
  signal: AbortSignal,
): Promise<string> {
  if (!VARIABLE.test(path)) return path;
  const answer = await shellOutput(connection, `set -u; printf '=%s' ${withVariables(path)}`, signal);
  if (!answer) throw new FileError(`${path}: a variable in it is not set on the host`);
  return answer.slice(1);
}
