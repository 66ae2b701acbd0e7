import { isUtf8 } from 'node:buffer';
import pLimit from 'p-limit';
import type { Task } from '../../../executor/job.js';
import { describeFailure } from '../../../executor/result.js';
import { toText } from '../../../support/byte-paths.js';
import type { Connection } from '../../../transport/connection.js';
import { hasSucceeded } from '../../../transport/connection.js';
import { LastOutput } from '../../last-output.js';
import type { FileSystem } from '../file-system.js';
import { Problem } from '../problems.js';
import type { Safeguards } from '../write-file.js';

// A server allows a connection only ten sessions, by default.
const AT_ONCE = 2;

/** Runs the user's command on each new file. Only if it fails is its output shown, as the host's stderr. */
export function validation(
  commandFor: (file: string) => string,
  remote: FileSystem,
  connection: Connection,
  task: Task,
): Safeguards['approve'] {
  const inTurn = pLimit(AT_ONCE);
  return async (temporary, path) => {
    const file = await remote.realPath(temporary);
    if (!isUtf8(Buffer.from(file, 'latin1')))
      throw new Problem(path, 'a name that is not UTF-8 cannot be validated');
    const output = new LastOutput();
    const command = [commandFor(toText(file))];
    const exit = await inTurn(() => connection.run({ command, output, signal: task.signal }));
    if (hasSucceeded(exit)) return;
    // The temporary name differs from host to host, and would keep equal complaints apart.
    const complaint = output.bytes.toString('latin1').replaceAll(file, () => path);
    await task.output.write('stderr', Buffer.from(complaint, 'latin1'));
    throw new Problem(path, `not replaced, since --validate failed (${describeFailure(exit)})`);
  };
}
