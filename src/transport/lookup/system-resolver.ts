import { type ChildProcess, spawn } from 'node:child_process';
import pLimit from 'p-limit';
import { builtFile } from '../../support/built-file.js';
import { ipFamily } from '../../support/ip.js';
import { MIB } from '../../support/limits.js';
import { mayStartThreads, ulimit } from '../../support/ulimit.js';
import { hostsDatabase } from './hosts-database.js';
import { type Answer, answerTo, type Family, type Question } from './question.js';

export type { Family };

const NO_SUCH_NAME = ['ENOTFOUND', 'ENODATA', 'EAI_ADDRFAMILY', 'EBADNAME', 'EINVAL'];

/** Whether a code of node:dns means that the resolver said nothing about the name. */
export const isUnanswered = (code: string | undefined): boolean =>
  code !== undefined && !NO_SUCH_NAME.includes(code);

export class LookupFailed extends Error {
  readonly isUnanswered: boolean;

  constructor(code: string, message?: string) {
    const usual = code === 'EAI_AGAIN' ? 'Temporary failure in name resolution' : 'Name or service not known';
    super(message ?? usual);
    this.isUnanswered = isUnanswered(code);
  }
}

interface Helper {
  readonly child: ChildProcess;
  /** No answer means that the helper has ended. */
  readonly pending: Map<number, (answer?: Answer) => void>;
}

/** With no helpers, the look-ups run in this process. */
interface Capacity {
  readonly helpers: number;
  readonly lookupsEach: number;
}

const IN_PROCESS: Capacity = { helpers: 0, lookupsEach: 2 };
// libuv gives lookups half of its threads, and a thread has a stack of 8 MiB.
const THREADS_EACH = 2;
const STACKS_EACH = THREADS_EACH * 8 * MIB;
const NODE_ITSELF = { addressSpace: 768 * MIB, data: 128 * MIB };

const capacityOf = (helpers: number, lookups: number): Capacity =>
  lookups > IN_PROCESS.lookupsEach ? { helpers, lookupsEach: Math.floor(lookups) } : IN_PROCESS;

/** Node aborts if it cannot start its threads. The helpers take a quarter of the user's, and leave the rest to ssh. */
function affordableCapacity(): Capacity {
  const inAll = ulimit('processes') / 4 / THREADS_EACH - 8;
  const memory = Math.min(
    ulimit('addressSpace') - NODE_ITSELF.addressSpace,
    ulimit('data') - NODE_ITSELF.data,
  );
  const each = Math.min(128, inAll, memory / 2 / STACKS_EACH);
  return capacityOf(Math.min(8, Math.floor(inAll / each)), each);
}

/**
 * Resolves names as ssh does, through the system. Node would run two lookups at a time and could not exit
 * while one stalls, so those that may reach a server run in a helper process, which can be killed.
 */
export class SystemResolver {
  readonly #helpers = new Set<Helper>();
  readonly #inTurn = pLimit(1);
  #capacity: Capacity | undefined;
  #nextId = 0;
  #isClosed = false;

  /** `onStart` is called when the question has its turn, and again if it has to start over. */
  async addresses(name: string, family: Family, onStart = (): void => {}): Promise<string[]> {
    if (ipFamily(name) && (family === 0 || ipFamily(name) === family)) return [name];
    const { addresses, comesFirst } = hostsDatabase();
    const question = { id: this.#nextId, name, family };
    this.#nextId++;
    const isLocal = family === 0 && comesFirst && addresses.has(name.toLowerCase());
    let answer = isLocal && mayStartThreads() ? await answerTo(question) : undefined;
    if (!this.#capacity) this.#resize(affordableCapacity());
    while (!answer) answer = await this.#inTurn(() => this.#ask(question, onStart));
    if (answer.found) return answer.found;
    throw new LookupFailed(answer.code ?? '');
  }

  close(): void {
    this.#isClosed = true;
    for (const { child } of this.#helpers) child.kill('SIGKILL');
  }

  #resize(capacity: Capacity): void {
    this.#capacity = capacity;
    this.#inTurn.concurrency = Math.max(1, capacity.helpers) * capacity.lookupsEach;
  }

  #ask(question: Question, onStart: () => void): Promise<Answer | undefined> {
    if (this.#isClosed) throw new Error('the resolver is closed');
    onStart();
    if (!this.#capacity?.helpers) return answerTo(question);
    const { child, pending } = this.#leastBusy(this.#capacity);
    return new Promise((resolve) => {
      pending.set(question.id, (answer) => {
        pending.delete(question.id);
        if (pending.size === 0) child.channel?.unref();
        resolve(answer);
      });
      child.channel?.ref();
      child.send?.(question, () => {});
    });
  }

  #leastBusy(capacity: Capacity): Helper {
    const { helpers, lookupsEach } = capacity;
    const [best] = [...this.#helpers].sort((left, right) => left.pending.size - right.pending.size);
    if (best && (best.pending.size < lookupsEach || this.#helpers.size >= helpers)) return best;
    const child = spawn(process.execPath, [builtFile('lookup-helper.cjs')], {
      env: {
        ...process.env,
        NODE_OPTIONS: '',
        UV_THREADPOOL_SIZE: String(THREADS_EACH * lookupsEach),
        // glibc would reserve 64 MiB for each of many threads.
        MALLOC_ARENA_MAX: '1',
      },
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      detached: true,
    });
    const helper: Helper = { child, pending: new Map() };
    // A limit that we cannot see, such as a service's TasksMax, is the likely cause. A smaller helper may live.
    const ended = (): void => {
      this.#helpers.delete(helper);
      if (this.#capacity === capacity) this.#resize(capacityOf(1, lookupsEach / 4));
      for (const settle of helper.pending.values()) settle();
    };
    child.on('message', (answer: Answer) => helper.pending.get(answer.id)?.(answer));
    child.on('error', ended).on('disconnect', ended);
    child.unref();
    this.#helpers.add(helper);
    return helper;
  }
}
