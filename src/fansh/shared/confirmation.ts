import type { Console } from '../../cli/console.js';
import type { Options, OptionTable } from '../../cli/options.js';
import { confirmOnTerminal, hasTerminal } from '../../cli/prompt.js';
import { fold } from '../../hosts/fold.js';
import { InputError } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { plural } from '../../views/style.js';
import type { Selection } from './selection.js';

export const YES = {
  yes: { long: 'yes', help: "go ahead on more hosts than the inventory's `confirm_above`" },
} as const satisfies OptionTable;

/** Throws unless the hosts are few enough, or the user has said yes. */
export async function confirmSize(
  { nodes, reader }: Selection,
  action: string,
  options: Options<'yes'>,
  io: Console,
): Promise<void> {
  const { confirmAbove = Infinity } = reader.inventory;
  if (nodes.length <= confirmAbove || options.has('yes')) return;
  const hosts = plural(nodes.length, 'host');
  const plan = `${hosts}: ${fold(nodes.map(({ name }) => name))}\n  ${printableLine(action)}`;
  if (!hasTerminal())
    throw new InputError(
      `${plan}\nThat is more than confirm_above (${confirmAbove}), and there is no terminal to ask on. Give --yes to go ahead`,
    );
  await io.stderr.flushed();
  if (!confirmOnTerminal(`${plan}\nGo ahead on ${hosts}?`)) throw new InputError('nothing was run');
}
