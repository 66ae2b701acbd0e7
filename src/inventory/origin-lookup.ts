import type { Origin, RunRecord } from '../output/history/record.js';
import { InputError, quietly } from '../support/errors.js';
import { remember } from '../support/memo.js';
import { distinctHosts, type Node } from './node.js';
import type { Lookup } from './recorded-nodes.js';
import type { Warn } from './settings.js';

type TermReader = (term: string) => readonly Node[];

/** Reads again where a run's hosts came from. A place that is gone costs a warning, since the record has the logins. */
export function originLookup(run: RunRecord, warn: Warn, open: (origin: Origin) => TermReader): Lookup {
  const orWarn = <Value>(read: () => Value): Value[] => {
    try {
      return [read()];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      warn(`the hosts of run ${run.id} may lack their variables and passwords: ${error.message}`);
      return [];
    }
  };
  const readers: TermReader[] = [];
  const byName = new Map<string, Node[]>();
  for (const origin of run.origins) {
    const [read] = orWarn(() => open(origin));
    if (!read) continue;
    readers.push(read);
    const nodes = origin.terms.flatMap((term) => orWarn(() => read(term))).flat();
    for (const node of distinctHosts(nodes)) remember(byName, node.name, () => []).push(node);
  }
  // A host that was named by itself is in no group or file.
  return (name) => byName.get(name) ?? readers.flatMap((read) => quietly(() => read(name)) ?? []);
}
