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
  /** The hosts that get lines again once a broadcast has ended. */
  let interrupted: ReadonlySet<ShellOnHost> | undefined;
  return async (line, desk) => {
    const { cluster } = desk;
    const { shells, transcript } = cluster;
    const enable = (chosen: (shell: ShellOnHost) => boolean): void => {
      for (const shell of cluster.shells) shell.enabled = chosen(shell);
      cluster.changed();
    };
    const isOver = (): boolean => !cluster.busy && !cluster.continuing;
    const restore = (): void => {
      const before = interrupted;
      if (!before || !isOver()) return;
      interrupted = undefined;
      cluster.off('change', restore);
      enable((shell) => before.has(shell));
    };
    const broadcast = async (command: string): Promise<void> => {
      interrupted = new Set(shells.filter(({ enabled }) => enabled));
      enable(() => true);
      await desk.send(command).finally(() => cluster.on('change', restore).changed());
    };
    // A line that is typed ahead is for the hosts that were chosen before the broadcast.
    const { signal } = desk;
    await cluster.until(() => !interrupted || cluster.continuing || cluster.asking.length > 0, signal);
    if (signal.aborted) return;
    if (cluster.continuing || cluster.asking.length > 0) return desk.send(line);
    if (line.trim() === 'exit') return desk.quit();
    const rest = line.slice(prefixes.broadcast.length);
    if (line.startsWith(prefixes.broadcast) && rest.trim()) return broadcast(rest);
    if (!line.startsWith(prefixes.special)) return desk.send(line);

    const [, word = '', operand = ''] = /^(\S*)\s*(.*?)\s*$/s.exec(line.slice(prefixes.special.length)) ?? [];
    const numbered = shells[Number(/^node(\d+)$/.exec(word)?.[1]) - 1];
    if (word === 'broadcast' && operand) return broadcast(operand);
    if (operand || !(numbered || ['all', 'list', 'status', 'help'].includes(word)))
      throw new InputError(`there is no special command ${quoted(line)}; ${prefixes.special}help lists them`);
    if (numbered || word === 'all') enable((shell) => !numbered || shell === numbered);
    if (word === 'list')
      for (const [index, { name, enabled, state }] of shells.entries())
        transcript.say(
          `${index + 1}  ${name.padEnd(transcript.labelWidth)}  ${state}${enabled ? ', active' : ''}`,
        );
    else if (word === 'help')
      for (const [name, effect] of SPECIAL_HELP)
        transcript.say(`${(prefixes.special + name).padEnd(18)}${effect}`);
    else transcript.say(`Active: ${fold(cluster.active.map(({ name }) => name)) || 'none'}`);
  };
}
