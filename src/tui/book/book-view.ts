import type { Console } from '../../cli/console.js';
import { readLine } from '../../cli/prompt.js';
import type { Book } from '../../inventory/saved/book.js';
import type { Environments } from '../../inventory/saved/environments.js';
import type { HostFields, SavedHost } from '../../inventory/saved/host.js';
import { onAbort } from '../../support/abort.js';
import { describeError, InputError } from '../../support/errors.js';
import { runAttached } from '../../support/helper-programs.js';
import { printableLine } from '../../support/printable.js';
import { askForTicket, hasTicket } from '../../transport/kerberos-ticket.js';
import { painterFor, plural } from '../../views/style.js';
import { canShowScreen, Screen } from '../screen.js';
import { type Span, screenLines } from '../text.js';
import { ConnectionsTab } from './connections-tab.js';
import { type Dialog, notice, question } from './dialogs.js';
import { EnvironmentsTab } from './environments-tab.js';
import { FilesTab } from './files-tab.js';
import { frameOf } from './frame.js';
import { HistoryTab } from './history-tab.js';
import { fanshProcess, type Stage } from './stage.js';
import type { Tab } from './tab.js';
import { TunnelsTab } from './tunnels-tab.js';

const FRAME_MS = 50;
const KEY_NAMES: Readonly<Record<string, string>> = {
  return: 'Enter',
  ' ': 'Space',
  backspace: 'Backspace',
  escape: 'Esc',
};

class BookView implements Stage {
  readonly #closed = new AbortController();
  readonly #work = new Set<Promise<unknown>>();
  readonly #connections = new ConnectionsTab(this);
  readonly #tunnels = new TunnelsTab(this);
  readonly #tabs: readonly Tab[] = [
    this.#connections,
    new HistoryTab(this),
    new EnvironmentsTab(this),
    new FilesTab(this),
    this.#tunnels,
  ];
  #tab: Tab = this.#connections;
  #dialog: Dialog | undefined;
  #message: Span | undefined;
  #screen: Screen | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    readonly environments: Environments,
    public book: Book,
    private readonly io: Console,
  ) {}

  get signal(): AbortSignal {
    return this.#closed.signal;
  }

  get host(): SavedHost | undefined {
    return this.#connections.host;
  }

  async run(): Promise<void> {
    const { io } = this;
    this.#tab.refresh();
    await io.stderr.flushed();
    io.isDrawing = true;
    // Ctrl-C is a key here, and a signal only for a command that has the terminal.
    io.cancellation.onInterrupt = () => {};
    onAbort(io.cancellation.signal, () => this.#closed.abort());
    this.#takeScreen();
    await new Promise<void>((resolve) => onAbort(this.signal, resolve));
    this.#leaveScreen();
    await Promise.all(this.#work);
  }

  useBook(book: Book): void {
    this.book = book;
    this.#connections.reset();
  }

  open(dialog: Dialog): void {
    this.#dialog = dialog;
    this.redrawSoon();
  }

  say(message: string): void {
    this.#message = [printableLine(message), 'green'];
    this.redrawSoon();
  }

  redrawSoon(): void {
    this.#timer ??= setTimeout(this.#draw, FRAME_MS);
  }

  inBackground(work: Promise<unknown>): void {
    const watched: Promise<unknown> = work.catch(this.#complain).finally(() => {
      this.#work.delete(watched);
      this.redrawSoon();
    });
    this.#work.add(watched);
  }

  handTo(args: readonly string[], pauses: 'always' | 'on failure'): Promise<void> {
    return this.#away(async () => {
      const child = fanshProcess(args);
      const code = await runAttached(process.execPath, child.args, 'inherit', child.env);
      if (this.signal.aborted || (pauses === 'on failure' && ![1, 2, 255].includes(code))) return;
      process.stdout.write('\nPress Enter to go back. ');
      readLine();
    });
  }

  async getTicket(host: HostFields): Promise<void> {
    if (host.use_kerberos && !(await hasTicket())) await this.#away(() => askForTicket(host.user));
  }

  async #away(work: () => Promise<void>): Promise<void> {
    this.#leaveScreen();
    try {
      await work();
    } finally {
      if (!this.signal.aborted) this.#takeScreen();
    }
    if (this.#tab.title !== 'Files') this.#tab.refresh();
  }

  #takeScreen(): void {
    this.#screen = new Screen(this.#onKey, this.#draw);
    this.#draw();
  }

  #leaveScreen(): void {
    this.#screen?.close();
    this.#screen = undefined;
  }

  readonly #complain = (error: unknown): void => {
    this.#message = [printableLine(describeError(error)), 'red'];
  };

  readonly #draw = (): void => {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (!this.#screen) return;
    const { columns, rows } = this.#screen;
    const shown = { tabs: this.#tabs, tab: this.#tab, dialog: this.#dialog, message: this.#message };
    const lines = frameOf({ ...shown, environment: this.book.environment, columns, rows });
    this.#screen.draw(screenLines(lines, columns, painterFor(this.io.stdout)));
  };

  readonly #onKey = (key: string): void => {
    if (!this.#screen) return;
    const dialog = this.#dialog;
    this.#message = undefined;
    try {
      if (key === 'ctrl-c') this.#closed.abort();
      else if (!dialog) this.#press(key);
      else if (dialog.press(key) && this.#dialog === dialog) this.#dialog = undefined;
    } catch (error) {
      this.#complain(error);
    }
    this.#draw();
  };

  /** The tab that a key leads to. */
  #tabFor(key: string): Tab | undefined {
    const tabs = this.#tabs;
    const current = tabs.indexOf(this.#tab);
    if (key === 'tab') return tabs[(current + 1) % tabs.length];
    if (key === 'shift-tab') return tabs.at(current - 1);
    return /^\d$/.test(key) ? tabs[Number(key) - 1] : undefined;
  }

  #press(key: string): void {
    const tab = this.#tab;
    const binding = tab.bindings.find(({ keys }) => keys.includes(key));
    const other = this.#tabFor(key);
    if (binding) this.inBackground(Promise.resolve(binding.act()));
    else if (other) {
      this.#tab = other;
      other.refresh();
    } else if (key === 'r' || key === 'ctrl-r') tab.refresh();
    else if (key === '?') this.open(helpOf(tab));
    else if (key !== 'q') tab.move(key, Math.floor(((this.#screen?.rows ?? 24) - 5) / tab.linesPerItem));
    else if (this.#tunnels.running === 0) this.#closed.abort();
    else
      this.open(
        question(`Quit, and stop ${plural(this.#tunnels.running, 'tunnel')}?`, () => this.#closed.abort()),
      );
  }
}

function helpOf({ title, bindings }: Tab): Dialog {
  return notice(`Keys: ${title}`, [
    ...bindings.map(
      ({ keys, help }) =>
        [keys.map((key) => KEY_NAMES[key] ?? key.replace('ctrl-', 'Ctrl-')).join(' '), help] as const,
    ),
    ['1-5 Tab', 'go to another tab'],
    ['j k ↑ ↓', 'move; also PgUp, PgDn, Home and End'],
    [bindings.some(({ keys }) => keys.includes('r')) ? 'Ctrl-r' : 'r', 'read the list again'],
  ]);
}

export function showBook(environments: Environments, book: Book, io: Console): Promise<void> {
  if (!canShowScreen(io)) throw new InputError('tui needs a terminal');
  return new BookView(environments, book, io).run();
}
