// A process of its own that answers getaddrinfo(3) for its parent, with as many threads as it is given.
import { answerTo, type Question } from './question.js';

process.on('message', async (question: Question) => {
  process.send?.(await answerTo(question), undefined, undefined, () => {});
});

// An ordinary exit would wait for the lookups that are stalled.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
