import { canAsk, confirm, readLine } from '../../cli/prompt.js';
import { addressOf, type SavedHost } from '../../inventory/saved/host.js';
import { search } from '../../inventory/saved/search.js';
import { InputError, quoted } from '../../support/errors.js';
import { agoText } from '../../views/saved.js';
import { painterFor } from '../../views/style.js';
import { tableText } from '../../views/table.js';
import type { Desk } from './action.js';

const MOST_OFFERED = 10;

/** The host that a name or a few letters mean. With `deed`, which runs, writes or removes, a guess needs a yes. */
export async function chooseHost(query: string, desk: Desk, deed?: string): Promise<SavedHost> {
  const book = desk.book();
  const { io } = desk;
  const exact = book.find(query);
  if (exact) return exact;
  if (!query.trim()) throw new InputError('the name is empty');
  const matches = search(book.hosts(), query, book.preferences().search_mode).map(({ host }) => host);
  const [best, second] = matches;
  if (!best) throw new InputError(`no saved host matches ${quoted(query)}`);
  if (!second && !deed) {
    io.warn(`taking ${quoted(query)} for ${quoted(best.name)}`);
    return best;
  }
  if (!canAsk(io)) {
    const names = matches.slice(0, MOST_OFFERED).map(({ name }) => quoted(name));
    const more = matches.length > names.length ? ` and ${matches.length - names.length} more` : '';
    throw new InputError(`${quoted(query)} is no exact name. It matches ${names.join(', ')}${more}`);
  }
  const host = second ? await pick(matches, desk) : best;
  if (deed && !(await confirm(`${deed} ${quoted(host.name)} (${addressOf(host)})?`, io)))
    throw new InputError('nothing was done');
  return host;
}

async function pick(matches: readonly SavedHost[], desk: Desk): Promise<SavedHost> {
  const { stderr } = desk.io;
  const offered = matches.slice(0, MOST_OFFERED);
  const rows = offered.map((host, at) => [
    `${at + 1})`,
    host.name,
    addressOf(host),
    host.tags.join(','),
    agoText(host.last_used),
  ]);
  const more = matches.length - offered.length;
  await stderr.write(
    tableText(undefined, rows, painterFor(stderr)),
    more > 0 ? `and ${more} more\n` : '',
    'Which one? A number, letters to narrow it down, or Enter for none: ',
  );
  await stderr.flushed();
  const answer = readLine()?.trim() ?? '';
  if (!answer || answer === 'q') throw new InputError('none was chosen');
  const chosen = /^\d+$/.test(answer) ? offered[Number(answer) - 1] : undefined;
  if (chosen) return chosen;
  const narrowed = search(matches, answer, desk.book().preferences().search_mode).map(({ host }) => host);
  return pick(narrowed.length > 0 ? narrowed : matches, desk);
}
