import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { delay } from '../../support/abort.js';
import { builtFile } from '../../support/built-file.js';
import { quietly } from '../../support/errors.js';
import type { Note } from '../audit/audit.js';
import type { Assignment, Question } from '../files/assignment.js';
import { lookUpEntries } from '../login/accounts.js';
import { exitOf, feed, pump } from './streams.js';
import type { Send, Work } from './work.js';

const FAREWELL_MS = 1000;

/** SFTP and scp are parsed in a process of their own, which has only the account's rights by then. */
export function startTransfer(assignment: Assignment, send: Send, note: (event: Note) => void): Work {
  const child = spawn(process.execPath, [builtFile('file-worker.cjs')], {
    env: {},
    cwd: '/',
    detached: true,
    stdio: ['pipe', 'pipe', 'pipe', 'pipe'],
  });
  const exit = exitOf(child);
  const { stdin, stdout, stderr } = child;
  const control = child.stdio?.[3] as Socket | undefined;
  stdin?.on('error', () => {});
  const tell = (value: unknown): unknown => control?.write(`${JSON.stringify(value)}\n`);
  control?.on('error', () => {});
  tell(assignment);
  const record = async (): Promise<void> => {
    for await (const line of control ? createInterface({ input: control }) : []) {
      const said = quietly((): Note | Question => JSON.parse(line));
      if (said && 'database' in said) tell(await lookUpEntries(said.database, said.keys));
      else if (said) note({ ...said, user: assignment.user, protocol: assignment.scp ? 'scp' : 'sftp' });
    }
  };
  const done = Promise.all([
    exit,
    record().catch(() => {}),
    pump(stdout, 'stdout', send),
    pump(stderr, 'stderr', send),
  ]);
  // It then sees the end of its input, and accounts for the files that it has open.
  const hangUp = (): void => {
    for (const stream of [stdin, stdout, stderr]) stream?.destroy();
  };
  return {
    done: done.then(() => exit),
    write: (bytes) => feed(stdin, bytes),
    endInput: () => stdin?.end(),
    hangUp,
    async stop() {
      hangUp();
      // It is not killed, since it may be moving an upload into its file.
      await Promise.race([done, delay(FAREWELL_MS)]);
    },
  };
}
