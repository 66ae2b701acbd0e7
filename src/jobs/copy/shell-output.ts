import { commandLine, shellQuote } from '../../support/programs.js';
import type { Connection, Output } from '../../transport/connection.js';
import { FileError } from './file-system.js';

const MOST_BYTES = 16 * 1024 * 1024;
// What comes before this is a login script's greeting.
const START = '[fansh-answers]';

/** What a short script of ours prints on a host, or nothing if it fails. */
export async function shellOutput(
  connection: Connection,
  script: string,
  signal: AbortSignal,
): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  const output: Output = {
    notice: () => {},
    write(stream, chunk) {
      bytes += chunk.length;
      if (stream === 'stdout' && bytes < MOST_BYTES) chunks.push(chunk);
      return undefined;
    },
  };
  const { exitCode } = await connection.run({
    signal,
    output,
    withoutTerminal: true,
    command: [commandLine(['sh', '-c', `printf '[%s]' ${START.slice(1, -1)}; ${script}`])],
  });
  const [, ...answer] = Buffer.concat(chunks).toString().split(START);
  return exitCode === 0 ? answer.join(START) : '';
}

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
