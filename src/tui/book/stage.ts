import type { Book } from '../../inventory/saved/book.js';
import type { Environments } from '../../inventory/saved/environments.js';
import type { HostFields, SavedHost } from '../../inventory/saved/host.js';
import { builtFile } from '../../support/built-file.js';
import { InputError, quoted } from '../../support/errors.js';
import { hidingNodeOptions } from '../../support/node-options.js';
import type { Dialog } from './dialogs.js';

/** What the tabs can ask of the view. An error that a key or a piece of work throws is shown in the last line. */
export interface Stage {
  readonly environments: Environments;
  readonly book: Book;
  /** Aborted when the view closes. */
  readonly signal: AbortSignal;
  /** The host under the cursor of the first tab. */
  readonly host: SavedHost | undefined;
  useBook(book: Book): void;
  open(dialog: Dialog): void;
  say(message: string): void;
  redrawSoon(): void;
  /** Work that goes on while keys are taken. The view waits for it when it closes. */
  inBackground(work: Promise<unknown>): void;
  /** Lends the terminal to another command of fansh. */
  handTo(args: readonly string[], pauses: 'always' | 'on failure'): Promise<void>;
  getTicket(host: HostFields): Promise<void>;
}

/** Another process of fansh, on the same Node. */
export function fanshProcess(words: readonly string[]): { args: string[]; env: NodeJS.ProcessEnv } {
  return { args: [builtFile('launcher.cjs'), 'fansh', ...words], env: hidingNodeOptions() };
}

/** The arguments of fansh for one of the book's actions. The host must exist, or its name would be taken for a guess. */
export function bookArguments({ book }: Stage, words: readonly string[], name: string): string[] {
  if (!words.includes('--unsaved') && !book.find(name))
    throw new InputError(`${quoted(name)} is no longer saved`);
  return ['book', '--env', book.environment, ...words, '--', name];
}
