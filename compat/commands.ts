import type { Command } from '../src/cli/command.js';

type Load = () => Promise<{ command: Command }>;

const TOOLS: readonly (readonly [names: readonly string[], load: Load])[] = [
  [['pssh', 'parallel-ssh'], () => import('./pssh/pssh.js')],
  [['pdsh'], () => import('./pdsh/pdsh.js')],
  [['dshbak'], () => import('./pdsh/dshbak.js')],
];

/** Every command by each of its names. Only the one that runs is loaded. */
export const COMMANDS: ReadonlyMap<string, () => Promise<Command>> = new Map(
  TOOLS.flatMap(([names, load]) => names.map((name) => [name, async () => (await load()).command] as const)),
);
