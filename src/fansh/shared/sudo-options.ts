import type { Options, OptionTable } from '../../cli/options.js';
import { askSecret, hasTerminal, readLine } from '../../cli/prompt.js';
import type { Call } from '../../fleet/fleet.js';

export const SUDO_OPTIONS = {
  sudo: {
    long: 'sudo',
    help: 'act as root, through sudo',
    detail:
      'The password is that of `--password` or `--password-file`, or else is asked for once. It is sent only when sudo itself prompts. With no terminal, it is read from standard input if sudo needs one.',
  },
  sudoUser: { long: 'sudo-user', value: 'USER', help: 'likewise, as USER', complete: 'user' },
} as const satisfies OptionTable;

type SudoFlags = Options<keyof typeof SUDO_OPTIONS>;

/** For a dry run: `sudo ` or `sudo -u USER `, or nothing. */
export function sudoPrefix(options: SudoFlags): string {
  return options.has('sudoUser')
    ? `sudo -u ${options.last('sudoUser')} `
    : options.has('sudo')
      ? 'sudo '
      : '';
}

export async function readSudo(
  options: SudoFlags,
  known: string | undefined,
  takesPassword: boolean,
): Promise<Pick<Call, 'sudo' | 'askSudoPassword'>> {
  if (!sudoPrefix(options)) return {};
  const password =
    known ?? (takesPassword && hasTerminal() ? await askSecret('Password for sudo: ') : undefined);
  return { sudo: { user: options.last('sudoUser'), password }, askSudoPassword: readLine };
}
