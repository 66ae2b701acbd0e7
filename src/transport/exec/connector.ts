import type { Target } from '../../hosts/target.js';
import { CHILD_DESCRIPTORS, type ChildRequest, runChild } from '../child.js';
import { type Connector, type Placed, SessionRefused } from '../connection.js';

/** Fills in `%h` (host), `%u` (user), `%n` (rank) and `%%`. Any other `%` stays. */
export function substitute(word: string, { target, index }: Placed, defaultUser: string): string {
  const values: Record<string, string> = {
    h: target.host,
    u: target.user ?? defaultUser,
    n: String(index),
    '%': '%',
  };
  return word.replace(/%([hun%])/g, (_, letter: string) => values[letter] ?? '');
}

/** Runs a local program for each host, with no shell. `toArgv` turns the command into its arguments. */
export function execConnector<T extends Target>(
  toArgv: (command: readonly string[], host: Placed<T>) => readonly string[],
  signalAt: ChildRequest['signalAt'],
): Connector<T> {
  return {
    descriptors: CHILD_DESCRIPTORS,
    connect: async (host) => ({
      transport: 'exec',
      alive: true,
      async run(request) {
        if (request.subsystem) throw new SessionRefused('a local command has no subsystems');
        const [program = '', ...args] = toArgv(request.command, host);
        return runChild({ ...request, program, args, signalAt });
      },
      async remoteShell() {
        const [program = '', ...args] = toArgv([], host);
        return { program, args, env: process.env };
      },
      close: async () => {},
    }),
    close: async () => {},
  };
}
