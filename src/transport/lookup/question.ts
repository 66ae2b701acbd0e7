import { lookup } from 'node:dns/promises';
import { errorCode } from '../../support/errors.js';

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

/** What getaddrinfo(3) says. */
export async function answerTo({ id, name, family }: Question): Promise<Answer> {
  try {
    const found = await lookup(name, { all: true, family, verbatim: true });
    return { id, found: found.map(({ address }) => address) };
  } catch (error) {
    return { id, code: errorCode(error) ?? 'EAI_FAIL' };
  }
}
