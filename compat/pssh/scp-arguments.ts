import type { Console } from '../../src/cli/console.js';
import { type OptionTable, parseOptions } from '../../src/cli/options.js';
import type { Target } from '../../src/hosts/target.js';
import type { CopyOptions } from '../../src/jobs/copy/copy-job.js';
import { UsageError } from '../../src/support/errors.js';
import { NO_SESSION_EXTRAS } from '../../src/transport/openssh/connection.js';
import type { PsshTarget } from './hosts.js';
import { extraArguments, type FamilyOptions, sshOptionArguments } from './options.js';

const SCP_FLAGS: OptionTable = Object.fromEntries([
  ...[...'12346ABCOpqRrsTv'].map((short) => [short, { short, help: '' }]),
  ...[...'cDFiJloPSX'].map((short) => [short, { short, help: '', value: 'VALUE' }]),
]);

/** scp's flags that concern the login, as ssh's. */
const FOR_SSH: Readonly<Record<string, string>> = {
  ...Object.fromEntries([...'246CcFiJov'].map((letter) => [letter, `-${letter}`])),
  B: '-oBatchMode=yes',
  P: '-p',
};
const HONOURED = 'pqrs';

export interface ScpArguments {
  readonly sshArguments: (target: Target) => string[];
  readonly copy: CopyOptions<PsshTarget>;
}

/** Sorts the `-x` arguments, which are meant for scp, into the login, the copy, and what needs scp itself. */
export function readScpArguments(options: FamilyOptions, recursive: boolean, io: Console): ScpArguments {
  const { given, operands } = parseScp(extraArguments(options));
  if (operands.length > 0) throw new UsageError(`option -x: ${operands[0]} is not a flag of scp`);
  const words = (flag: string, { name, value }: (typeof given)[number]): string[] =>
    SCP_FLAGS[name]?.value ? [flag, value] : [flag];
  const login = given.flatMap((flag) => (FOR_SSH[flag.name] ? words(FOR_SSH[flag.name] ?? '', flag) : []));
  const has = (letter: string): boolean => given.some(({ name }) => name === letter);
  return {
    // pscp runs scp quietly. At this level ssh prints no banner, but still says why a login failed.
    sshArguments: ({ host, user, port }) => [
      ...NO_SESSION_EXTRAS,
      ...sshOptionArguments(options),
      ...(port ? ['-p', String(port)] : []),
      ...login,
      ...(user ? ['-l', user] : []),
      '-oLogLevel=ERROR',
      host,
    ],
    copy: {
      recursive: recursive || has('r'),
      preserve: has('p'),
      scpFlags: given.flatMap((flag) =>
        FOR_SSH[flag.name] || HONOURED.includes(flag.name) ? [] : words(flag.source, flag),
      ),
      onOverwrite: (message, { target }) => io.warn(`${target.name}: ${message}`),
      onProblem: (message, { output }) => output.notice(`scp: ${message}\n`),
    },
  };
}

function parseScp(args: readonly string[]): ReturnType<typeof parseOptions<string>> {
  try {
    return parseOptions(SCP_FLAGS, args);
  } catch (error) {
    throw new UsageError(`option -x: ${(error as Error).message} (of scp)`);
  }
}
