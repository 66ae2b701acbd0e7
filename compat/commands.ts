import type { Command } from '../src/cli/command.js';

type Load = () => Promise<Command>;

const TOOLS: readonly (readonly [names: readonly string[], load: Load])[] = [
  [['pssh', 'parallel-ssh'], async () => (await import('./pssh/pssh.js')).command],
  [['pscp', 'parallel-scp'], async () => (await import('./pssh/pscp.js')).command],
  [['pslurp', 'parallel-slurp'], async () => (await import('./pssh/pslurp.js')).command],
  [['prsync', 'parallel-rsync'], async () => (await import('./pssh/prsync.js')).command],
  [['pnuke', 'parallel-nuke'], async () => (await import('./pssh/pnuke.js')).command],
  [['pdsh'], async () => (await import('./pdsh/pdsh.js')).command],
  [['pdcp'], async () => (await import('./pdsh/pdcp.js')).pdcp],
  [['rpdcp'], async () => (await import('./pdsh/pdcp.js')).rpdcp],
  [['dshbak'], async () => (await import('./pdsh/dshbak.js')).command],
  [['massh'], async () => (await import('./massh/massh.js')).command],
  [['pingz'], async () => (await import('./massh/pingz.js')).command],
  [['ambit'], async () => (await import('./massh/ambit.js')).command],
];

/** Every command by each of its names. Only the one that runs is loaded. */
export const COMMANDS: ReadonlyMap<string, Load> = new Map(
  TOOLS.flatMap(([names, load]) => names.map((name) => [name, load] as const)),
);
