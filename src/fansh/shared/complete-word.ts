import { groupNames } from '../../inventory/groups/sources.js';
import { findInventory, readInventory } from '../../inventory/inventory.js';
import { TargetReader } from '../../inventory/targets.js';
import { expandHome } from '../../support/local-user.js';
import { pathsFrom } from '../../support/paths-from.js';

/** What a shell offers for a word that names targets or tags. `line` has the words of the whole command line. */
export function completeWord(isTag: boolean, [word = '', ...line]: readonly string[]): string[] {
  const [, head = '', mark = '', begun = ''] =
    (isTag ? /^(.*[,:=]|)()(.*)$/s : /^(.*[,!&=]|)(@|\^|(?:[^@^]*:)|)(.*)$/s).exec(word) ?? [];
  const valuesOf = (flag: string): string[] =>
    line
      .filter((each) => each !== '=')
      .flatMap((each) => (each.startsWith(`${flag}=`) ? [flag, each.slice(flag.length + 1)] : each))
      .flatMap((each, at, all) => (all[at - 1] === flag ? expandHome(each) : []));
  const reader = (): TargetReader =>
    new TargetReader(
      readInventory(valuesOf('--config').at(-1) ?? findInventory(), () => {}, valuesOf('--inventory')),
      () => {},
    );
  const tags = (known: TargetReader): string[] =>
    known.clusterNames().flatMap((name) => known.usableNodes(name).flatMap((node) => node.tags));
  const names = (): string[] => {
    if (mark === '^') return pathsFrom(begun);
    if (mark === '@') return [...reader().clusterNames(), ...groupNames()];
    return isTag || mark.startsWith(':') ? tags(reader()) : [];
  };
  // A name comes from a file, and the shell puts it on the command line as it is.
  return [...new Set(names())]
    .filter((name) => name.startsWith(begun) && /^[\w.:/+~-]+$/.test(name))
    .sort()
    .map((name) => head + mark + name);
}
