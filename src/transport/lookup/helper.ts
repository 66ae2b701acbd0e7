// A process of its own that answers getaddrinfo(3) for its parent, with as many threads as it is given.
import { lookup } from 'node:dns/promises';
import type { Answer, Question } from './system-resolver.js';

process.on('message', async ({ id, name, family }: Question) => {
  let answer: Answer;
  try {
    const found = await lookup(name, { all: true, family, verbatim: true });
    answer = { id, found: found.map(({ address }) => address) };
  } catch (error) {
    answer = { id, code: (error as NodeJS.ErrnoException).code ?? 'EAI_FAIL' };
  }
  process.send?.(answer, undefined, undefined, () => {});
});

// An ordinary exit would wait for the lookups that are stalled.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
