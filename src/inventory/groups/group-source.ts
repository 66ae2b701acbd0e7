import type { Includes } from '../../hosts/host-file.js';
import type { RunRecord } from '../../output/history/record.js';
import type { InputError } from '../../support/errors.js';
import type { Node } from '../node.js';
import type { Layer, Warn } from '../settings.js';

/** A place outside the inventory that keeps groups of hosts. `sources.ts` lists them all. */
export interface GroupSource {
  /** What the error for an unknown group calls this source. fansh's own groups are not mentioned there. */
  readonly label?: string;
  /** The groups that every user has, for completion and suggestions. */
  readonly builtInNames?: readonly string[];
  /** The user's groups, for completion and suggestions. Starts no program. */
  listNames?(): string[];
  /** Makes a quick test for names that cannot be listed. The test decides whether a `!` or `&` is part of a name. */
  makeNameTest?(): (name: string) => boolean;
  /**
   * The hosts of `@name`. Undefined leaves the name to the next source.
   *
   * A source that has only names makes its nodes through the context. A source whose hosts have logins of their own makes
   * its own nodes, with `ownSettings`, `isIncluded`, and the group's name as `cluster`, as `saved/nodes.ts` does.
   */
  find(name: string, context: GroupContext): readonly Node[] | Miss | undefined;
}

export interface GroupContext {
  /** The inventory's defaults. */
  readonly defaults: Layer;
  readonly warn: Warn;
  /** A host that the inventory knows gets its settings. */
  nodesNamed(hostlists: readonly string[]): Node[];
  nodesInFile(path: string, includes: Includes): Node[];
  /** The hosts at these places of a recorded run. */
  nodesOfRun(run: RunRecord, places: readonly number[]): Node[];
}

/** A source has no such group, and has more to say than that. */
export interface Miss {
  /** The name belongs to this source all the same, so no later source may answer for it. */
  readonly ownsName: boolean;
  /** Replaces the usual error, if no later source has the group. */
  readonly complaint?: InputError;
}
