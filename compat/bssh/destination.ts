// `bssh user@host [command]`, by way of the user's ssh.
import type { Console } from '../../src/cli/console.js';
import type { Member } from '../../src/fleet/member.js';
import { withoutScheme } from '../../src/hosts/grammar.js';
import { parseTarget } from '../../src/hosts/target.js';
import { InputError, UsageError } from '../../src/support/errors.js';
import { runAttached } from '../../src/support/helper-programs.js';
import { findProgram } from '../../src/support/programs.js';
import { Logins, secondsAsMs } from './login.js';
import { allowOnly, type Flags, FORWARD_OPTIONS, LOGIN_OPTIONS, OPTIONS } from './options.js';

function needSsh(): void {
  if (!findProgram('ssh')) throw new InputError('this needs ssh, which is not installed');
}

export function query(flags: Flags): Promise<number> {
  allowOnly(flags, 'does not go with -Q', { query: OPTIONS.query });
  if (flags.operands.length > 0) throw new UsageError('-Q takes no host and no command');
  needSsh();
  return runAttached('ssh', ['-Q', flags.last('query') ?? ''], 'ignore');
}

export async function connect(flags: Flags, io: Console): Promise<number> {
  const [destination, ...command] = flags.operands;
  if (destination === undefined || /\s/.test(destination))
    throw new UsageError('say which hosts, with -H or -C');
  const { terminal, noTerminal, timeout, noPrefix, batch } = OPTIONS;
  allowOnly(flags, 'needs hosts from -H or -C, given before the command', LOGIN_OPTIONS, FORWARD_OPTIONS, {
    terminal,
    noTerminal,
    timeout,
    noPrefix,
    batch,
  });
  needSsh();
  const timeoutMs = secondsAsMs(flags, 'timeout', 0);
  const nodes = [
    { name: destination, target: parseTarget(withoutScheme(destination)), tags: [], settings: {} },
  ];
  const logins = new Logins(flags, io);
  // Otherwise ssh asks for a key's passphrase itself.
  if (flags.has('password')) await logins.askFor(nodes);
  const fleet = logins.open(nodes);
  try {
    const { args, env } = await fleet.ssh.remoteShell({ target: fleet.members[0] as Member, index: 0 });
    const words = [
      ...(flags.has('terminal') ? ['-tt'] : []),
      ...flags.all('verbose').map(() => '-v'),
      ...flags.all('local').flatMap((forward) => ['-L', forward]),
      ...flags.all('remote').flatMap((forward) => ['-R', forward]),
      ...flags.all('dynamic').flatMap((forward) => ['-D', forward.replace(/\/[45]$/, '')]),
      ...args,
      ...(command.length > 0 ? ['--', ...command] : []),
    ];
    await io.stderr.flushed();
    return await (timeoutMs
      ? runAttached('timeout', ['--foreground', String(timeoutMs / 1000), 'ssh', ...words], 'inherit', env)
      : runAttached('ssh', words, 'inherit', env));
  } finally {
    await fleet.close();
  }
}
