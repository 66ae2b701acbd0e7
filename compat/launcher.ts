import { basename } from 'node:path';
import { runCommand } from '../src/cli/run-command.js';
import { COMMANDS } from './commands.js';

/** The name that the process was started by picks the tool. Under any other, a launcher is itself. */
export async function launch(ownName: string): Promise<void> {
  const invoked = basename(process.argv[1] ?? ownName);
  const name = COMMANDS.has(invoked) ? invoked : ownName;
  const load = COMMANDS.get(name);
  if (!load) throw new Error(`there is no command named ${name}`);
  await runCommand(await load(), name);
}
