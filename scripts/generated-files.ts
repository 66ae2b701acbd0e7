import { COMMANDS } from '../compat/commands.js';
import { completionScript } from '../src/cli/completions.js';
import { manPage } from '../src/cli/man-page.js';

/** The checked-in files that follow from the table of commands and their manuals, by path. */
export async function generatedFiles(): Promise<Map<string, string>> {
  const files = new Map<string, string>();
  for (const [name, load] of COMMANDS) {
    const { manual } = await load();
    files.set(
      `bin/${name}`,
      `#!/usr/bin/env node\nimport('../dist/launcher.js').then(({ launch }) => launch('${name}'));\n`,
    );
    files.set(`man/${name}.1`, manPage(manual));
    for (const subcommand of manual.subcommands ?? [])
      files.set(`man/${name}-${subcommand.name}.1`, manPage(subcommand, name));
    // Shells load completions by the name of the command, so each name gets its own.
    const named = { ...manual, name };
    files.set(`completions/bash/${name}`, completionScript(named, 'bash'));
    files.set(`completions/zsh/_${name}`, completionScript(named, 'zsh'));
    files.set(`completions/fish/${name}.fish`, completionScript(named, 'fish'));
  }
  return files;
}
