import { chmodSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { lines } from './run.js';
import { scratch, textSoFar, waitFor, writeFiles } from './scratch.js';

const isAlive = (pid) => /^State:\s+[^Z\s]/m.test(textSoFar(`/proc/${pid}/status`));

/** A program for a host that goes on until the test lets it finish, and notes each signal that ends it. */
export function longWork() {
  const directory = scratch({
    work: `#!/bin/sh
cd "\${0%/*}"
for signal in HUP INT TERM; do trap "echo $signal >>signals; exit 1" $signal; done
echo $$ >>pids
until [ -e go ]; do sleep 0.2; done 2>/dev/null
touch done`,
  });
  chmodSync(directory, 0o777);
  const pids = () => lines(textSoFar(join(directory, 'pids')));
  return {
    program: join(directory, 'work'),
    pidsFile: join(directory, 'pids'),
    starts: () => pids().length,
    started: () => waitFor(() => pids().length > 0, 'the work to start'),
    isAlive: () => pids().some(isAlive),
    /** Lets the work finish if it still can, and resolves to what became of it. */
    async finish() {
      writeFiles(directory, { go: '' });
      await waitFor(() => !pids().some(isAlive), 'the work to end');
      return {
        signals: lines(textSoFar(join(directory, 'signals'))),
        done: existsSync(join(directory, 'done')),
      };
    },
  };
}

export const FINISHED = { signals: [], done: true };
export const TERMINATED = { signals: ['TERM'], done: false };
