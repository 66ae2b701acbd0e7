import type { Database, DatabaseEntry } from '../login/databases.js';

/** Asks the server, since a worker has no means to run `getent`. */
export type LookUp = (database: Database, keys: readonly string[]) => readonly DatabaseEntry[];

const MOST_REMEMBERED = 10_000;
const MOST_AT_ONCE = 256;

/** The names of users and groups, by their ids. */
export class Owners {
  readonly #names = { passwd: new Map<number, string>(), group: new Map<number, string>() };

  constructor(private readonly lookUp: LookUp) {}

  /** An id with no name gets an empty one. */
  namesOf(database: Database, ids: readonly number[]): string[] {
    const names = this.#names[database];
    if (names.size > MOST_REMEMBERED) names.clear();
    const unknown = [...new Set(ids)].filter((id) => !names.has(id)).slice(0, MOST_AT_ONCE);
    for (const id of unknown) names.set(id, '');
    if (unknown.length > 0)
      for (const { id, name } of this.lookUp(database, unknown.map(String))) names.set(id, name);
    return ids.map((id) => names.get(id) ?? '');
  }

  homeOf(user: string): string | undefined {
    return this.lookUp('passwd', [user]).find(({ name }) => name === user)?.home;
  }
}
