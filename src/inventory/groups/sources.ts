import type { Node } from '../node.js';
import { backendAiGroups } from './backendai.js';
import { clusterShellGroups } from './clustershell.js';
import { dshGroups } from './dsh.js';
import { gendersGroups } from './genders.js';
import type { GroupContext, GroupSource, Miss } from './group-source.js';
import { masshGroups } from './massh.js';
import { runGroups } from './runs.js';
import { savedGroups } from './saved.js';

/**
 * The first source that has a name decides what the name means, and the inventory's clusters come before them all.
 * A new source goes last, so that it takes no name from a group that a user already has.
 */
export const GROUP_SOURCES: readonly GroupSource[] = [
  backendAiGroups,
  gendersGroups,
  dshGroups,
  masshGroups,
  savedGroups,
  clusterShellGroups,
  runGroups,
];

/** The hosts of a group that is kept outside the inventory. */
export function findGroup(
  name: string,
  context: GroupContext,
  sources: readonly GroupSource[] = GROUP_SOURCES,
): readonly Node[] | undefined {
  let complaint: Miss['complaint'];
  for (const source of sources) {
    const found = source.find(name, context);
    if (!found) continue;
    if (!('ownsName' in found)) return found;
    complaint ??= found.complaint;
    if (found.ownsName) break;
  }
  if (complaint) throw complaint;
  return undefined;
}

/** The names of the groups that can be listed without starting a program. */
export function groupNames(): string[] {
  const builtIn = GROUP_SOURCES.flatMap((source) => source.builtInNames ?? []);
  const listed = GROUP_SOURCES.flatMap((source) => source.listNames?.() ?? []);
  return [...builtIn, ...listed];
}

/** Makes a quick test of whether `findGroup` would find a name. The test starts no program. */
export function makeGroupNameTest(): (name: string) => boolean {
  const names = new Set(groupNames());
  const tests = GROUP_SOURCES.flatMap((source) => source.makeNameTest?.() ?? []);
  return (name) => names.has(name) || tests.some((isKnown) => isKnown(name));
}

/** As in "genders, dsh or massh". */
export function sourceLabels(): string {
  const labels = GROUP_SOURCES.flatMap((source) => source.label ?? []);
  return `${labels.slice(0, -1).join(', ')} or ${labels.at(-1)}`;
}
