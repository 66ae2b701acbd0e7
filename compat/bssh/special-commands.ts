// The lines of `bssh interactive` that are not for the hosts.
import { fold } from '../../src/hosts/fold.js';
import { InputError, quoted } from '../../src/support/errors.js';
import type { Desk } from '../../src/tui/shell/controls.js';
import type { ShellOnHost } from '../../src/tui/shell/shell-on-host.js';

export const SPECIAL_HELP = [
  ['all', 'send lines to all hosts'],
  ['nodeN', 'send lines only to host number N'],
  ['broadcast CMD', 'run CMD on all hosts, this once'],
  ['list', 'list the hosts, with their numbers'],
  ['status', 'name the hosts that get lines'],
  ['help', 'list these commands'],
] as const;

export interface Prefixes {
  readonly special: string;
  /** One more way to write `broadcast`. */
  readonly broadcast: string;
}

export function interpreter(prefixes: Prefixes): (line: string, desk: Desk) => Promise<void> {
  const broadcaster = new Broadcaster();
  return async (line, desk) => {
    const { cluster, signal } = desk;
    const awaitsMore = (): boolean => cluster.continuing || cluster.asking.length > 0;
    // A line that is typed ahead is for the hosts that were chosen before the broadcast.
    await cluster.until(() => !broadcaster.isUnderWay || awaitsMore(), signal);
    if (signal.aborted) return;
    if (awaitsMore()) return desk.send(line);
    if (line.trim() === 'exit') return desk.quit();
    const rest = line.slice(prefixes.broadcast.length);
    if (line.startsWith(prefixes.broadcast) && rest.trim()) return broadcaster.send(rest, desk);
    if (!line.startsWith(prefixes.special)) return desk.send(line);
    return obeySpecial(line, desk, prefixes, broadcaster);
  };
}

async function obeySpecial(
  line: string,
  desk: Desk,
  prefixes: Prefixes,
  broadcaster: Broadcaster,
): Promise<void> {
  const [, word = '', operand = ''] = /^(\S*)\s*(.*?)\s*$/s.exec(line.slice(prefixes.special.length)) ?? [];
  if (word === 'broadcast' && operand) return broadcaster.send(operand, desk);
  const obey = operand ? undefined : commandNamed(word, desk, prefixes);
  if (!obey)
    throw new InputError(`there is no special command ${quoted(line)}; ${prefixes.special}help lists them`);
  obey();
}

class Broadcaster {
  /** The hosts that get lines again once the broadcast has ended. */
  #chosenBefore: ReadonlySet<ShellOnHost> | undefined;

  get isUnderWay(): boolean {
    return this.#chosenBefore !== undefined;
  }

  async send(command: string, desk: Desk): Promise<void> {
    const { cluster } = desk;
    const restore = (): void => {
      const before = this.#chosenBefore;
      if (!before || cluster.busy || cluster.continuing) return;
      this.#chosenBefore = undefined;
      cluster.off('change', restore);
      enable(desk, (shell) => before.has(shell));
    };
    this.#chosenBefore = new Set(cluster.shells.filter(({ enabled }) => enabled));
    enable(desk, () => true);
    try {
      await desk.send(command);
    } finally {
      cluster.on('change', restore);
      cluster.changed();
    }
  }
}

function enable({ cluster }: Desk, isChosen: (shell: ShellOnHost) => boolean): void {
  for (const shell of cluster.shells) shell.enabled = isChosen(shell);
  cluster.changed();
}

function commandNamed(word: string, desk: Desk, prefixes: Prefixes): (() => void) | undefined {
  const number = Number(/^node(\d+)$/.exec(word)?.[1]);
  const numbered = desk.cluster.shells[number - 1];
  if (numbered) return () => choose(desk, (shell) => shell === numbered);
  if (word === 'all') return () => choose(desk, () => true);
  if (word === 'status') return () => sayActive(desk);
  if (word === 'list') return () => listHosts(desk);
  if (word === 'help') return () => listCommands(desk, prefixes);
  return undefined;
}

function choose(desk: Desk, isChosen: (shell: ShellOnHost) => boolean): void {
  enable(desk, isChosen);
  sayActive(desk);
}

function sayActive({ cluster }: Desk): void {
  const names = cluster.active.map(({ name }) => name);
  cluster.transcript.say(`Active: ${fold(names) || 'none'}`);
}

function listHosts({ cluster: { shells, transcript } }: Desk): void {
  for (const [index, { name, enabled, state }] of shells.entries())
    transcript.say(
      `${index + 1}  ${name.padEnd(transcript.labelWidth)}  ${state}${enabled ? ', active' : ''}`,
    );
}

function listCommands({ cluster }: Desk, { special }: Prefixes): void {
  for (const [name, effect] of SPECIAL_HELP)
    cluster.transcript.say(`${(special + name).padEnd(18)}${effect}`);
}
