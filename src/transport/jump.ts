import { formatTarget, parseTarget } from '../hosts/target.js';
import { InputError, quoted } from '../support/errors.js';
import { MAX_JUMP_HOPS } from '../support/limits.js';
import { shellQuote } from '../support/programs.js';
import type { Failure } from './cause.js';
import { connectFailureIn, reported } from './openssh/messages.js';

export interface Jump {
  /** As for ssh's `-J`. */
  readonly chain: string;
  /** A key for the hops, which ssh's `-J` has no way to name. */
  readonly identityFile?: string | undefined;
}

/** Checks a chain of `[user@]host[:port]`, whose parts ssh puts into a shell command. */
export function checkChain(chain: string): string {
  const hops = chain.split(',').map((hop) => parseTarget(hop.trim().replace(/^ssh:\/\//, '')));
  const spaced = hops.find(({ user }) => user?.includes(' '));
  if (spaced)
    throw new InputError(
      `ssh cannot pass a user name with a space to a jump host: ${quoted(formatTarget(spaced))}`,
    );
  if (hops.length > MAX_JUMP_HOPS)
    throw new InputError(`the chain of jump hosts is longer than the limit of ${MAX_JUMP_HOPS}`);
  return hops
    .map((hop) =>
      hop.port || !hop.host.includes(':') ? formatTarget(hop) : formatTarget({ ...hop, port: 22 }),
    )
    .join();
}

/** The flags that make OpenSSH take a jump. */
export function jumpFlags({ chain, identityFile }: Jump, configFlags: readonly string[]): string[] {
  if (identityFile === undefined) return ['-J', chain];
  const hops = chain.split(',');
  const { host, user, port } = parseTarget(hops.pop() ?? '');
  const before = hops.length > 0 ? jumpFlags({ chain: hops.join(), identityFile }, configFlags) : [];
  const login = [
    ...configFlags,
    ...before,
    '-i',
    identityFile,
    ...(user ? ['-l', user] : []),
    ...(port ? ['-p', String(port)] : []),
  ];
  return ['-o', `ProxyCommand=${proxyText(['ssh', ...login])} -W '[%h]:%p' ${proxyText([host])}`];
}

/** Words as a ProxyCommand must hold them, to pass ssh's tokens and a shell unchanged. */
export function proxyText(words: readonly string[]): string {
  return words.map(shellQuote).join(' ').replaceAll('%', '%%');
}

// How both transports word a failure on the way to a host.

/** A failure keeps the first place that it was given, which is the nearest hop. */
export function atJumpHost(name: string, { message, cause }: Failure): Failure {
  if (cause.jumpHost !== undefined) return { message, cause };
  const brief = cause.brief ?? message;
  return { message: `jump host ${name}: ${message}`, cause: { ...cause, brief, jumpHost: name } };
}

/** `why` is in the jump host's words. */
export function notReachedThrough(jumpHost: string, host: string, port: number, why: string): Failure {
  return {
    message: `ssh: connect to host ${host} port ${port} through ${jumpHost}: ${why}`,
    cause: { kind: connectFailureIn(why), brief: `${why} (through ${jumpHost})` },
  };
}

export function proxyEnded(lastWords: string): Failure {
  return reported(`the ProxyCommand ended: ${lastWords || 'it gave no reason'}`);
}
