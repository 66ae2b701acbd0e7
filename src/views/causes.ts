// A result has the cause in ssh's words, which scripts know. A reader gets it with who, why and what to do.
import { describeFailure } from '../executor/result.js';
import type { Status } from '../executor/status.js';
import { printableLine } from '../support/printable.js';

/** `jumpHost` is where it happened, if not at the host itself. */
type Wording = (match: RegExpExecArray, jumpHost: string | undefined) => string;

const WORDINGS: readonly (readonly [RegExp, Wording])[] = [
  [
    /^(.+)@\S+: Permission denied \((.*)\)/,
    ([, user, methods = ''], jumpHost) =>
      `Permission denied for user ${user} (it takes ${methods.replaceAll(',', ', ')}); ${
        jumpHost
          ? 'check the user and key for it'
          : `check -l and -i${/password|keyboard/.test(methods) ? ', or give --password' : ''}`
      }`,
  ],
  [
    /Too many authentication failures/,
    () => 'it gave up before the right key was tried; name that with -i and --ssh-option IdentitiesOnly=yes',
  ],
  [/revoked/i, () => 'its host key is revoked; do not trust it until it has a new one'],
  [
    /identification has changed|host key of .* has changed/,
    () => 'its host key has changed; if you know why, remove the old one with ssh-keygen -R',
  ],
  [
    /^Host key verification failed|host key is known/,
    (_, jumpHost) =>
      `its host key is unknown; to trust it, ${jumpHost ? `run fansh ping --accept-new ${jumpHost}` : 'add --accept-new'}`,
  ],
  [
    /^ssh: connect to host \S+ port \d+(?: through (\S+))?: (.*)/,
    ([, via, why = '']) => (via ? `${why} (through ${via})` : why),
  ],
  [/^ssh: Could not resolve hostname \S+: (.*)/, ([, why]) => `Could not resolve the name: ${why}`],
  [/^kex_exchange_identification: /, () => 'it closed the connection before any login'],
];

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/Connection refused/, 'Is sshd running there, and on this port (-p)?'],
  [/Could not resolve/, 'Check the spelling. A cluster is written @name, and a file of hosts ^file.'],
  [
    /^unreachable: .*(?:timed out|No route|is unreachable)/,
    'Is it up, and does it need a jump host (-J)? --connect-timeout waits longer.',
  ],
  [/before any login/, 'It may be overloaded, or bar this address. Try a smaller --parallel.'],
  [/^timed out/, 'The command may still be running there. --timeout allows more time.'],
  [
    /closed by remote host|not responding|connection was lost/,
    'The command may or may not have finished. Look before you run it again.',
  ],
  [/^sudo.*password/, 'Give it with --password or --password-file.'],
  [/\/.*: No such file or directory$/, 'Where a copy lacks its directory, --parents makes it.'],
  [/^not started/, '--failed-to FILE lists such hosts, for another run on ^FILE.'],
];

/** A cause without the host's own name and port, so that hosts which failed alike share it. */
export function causeOf(status: Status): string {
  const [, jumpHost, said = ''] = /^(?:jump host (\S+): )?(.*)$/s.exec(describeFailure(status)) ?? [];
  const isUnreachable = status.outcome === 'unreachable';
  const [worded] = (isUnreachable ? WORDINGS : []).flatMap(([pattern, word]) => {
    const match = pattern.exec(said);
    return match ? word(match, jumpHost) : [];
  });
  const cause =
    worded ??
    said
      .replace(isUnreachable ? /^(\S+)@\S+: / : /^$/, 'user $1: ')
      .replace(
        / (?:by|to|from|with) \S+ port \d+|(?<=^Connection) to \S+(?= closed)|(?<=^Timeout, server) \S+|\.$/g,
        '',
      );
  return printableLine(
    `${isUnreachable ? 'unreachable: ' : ''}${jumpHost ? `at the jump host ${jumpHost}: ` : ''}${cause}`,
  );
}

/** What to try, where the cause does not say. */
export function adviceOn(cause: string): string | undefined {
  return ADVICE.find(([pattern]) => pattern.test(cause))?.[1];
}
