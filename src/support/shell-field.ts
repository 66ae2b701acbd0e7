// Puts a value into a command line so that it is text, whatever stands around it and whichever shell the host has.
import { commandLine, shellQuote } from './programs.js';
import { contextAfter, type OtherShell } from './shell-context.js';

export interface Surroundings {
  readonly before: string;
  readonly after: string;
}

export interface ShellField {
  readonly text: string;
  /** The shells that would not give it exactly. */
  readonly unsafeIn: readonly OtherShell[];
}

const OPEN_ARITHMETIC = /\(\((?!.*\)\))|\[\[(?!.*\]\])/s;

/** Undefined if the value needs quotes, and it cannot be told how a shell would read them there. */
export function shellField(value: string, around: Surroundings): ShellField | undefined {
  const quoted = shellQuote(value);
  const isPlain = quoted === value;
  const joins = isPlain && joinsNeighbour(value, around);
  const bare = { text: value, unsafeIn: [] };
  if (isPlain && !joins && !/\$\w+:$/.test(around.before)) return bare;
  const context = contextAfter(around.before);
  if (!context) return isPlain && !joins ? bare : undefined;
  const { quote, misreadBy } = context;
  // csh ends a quote at a newline, and runs the rest.
  const byValue: OtherShell[] = value.includes('\n') ? ['csh'] : [];
  return { text: quote + (isPlain ? `'${value}'` : quoted) + quote, unsafeIn: [...misreadBy, ...byValue] };
}

/** Whether a value that needs no quotes by itself would become part of some syntax. */
function joinsNeighbour(value: string, { before, after }: Surroundings): boolean {
  const extendsVariable = /\$\w+$/.test(before);
  const splitsBraces = value.includes(',') && /\{[^\s}]*$/.test(before);
  const isNumber = /^\d+$/.test(value) && /(?:^|[\s;&|(`])\d*$/.test(before);
  const namesDescriptor = isNumber && /^\d*[<>]/.test(after) && !OPEN_ARITHMETIC.test(before);
  return extendsVariable || splitsBraces || namesDescriptor;
}

/** The command for the account's own shell, unless that is one of these. Then `sh` runs it. */
export function avoidingShells(command: string, shells: ReadonlySet<OtherShell>): string {
  if (shells.size === 0) return command;
  const patterns = ["''", ...[...shells].map((name) => `*${name}`)].join('|');
  return commandLine([
    'sh',
    '-c',
    `case $SHELL in ${patterns}) exec sh -c "$1";; esac; exec "$SHELL" -c "$1"`,
    'sh',
    command,
  ]);
}
