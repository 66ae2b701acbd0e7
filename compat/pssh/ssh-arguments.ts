import type { Target } from '../../src/hosts/target.js';
import { extraArguments, type FamilyOptions, sshOptionArguments } from './options.js';

/** ssh's arguments in pssh's order, which wrapper scripts may rely on. */
export function psshSshArguments(
  options: FamilyOptions,
  sendEnv: readonly string[] = [],
): (target: Target) => string[] {
  const sshOptions = [
    ...sendEnv.flatMap((name) => ['-o', `SendEnv=${name}`]),
    ...sshOptionArguments(options),
  ];
  const extra = extraArguments(options);
  return ({ host, user, port }) => [
    host,
    ...['-o', 'NumberOfPasswordPrompts=1', ...sshOptions],
    ...(user ? ['-l', user] : []),
    ...(port ? ['-p', String(port)] : []),
    ...extra,
  ];
}
