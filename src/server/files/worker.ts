// One SFTP or scp session. All its reads and writes block, which is its backpressure. Descriptor 3 leads to the server.
import { readSync } from 'node:fs';
import { toText } from '../../support/byte-paths.js';
import { describeError, quietly } from '../../support/errors.js';
import { writeFully } from '../../support/write-fully.js';
import type { Note } from '../audit/audit.js';
import type { Assignment, Question } from './assignment.js';
import { Line } from './line.js';
import { serveScp } from './scp.js';
import { serveSftp } from './sftp.js';
import { Store } from './store.js';

const CONTROL = 3;

const lineOn = (input: number, output: number): Line =>
  new Line(
    (into) => quietly(() => readSync(input, into)) ?? 0,
    (bytes) => writeFully(output, bytes),
  );

const control = lineOn(CONTROL, CONTROL);
const hear = <Value>(): Value => JSON.parse(toText(control.readText(Infinity)));
const tell = (value: Note | Question): void => writeFully(CONTROL, Buffer.from(`${JSON.stringify(value)}\n`));

function main(): number {
  // Node would open its debugger.
  process.on('SIGUSR1', () => {});
  const assignment = hear<Assignment>();
  const { uid, gid, groups } = assignment.account;
  if (process.getuid?.() === 0) {
    process.setgroups?.([...groups]);
    process.setgid?.(gid);
    process.setuid?.(uid);
  }
  if (assignment.umask !== undefined) process.umask(assignment.umask);
  const store = new Store(assignment, tell, (database, keys) => {
    tell({ database, keys });
    return hear();
  });
  const line = lineOn(0, 1);
  try {
    return assignment.scp
      ? serveScp(assignment.scp, store, line)
      : serveSftp(store, line, assignment.software);
  } finally {
    store.end();
    // A client may leave without reading our last word.
    quietly(() => line.flush());
  }
}

try {
  process.exitCode = main();
} catch (error) {
  const details = describeError(error);
  quietly(() => tell({ event_type: 'transfer_failed', result: 'error', details }));
  quietly(() => writeFully(2, Buffer.from(`fansh-server: ${details}\n`)));
  process.exitCode = 1;
}
