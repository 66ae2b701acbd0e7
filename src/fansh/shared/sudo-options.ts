import type { Options, OptionTable } from '../../cli/options.js';
import { askSecret, hasTerminal, readLine } from '../../cli/prompt.js';
import type { Call, Fleet } from '../../fleet/fleet.js';
import { sudoPasswordOf } from '../../fleet/passwords.js';

export const SUDO_OPTIONS = {
  sudo: {
    long: 'sudo',
    help: 'act as root, through sudo',
    detail:
      "The password is the host's own from the inventory, or that of `--password` or `--password-file`, or else is asked for once. It is sent only when sudo itself prompts. With no terminal, it is read from standard input if sudo needs one.",
  },
  sudoUser: { long: 'sudo-user', value: 'USER', help: 'likewise, as USER', complete: 'user' },
} as const satisfies OptionTable;

type SudoFlags = Options<keyof typeof SUDO_OPTIONS>;

/** For a dry run: `sudo ` or `sudo -u USER `, or nothing. */
export function sudoPrefix(options: SudoFlags): string {
  if (options.has('sudoUser')) return `sudo -u ${options.last('sudoUser')} `;
  return options.has('sudo') ? 'sudo ' : '';
}

export function sudoAccount(options: SudoFlags): string | null {
  return options.last('sudoUser') ?? (options.has('sudo') ? 'root' : null);
}

export async function readSudo(
  options: SudoFlags,
  known: string | undefined,
  fleet: Fleet,
): Promise<Pick<Call, 'sudo' | 'sharedSudoPassword' | 'askSudoPassword'>> {
  if (!sudoPrefix(options)) return {};
  const isLacking =
    known === undefined &&
    fleet.can('sudoPassword') &&
    fleet.members.some((member) => sudoPasswordOf(member) === undefined);
  return {
    sudo: { user: options.last('sudoUser') },
    sharedSudoPassword: isLacking && hasTerminal() ? await askSecret('Password for sudo: ') : undefined,
    askSudoPassword: () => readLine(),
  };
}
