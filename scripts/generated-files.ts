import { TOOLS } from '../compat/commands.js';
import type { Command } from '../src/cli/command.js';
import { completionScript } from '../src/cli/completions.js';
import { manPage } from '../src/cli/man-page.js';
import type { Manual } from '../src/cli/manual.js';

/** Every command's manual, by each of its names. */
export async function manuals(): Promise<Map<string, Manual>> {
  const byName = new Map<string, Manual>();
  for (const [module, names] of Object.entries(TOOLS)) {
    const { command }: { command: Command } = await import(new URL(`../${module}`, import.meta.url).href);
    for (const name of names) byName.set(name, command.manual);
  }
  return byName;
}

/** The checked-in files that follow from the table of commands and their manuals, by path. */
export async function generatedFiles(): Promise<Map<string, string>> {
  const files = new Map<string, string>();
  for (const [name, manual] of await manuals()) {
    files.set(`bin/${name}`, `#!/usr/bin/env node\nrequire('../dist/launcher.cjs').launch('${name}');\n`);
    files.set(`man/${name}.1`, manPage(manual));
    for (const subcommand of manual.isOnePage ? [] : (manual.subcommands ?? []))
      files.set(`man/${name}-${subcommand.name}.1`, manPage(subcommand, name));
    // Shells load completions by the name of the command, so each name gets its own.
    const named = { ...manual, name };
    files.set(`completions/bash/${name}`, completionScript(named, 'bash'));
    files.set(`completions/zsh/_${name}`, completionScript(named, 'zsh'));
    files.set(`completions/fish/${name}.fish`, completionScript(named, 'fish'));
  }
  return files;
}
