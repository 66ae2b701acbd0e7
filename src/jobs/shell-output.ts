import { commandLine } from '../support/programs.js';
import type { Connection, Output } from '../transport/connection.js';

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
