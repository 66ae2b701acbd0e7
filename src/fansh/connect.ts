import type { Option, OptionTable } from '../cli/options.js';
import { Fleet } from '../fleet/fleet.js';
import { InputError } from '../support/errors.js';
import { runAttached } from '../support/helper-programs.js';
import { findProgram } from '../support/programs.js';
import { SSH_FLAGS_WITH_VALUE } from '../transport/settings/ssh-arguments.js';
import { membersOf, SSH_OPTIONS } from './shared/login.js';
import { SELECTION_OPTIONS, select } from './shared/selection.js';
import { type Subcommand, subcommand } from './shared/subcommand.js';

const LISTED: Readonly<Record<string, Pick<Option, 'help' | 'value'>>> = {
  L: { value: 'SPEC', help: 'forward a local port' },
  R: { value: 'SPEC', help: 'forward a remote port' },
  D: { value: 'PORT', help: 'open a SOCKS proxy' },
  t: { help: "force a terminal; ssh's other flags are passed on too" },
};

const FOR_OPENSSH: OptionTable = Object.fromEntries(
  [...'LRDt2AaBbCcEefGgIKkMmNnOoPQqSsTVvWwXxYy'].map((short) => [
    `ssh -${short}`,
    {
      short,
      ...(LISTED[short] ?? {
        help: '',
        hidden: true,
        value: SSH_FLAGS_WITH_VALUE.includes(short) ? 'VALUE' : undefined,
      }),
    },
  ]),
);

export const connect: Subcommand = subcommand<string>({
  name: 'connect',
  summary: "log in to one host, with the inventory's settings",
  usage: ['[options] HOST [COMMAND...]'],
  description: [
    'Runs an ordinary `ssh` to one host, with the user, port, key and jump host that the inventory gives it.',
  ],
  examples: [
    ['Log in', 'fansh connect web01'],
    ['Reach its database from here', 'fansh connect -N -L 5432:localhost:5432 db1'],
  ],
  exitStatus: [
    ['2', 'The command line, the host or the inventory is wrong.'],
    ['any other', "ssh's own."],
  ],
  seeAlso: ['ssh'],
  options: { ...FOR_OPENSSH, ...SSH_OPTIONS, ...SELECTION_OPTIONS },
  takesCommand: true,
  async main(options, io) {
    const { nodes, rest: command } = await select(options, io);
    if (nodes.length !== 1) throw new InputError(`connect needs exactly one host, not ${nodes.length}`);
    if (!findProgram('ssh')) throw new InputError('connect needs ssh, which is not installed');
    const fleet = new Fleet(membersOf(nodes, options), {
      sshConfig: options.last('sshConfig'),
      connectTimeoutMs: 0,
      keptMasters: true,
      via: 'ssh',
    });
    const shells = await Promise.all(
      fleet.members.map((target) => fleet.ssh.remoteShell({ target, index: 0 })),
    ).finally(() => fleet.close());
    const passed = options.given.flatMap(({ name, source, value }) =>
      FOR_OPENSSH[name] ? [source, ...(FOR_OPENSSH[name].value ? [value] : [])] : [],
    );
    await io.stderr.flushed();
    return runAttached(
      'ssh',
      [...passed, ...shells.flatMap(({ args }) => args), ...(command.length > 0 ? ['--', ...command] : [])],
      'inherit',
    );
  },
});
