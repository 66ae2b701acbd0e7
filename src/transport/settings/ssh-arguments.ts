import { Handover } from '../handover.js';

export interface SshFlag {
  readonly letter: string;
  readonly value?: string;
}

export interface SshArguments {
  readonly flags: readonly SshFlag[];
  readonly destination: string;
  /** An identity file for its jump hosts. */
  readonly jumpKey?: string | undefined;
  /** The jump hosts whose masters must not be used. */
  readonly bypassedJumps?: readonly string[] | undefined;
}

export const SSH_FLAGS_WITH_VALUE = 'BbcDEeFIiJLlmOoPpQRSWw';
// The whole effect of these flags shows in `ssh -G`, where the allow-list judges it.
const FLAGS_SEEN_IN_SETTINGS = '246AaCcFgiJKklmnopqTtXxY';

/** Reads ssh's arguments, less the command, as ssh does: flags may stand on both sides of the destination. */
export function parseSshArguments(args: readonly string[]): SshArguments {
  const flags: SshFlag[] = [];
  const words: string[] = [];
  let at = 0;
  // ssh reads no flag after `--`, or after the first word of a command.
  while (at < args.length && args[at] !== '--' && words.length <= 1) {
    const arg = args[at] ?? '';
    if (/^-./.test(arg)) {
      const bundle = readBundle(arg, args[at + 1]);
      for (const flag of bundle.flags) flags.push(flag);
      if (bundle.takesNext) at++;
    } else words.push(arg);
    at++;
  }
  const [destination, ...command] = words.concat(args.slice(args[at] === '--' ? at + 1 : at));
  if (destination === undefined || command.length > 0)
    throw new Handover('the ssh arguments add to the command');
  return { flags, destination };
}

/** Reads one argument of flags, such as `-qp22`. The last flag's value may be the next argument. */
function readBundle(arg: string, next: string | undefined): { flags: SshFlag[]; takesNext: boolean } {
  const flags: SshFlag[] = [];
  for (let column = 1; column < arg.length; column++) {
    const letter = arg.charAt(column);
    if (!FLAGS_SEEN_IN_SETTINGS.includes(letter)) throw new Handover(`the ssh flag -${letter}`);
    if (!SSH_FLAGS_WITH_VALUE.includes(letter)) {
      flags.push({ letter });
      continue;
    }
    const attached = arg.slice(column + 1);
    const value = attached || next;
    if (value === undefined) throw new Handover(`the ssh flag -${letter} has no value`);
    flags.push({ letter, value });
    return { flags, takesNext: attached === '' };
  }
  return { flags, takesNext: false };
}

export function flagWords(flags: readonly SshFlag[]): string[] {
  return flags.flatMap(({ letter, value }) => (value === undefined ? [`-${letter}`] : [`-${letter}`, value]));
}

export function flagValues(flags: readonly SshFlag[], letter: string): string[] {
  return flags.flatMap((flag) => (flag.letter === letter ? [flag.value ?? ''] : []));
}
