// Command lines that work, but probably not as they were meant. Scripts may rely on them, so they are not refused.
import { existsSync } from 'node:fs';
import type { Console } from '../../cli/console.js';
import { longNames, type Option, type Options, type OptionTable } from '../../cli/options.js';
import { canAsk, confirm } from '../../cli/prompt.js';
import { hasUnreadInput } from '../../cli/unread-input.js';
import { fold } from '../../hosts/fold.js';
import { InputError, quoted, UsageError } from '../../support/errors.js';
import { runHelper } from '../../support/helper-programs.js';
import { printableLine } from '../../support/printable.js';
import { findProgram } from '../../support/programs.js';
import { STANDARD_INPUT } from '../../support/text-file.js';
import { identifySshClient } from '../../transport/settings/ssh-client.js';
import { plural } from '../../views/style.js';
import { isMoreTargets, type Selection } from './selection.js';

/** Where words meant for us would go to the hosts: asks on a terminal, and elsewhere warns. */
export async function confirmSlips(
  options: Options<'script' | 'dryRun'>,
  table: OptionTable,
  selection: Selection,
  io: Console,
): Promise<void> {
  const slip = options.fence === Infinity ? findSlip(options.has('script'), table, selection) : undefined;
  if (!slip) return;
  io.warn(`${slip} (a -- before the command says that you mean this)`);
  if (options.has('dryRun') || !canAsk(io)) return;
  const names = selection.nodes.map(({ name }) => name);
  const line = printableLine([options.last('script'), ...selection.rest].filter(Boolean).join(' '));
  if (
    !(await confirm(
      `This will really run ${quoted(line)} on ${plural(names.length, 'host')}, ${fold(names).slice(0, 200)}. Go on?`,
      io,
    ))
  )
    throw new InputError('nothing was run');
}

function findSlip(
  isScript: boolean,
  table: OptionTable,
  { rest, nodes, reader }: Selection,
): string | undefined {
  const words = rest.slice(0, rest.includes('--') ? rest.indexOf('--') : undefined);
  const [first = ''] = words;
  const ours = new Set(
    Object.values<Option>(table)
      .flatMap(longNames)
      .map((long) => `--${long}`),
  );
  const isQuoted = /[\s;|&<>]/.test(first);
  const flag = (isScript || isQuoted ? words : []).find((word) => ours.has(word.replace(/=.*/s, '')));
  if (flag)
    return `${printableLine(flag)} comes after the ${isScript ? "script's arguments" : 'command'}, so it goes to the hosts and not to fansh`;
  if (isScript)
    return isMoreTargets(first)
      ? `${first} is taken as the script's argument. To add hosts, join them with commas`
      : undefined;
  // `python3` is a command, but `web2` after `web1` is not.
  const shapeOf = (name: string): string => name.replace(/\d+|\[[^\]]*\]/g, '0');
  const isHost =
    rest.length > 1 &&
    /^\w[\w.[\],-]*$/.test(first) &&
    !findProgram(first) &&
    ((/\d/.test(first) && shapeOf(first) === shapeOf(nodes.at(-1)?.name ?? '')) ||
      (/^[\w.-]+$/.test(first) && reader.isKnownHost(first)));
  return isHost ? `${first} is taken as the command. To add hosts, join them with commas` : undefined;
}

/** A command such as `cat >file` would empty its file. */
export async function warnOfUnreadInput(
  { given }: Pick<Options<string>, 'given'>,
  io: Console,
): Promise<void> {
  const isTaken = given.some(
    ({ name, value }) => value === STANDARD_INPUT || (name === 'passwordFile' && value === '-'),
  );
  if (isTaken || !(await hasUnreadInput())) return;
  io.warn(
    'standard input is not sent to the hosts. Give --stdin to send it, or </dev/null if it is not for them',
  );
  await io.stderr.flushed();
}

/** `-o` is ssh's flag for a setting, and ours for a directory. */
export async function refuseSshOption(directory: string | undefined): Promise<void> {
  if (!directory || !/^[a-z]\w+[= ]/i.test(directory) || existsSync(directory)) return;
  if (!/^[A-Z]/.test(directory) && directory.search(/[= ]/) < 9) return;
  const client = await identifySshClient();
  if (client.kind !== 'openssh') return;
  const { ok } = await runHelper(client.path, ['-G', '-F', 'none', '-o', directory, 'host']);
  if (ok)
    throw new UsageError(
      `-o names an output directory. For ssh's setting, write --ssh-option ${quoted(directory)}; for a directory, start it with ./`,
    );
}
