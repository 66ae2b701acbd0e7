import type { Awaited } from '../executor/sink.js';
import { fold } from '../hosts/fold.js';

const LONGEST_NAMES = 30;

export const AWAITING: Readonly<Record<Awaited, string>> = {
  before: 'before',
  restart: 'restarting',
  check: 'checking',
  after: 'after',
};

/** Such as `restarting web[1-2]`, for a line of progress. Too many names become a count. */
export function awaitedText(hosts: readonly { name: string; awaited?: Awaited | undefined }[]): string[] {
  return Object.entries(AWAITING).flatMap(([what, word]) => {
    const names = hosts.flatMap(({ name, awaited }) => (awaited === what ? name : []));
    if (names.length === 0) return [];
    const folded = fold(names);
    return `${word} ${names.length > 1 && folded.length > LONGEST_NAMES ? `${names.length} hosts` : folded}`;
  });
}
