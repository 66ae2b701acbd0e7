import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { delay } from '../../support/abort.js';
import { builtFile } from '../../support/built-file.js';
import { quietly } from '../../support/errors.js';
import type { Note } from '../audit/audit.js';
import type { Assignment, Question } from '../files/assignment.js';
import { lookUpEntries } from '../login/databases.js';
import { exitOf, feed, pump } from './streams.js';
import type { Send, Work } from './work.js';

const FAREWELL_MS = 1000;

/** Gives a file worker its assignment, then answers its questions and passes on its events until it ends. */
async function attend(control: Socket, assignment: Assignment, note: (event: Note) => void): Promise<void> {
  const tell = (value: unknown): unknown => control.write(`${JSON.stringify(value)}\n`);
  const protocol = assignment.scp ? 'scp' : 'sftp';
  control.on('error', () => {});
  tell(assignment);
  for await (const line of createInterface({ input: control })) {
    const said = quietly((): Note | Question => JSON.parse(line));
    if (!said) continue;
    if ('database' in said) tell(await lookUpEntries(said.database, said.keys));
    else note({ ...said, user: assignment.user, protocol });
  }
}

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
  const done = Promise.all([
    exit,
    control && attend(control, assignment, note).catch(() => {}),
    pump(stdout, 'stdout', send),
    pump(stderr, 'stderr', send),
  ]);
  // The worker then sees the end of its input, and accounts for the files that it has open.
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
      // The worker is not killed, since it may be moving an upload into its file.
      await Promise.race([done, delay(FAREWELL_MS)]);
    },
  };
}
