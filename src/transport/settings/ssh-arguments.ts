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
}

export const SSH_FLAGS_WITH_VALUE = 'BbcDEeFIiJLlmOoPpQRSWw';
// The whole effect of these shows in `ssh -G`, where the allow-list judges it.
const FLAGS_SEEN_IN_SETTINGS = '246AaCcFgiJKklmnopqTtXxY';

/** Reads ssh's arguments, less the command, as ssh does: flags may stand on both sides of the destination. */
export function parseSshArguments(args: readonly string[]): SshArguments {
  const flags: SshFlag[] = [];
  let words: string[] = [];
  for (let at = 0; at < args.length; at++) {
    const arg = args[at] ?? '';
    if (arg === '--' || words.length > 1) {
      words = words.concat(args.slice(arg === '--' ? at + 1 : at));
      break;
    }
    if (!/^-./.test(arg)) words.push(arg);
    for (let column = 1; arg.startsWith('-') && column < arg.length; column++) {
      const letter = arg.charAt(column);
      if (!FLAGS_SEEN_IN_SETTINGS.includes(letter)) throw new Handover(`the ssh flag -${letter}`);
      if (!SSH_FLAGS_WITH_VALUE.includes(letter)) flags.push({ letter });
      else {
        const value = arg.slice(column + 1) || args[++at];
        if (value === undefined) throw new Handover(`the ssh flag -${letter} has no value`);
        flags.push({ letter, value });
        break;
      }
    }
  }
  const [destination] = words;
  if (destination === undefined || words.length > 1)
    throw new Handover('the ssh arguments add to the command');
  return { flags, destination };
}

export function flagWords(flags: readonly SshFlag[]): string[] {
  return flags.flatMap(({ letter, value }) => (value === undefined ? [`-${letter}`] : [`-${letter}`, value]));
}

export function flagValues(flags: readonly SshFlag[], letter: string): string[] {
  return flags.flatMap((flag) => (flag.letter === letter ? [flag.value ?? ''] : []));
}
