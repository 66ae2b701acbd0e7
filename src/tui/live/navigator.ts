import { plainText } from '../text.js';
import { ConsensusPane } from './consensus-pane.js';
import { HelpPane } from './help-pane.js';
import { HostsPane } from './hosts-pane.js';
import { KEYS, type KeyHelp } from './keys.js';
import { DiffPane, LogPane, OutputPane } from './output-panes.js';
import type { Pane } from './pane.js';
import type { RunModel } from './run-model.js';

const VI_KEYS: Readonly<Record<string, string>> = {
  h: 'left',
  j: 'down',
  k: 'up',
  l: 'right',
  g: 'home',
  G: 'end',
};
const STEPS: ReadonlyMap<string, number> = new Map([
  ['up', -1],
  ['down', 1],
  ['home', -Infinity],
  ['end', Infinity],
]);
const SHIFT_COLUMNS = 8;
const WIDE_ENOUGH = 10_000;

/** Another tool's keys for the view. */
export interface Keymap {
  readonly help?: KeyHelp;
  /** The keys of the consensus, the host list and the log. */
  readonly tabKeys?: readonly [string, string, string];
  /** The view opens on the host list, and Esc leads back to it. */
  readonly startsOnHosts?: boolean;
  /** Sees each key first. Returns the key of ours that is meant, or nothing if the keymap has acted itself. */
  translate?(key: string, navigator: Navigator): string | undefined;
}

/** A key with a name, such as `up`, types nothing. */
function afterKey(typed: string, key: string): string {
  if (key === 'backspace') return [...typed].slice(0, -1).join('');
  return [...key].length === 1 ? typed + key : typed;
}

/** Where the reader is, and what each key does to that. */
export class Navigator {
  readonly consensus = new ConsensusPane();
  readonly tabs: readonly [ConsensusPane, HostsPane, LogPane];
  /** The current tab, then the pages opened from it. */
  stack: Pane[];
  readonly tabKeys: readonly string[];
  readonly #home: Pane;
  /** What is being typed after `/`. */
  typing: string | undefined;
  query = '';
  /** Shown in place of the hints, until the next key. */
  message = '';
  pageRows = 20;

  constructor(
    private readonly model: RunModel,
    private readonly keymap: Keymap = {},
  ) {
    this.tabs = [this.consensus, new HostsPane(model.hosts), new LogPane([model.log])];
    this.tabKeys = keymap.tabKeys ?? ['1', '2', '3'];
    this.#home = this.tabs[keymap.startsOnHosts ? 1 : 0];
    this.stack = [this.#home];
    this.consensus.following = model.endedAt === undefined;
  }

  get pane(): Pane {
    return this.stack.at(-1) ?? this.consensus;
  }

  press(pressed: string): void {
    this.message = '';
    if (this.typing !== undefined) this.#type(pressed, this.typing);
    else this.#obey(this.keymap.translate ? this.keymap.translate(pressed, this) : pressed);
  }

  /** Shows one host's output, by its place in the run. */
  openHost(index: number): void {
    const host = this.model.hosts[index];
    if (host) this.stack = [this.#home, new OutputPane([host])];
    else this.message = 'There is no such host.';
  }

  #obey(meant: string | undefined): void {
    if (meant === undefined) return;
    const key = this.tabKeys.includes(meant) ? meant : (VI_KEYS[meant] ?? meant);
    if (this.pane.press?.(key)) this.pane.following = false;
    else this.#act(key);
  }

  #act(key: string): void {
    const step = this.#stepOf(key);
    const tab = this.tabs[this.tabKeys.indexOf(key)];
    if (step !== undefined) this.#move(step);
    else if (tab) this.stack = [tab];
    else this.#commands.get(key)?.();
  }

  /** How many rows a key moves the cursor. */
  #stepOf(key: string): number | undefined {
    if (key === 'pageup') return -this.pageRows;
    if (key === 'pagedown') return this.pageRows;
    return STEPS.get(key);
  }

  readonly #commands = new Map<string, () => unknown>([
    ['return', () => this.#openChosenHost()],
    ['left', () => this.#shift(-SHIFT_COLUMNS)],
    ['right', () => this.#goRight()],
    ['tab', () => this.#seekDifference(1)],
    ['shift-tab', () => this.#seekDifference(-1)],
    ['n', () => this.#search(1)],
    ['N', () => this.#search(-1)],
    ['s', () => this.#compare('s')],
    ['d', () => this.#compare('d')],
    ['f', () => this.#toggleFollowing()],
    ['/', () => this.#startTyping()],
    ['?', () => this.#toggleHelp()],
    ['escape', () => this.#goBack()],
    ['backspace', () => this.#goBack()],
  ]);

  /** False if the cursor is on no host. */
  #openChosenHost(): boolean {
    const host = this.pane.hostToOpen?.();
    if (!host) return false;
    this.stack.push(new OutputPane([host]));
    return true;
  }

  #goRight(): void {
    const hasOpened = this.pane instanceof HostsPane && this.#openChosenHost();
    if (!hasOpened) this.#shift(SHIFT_COLUMNS);
  }

  #shift(columns: number): void {
    this.pane.shift = Math.max(0, this.pane.shift + columns);
  }

  #seekDifference(direction: 1 | -1): void {
    const { pane } = this;
    this.#seek(direction, (index) => pane.isDifference?.(index) ?? false, 'No difference.');
  }

  #toggleFollowing(): void {
    this.pane.following = !this.pane.following;
  }

  #startTyping(): void {
    this.typing = '';
  }

  #toggleHelp(): void {
    if (this.pane instanceof HelpPane) this.#goBack();
    else this.stack.push(new HelpPane(this.keymap.help ?? KEYS));
  }

  #goBack(): void {
    this.stack = this.stack.length > 1 ? this.stack.slice(0, -1) : [this.#home];
  }

  #move(step: number): void {
    const { pane } = this;
    pane.cursor = Math.max(0, Math.min(pane.length - 1, pane.cursor + step));
    if (Math.abs(step) === this.pageRows) pane.top += step;
    pane.following = step === Infinity && !(pane instanceof HostsPane);
  }

  #type(key: string, typed: string): void {
    const { pane } = this;
    const text = afterKey(typed, key);
    this.typing = key === 'return' || key === 'escape' ? undefined : text;
    if (pane instanceof HostsPane) pane.nameFilter = key === 'escape' ? '' : text;
    else if (key === 'return') {
      this.query = text;
      this.#search(1);
    }
  }

  #search(direction: 1 | -1): void {
    const { pane } = this;
    const query = this.query.toLowerCase();
    const matches = (index: number): boolean =>
      (pane.text?.(index) ?? plainText(pane.row(index, WIDE_ENOUGH))).toLowerCase().includes(query);
    if (!query) return;
    pane.reveal?.(query);
    this.#seek(direction, matches, `Not found: ${this.query}`);
  }

  /** Moves to the nearest row that passes, round the end if need be. */
  #seek(direction: 1 | -1, passes: (index: number) => boolean, otherwise: string): void {
    const { pane } = this;
    const { length, cursor } = pane;
    for (let distance = 1; distance <= length; distance++) {
      const index = (cursor + direction * distance + length) % length;
      if (!passes(index)) continue;
      pane.cursor = index;
      pane.following = false;
      return;
    }
    this.message = otherwise;
  }

  #compare(key: 's' | 'd'): void {
    const hosts = this.pane.chosenHosts?.() ?? [];
    const chosen = [...new Set(hosts)].filter((host) => host !== this.model.log);
    const [first, second] =
      chosen.length > 1 ? chosen : new Set([...chosen, ...this.model.hosts.slice(0, 2)]);
    if (!first || !second) {
      this.message = 'That takes two hosts.';
      return;
    }
    if (this.stack.length > 1) this.stack.pop();
    if (key === 'd') this.stack.push(new DiffPane(first, second));
    else this.stack.push(new OutputPane([first, second, ...chosen.slice(2, 4)]));
  }
}
