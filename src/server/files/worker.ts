// One SFTP or scp session. All its reads and writes block, which is its backpressure. Descriptor 3 leads to the server.
import { readFileSync, readSync } from 'node:fs';
import { describeError, quietly } from '../../support/errors.js';
import { writeFully } from '../../support/write-fully.js';
import type { Assignment } from './assignment.js';
import { Line } from './line.js';
import { serveScp } from './scp.js';
import { serveSftp } from './sftp.js';
import { Store } from './store.js';

const CONTROL = 3;

function main(): number {
  // Node would open its debugger.
  process.on('SIGUSR1', () => {});
  const assignment: Assignment = JSON.parse(readFileSync(CONTROL, 'utf8'));
  const { uid, gid, groups } = assignment.account;
  if (process.getuid?.() === 0) {
    process.setgroups?.([...groups]);
    process.setgid?.(gid);
    process.setuid?.(uid);
  }
  const store = new Store(assignment, (event) =>
    writeFully(CONTROL, Buffer.from(`${JSON.stringify(event)}\n`)),
  );
  const line = new Line(
    (into) => quietly(() => readSync(0, into)) ?? 0,
    (bytes) => writeFully(1, bytes),
  );
  try {
    return assignment.scp ? serveScp(assignment.scp, store, line) : serveSftp(store, line);
  } finally {
    store.closeAll();
    line.flush();
  }
}

try {
  process.exitCode = main();
} catch (error) {
  quietly(() => writeFully(2, Buffer.from(`fansh-server: ${describeError(error)}\n`)));
  process.exitCode = 1;
}
