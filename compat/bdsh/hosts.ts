import { existsSync } from 'node:fs';
import { readInventory } from '../../src/inventory/inventory.js';
import { distinctHosts, type Node } from '../../src/inventory/node.js';
import { tagMatcher } from '../../src/inventory/selection.js';
import type { Warn } from '../../src/inventory/settings.js';
import { TargetReader } from '../../src/inventory/targets.js';
import { InputError, quoted, UsageError } from '../../src/support/errors.js';
import { expandHome } from '../../src/support/local-user.js';
import { findProgram } from '../../src/support/programs.js';

/** The hosts of one source that pass every tag filter. */
export async function selectHosts(words: readonly string[], warn: Warn): Promise<Node[]> {
  const isFilter = (word: string): boolean => /^:(?!:)/.test(word);
  const [source, extra] = words.filter((word) => !isFilter(word));
  if (source === undefined) throw new UsageError('say which hosts');
  if (extra !== undefined) throw new UsageError(`unexpected ${quoted(extra)}: join hosts with commas`);
  const all = distinctHosts(await readSource(source, new TargetReader(readInventory(undefined, warn), warn)));
  const matchers = words.filter(isFilter).map((filter) => tagMatcher(filter, all, warn, quoted(filter)));
  const nodes = all.filter((node) => matchers.every((matches) => matches(node)));
  if (nodes.length === 0) throw new InputError('no host is selected');
  return nodes;
}

/** A file's name that is mistyped must not be run. */
async function readSource(source: string, reader: TargetReader): Promise<Node[]> {
  if (!source.startsWith('@')) return reader.read(source);
  const written = source.slice(1);
  if (existsSync(expandHome(written))) return reader.fromFile(expandHome(written));
  if (written.includes(' ') || (!written.includes('/') && findProgram(written)))
    return reader.fromCommand(written, quoted(source));
  throw new InputError(`${quoted(written)} is neither a file nor a program on the PATH`);
}
