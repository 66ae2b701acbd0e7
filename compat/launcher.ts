import { realpathSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { loadBundle } from '../src/support/bundles.js';
import { restoreNodeOptions } from '../src/support/node-options.js';
import { TOOLS } from './commands.js';

/** The name that the process was started by picks the tool. Under any other, a launcher is itself. */
export function launch(ownName?: string): void {
  const namesOf = (name: string): readonly string[] | undefined =>
    Object.values(TOOLS).find((names) => names.includes(name));
  const invoked = process.argv[1] ?? ownName ?? '';
  const name = namesOf(basename(invoked)) ? basename(invoked) : (ownName ?? basename(realpathSync(invoked)));
  const tool = loadBundle(join(__dirname, `${namesOf(name)?.[0]}.cjs`), (id) => module.require(id));
  (tool as { start(name: string): void }).start(name);
}

// Installed commands are shell scripts, which run `node launcher.cjs COMMAND ARGUMENT...`.
if (require.main === module) {
  const command = process.argv[2] ?? '';
  process.argv.splice(1, 2, command.includes('/') ? resolve(command) : command);
  restoreNodeOptions();
  launch();
}
