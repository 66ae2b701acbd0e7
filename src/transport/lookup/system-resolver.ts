import { type ChildProcess, spawn } from 'node:child_process';
import { lookup } from 'node:dns/promises';
import { builtFile } from '../../support/built-file.js';
import { errorCode } from '../../support/errors.js';
import { ipFamily } from '../../support/ip.js';
import { hostsDatabase } from './hosts-database.js';

export type Family = 0 | 4 | 6;
export interface Question {
  readonly id: number;
  readonly name: string;
  readonly family: Family;
}
export interface Answer {
  readonly id: number;
  readonly found?: string[];
  readonly code?: string;
}

const NO_SUCH_NAME = ['ENOTFOUND', 'ENODATA', 'EAI_ADDRFAMILY', 'EBADNAME', 'EINVAL'];

/** Whether a code of node:dns means that the resolver said nothing about the name. */
export const isUnanswered = (code: string | undefined): boolean =>
  code !== undefined && !NO_SUCH_NAME.includes(code);

export class LookupFailed extends Error {
  readonly isUnanswered: boolean;

  constructor(code: string, message?: string) {
    super(
      message ??
        (code === 'EAI_AGAIN' ? 'Temporary failure in name resolution' : 'Name or service not known'),
    );
    this.isUnanswered = isUnanswered(code);
  }
}

interface Helper {
  readonly child: ChildProcess;
  readonly pending: Map<number, (answer: Answer | Error) => void>;
}

// libuv gives lookups half of its threads.
const LOOKUPS_PER_HELPER = 128;
const MOST_HELPERS = 8;

/**
 * Resolves names as ssh does, through the system. Node would run two lookups at a time and could not exit
 * while one stalls, so those that may reach a server run in a helper process, which can be killed.
 */
export class SystemResolver {
  readonly #helpers = new Set<Helper>();
  #nextId = 0;

  async addresses(name: string, family: Family): Promise<string[]> {
    if (ipFamily(name) && (family === 0 || ipFamily(name) === family)) return [name];
    const { addresses, comesFirst } = hostsDatabase();
    if (family !== 0 || !comesFirst || !addresses.has(name.toLowerCase())) return this.#ask({ name, family });
    try {
      return (await lookup(name, { all: true, verbatim: true })).map(({ address }) => address);
    } catch (error) {
      throw new LookupFailed(errorCode(error) ?? 'EAI_FAIL');
    }
  }

  close(): void {
    for (const { child } of this.#helpers) child.kill('SIGKILL');
  }

  #ask(question: Omit<Question, 'id'>): Promise<string[]> {
    const { child, pending } = this.#leastBusy();
    const id = this.#nextId++;
    return new Promise((resolve, reject) => {
      pending.set(id, (answer) => {
        pending.delete(id);
        if (pending.size === 0) child.channel?.unref();
        if (answer instanceof Error) reject(answer);
        else if (answer.found) resolve(answer.found);
        else reject(new LookupFailed(answer.code ?? ''));
      });
      child.channel?.ref();
      child.send?.({ ...question, id }, () => {});
    });
  }

  #leastBusy(): Helper {
    const [best] = [...this.#helpers].sort((left, right) => left.pending.size - right.pending.size);
    if (best && (best.pending.size < LOOKUPS_PER_HELPER || this.#helpers.size === MOST_HELPERS)) return best;
    const child = spawn(process.execPath, [builtFile('lookup-helper.cjs')], {
      env: { ...process.env, NODE_OPTIONS: '', UV_THREADPOOL_SIZE: String(2 * LOOKUPS_PER_HELPER) },
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      detached: true,
    });
    const helper: Helper = { child, pending: new Map() };
    const fail = (error: Error): void => {
      this.#helpers.delete(helper);
      for (const settle of helper.pending.values()) settle(error);
    };
    child.on('message', (answer: Answer) => helper.pending.get(answer.id)?.(answer));
    child.on('error', fail).on('disconnect', () => fail(new Error('the name lookup helper ended')));
    child.unref();
    this.#helpers.add(helper);
    return helper;
  }
}
