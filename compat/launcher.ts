import { basename, join } from 'node:path';
import { loadBundle } from '../src/support/bundles.js';
import { TOOLS } from './commands.js';

/** The name that the process was started by picks the tool. Under any other, a launcher is itself. */
export function launch(ownName: string): void {
  const namesOf = (name: string): readonly string[] | undefined =>
    Object.values(TOOLS).find((names) => names.includes(name));
  const invoked = basename(process.argv[1] ?? ownName);
  const name = namesOf(invoked) ? invoked : ownName;
  const tool = loadBundle(join(__dirname, `${namesOf(name)?.[0]}.cjs`), (id) => module.require(id));
  (tool as { start(name: string): void }).start(name);
}
