import { sshCommandOf } from '../../fleet/saved/login.js';
import { parseTarget } from '../../hosts/target.js';
import { addressOf, type SavedHost } from '../../inventory/saved/host.js';
import { agoText, badgesOf, detailsOf } from '../../views/saved.js';
import { plural } from '../../views/style.js';
import { type Line, type Span, widthOf } from '../text.js';
import { bar, notice, termLines } from './dialogs.js';
import { openShell, pingHosts, removeHosts, runLive } from './host-actions.js';
import { hostForm } from './host-form.js';
import { HostList, type Row } from './host-list.js';
import { bookArguments } from './stage.js';
import { type Binding, cells, headingOf, Tab } from './tab.js';

const NARROW = 56;
const toggle = <Value>(set: Set<Value>, value: Value): unknown => set.delete(value) || set.add(value);

export class ConnectionsTab extends Tab<Row> {
  readonly title = 'Connections';
  readonly hints = 'Enter connect  / search  a add  e edit  d detail  Space select';
  #list = new HostList();
  #shown: readonly SavedHost[] = [];
  #widest = { name: 0, address: 0 };
  #showsDetail = false;
  readonly #selected = new Set<number>();
  #pings = new Map<number, Span>();

  readonly bindings: readonly Binding[] = [
    { keys: ['return'], help: 'connect; on a group, fold it', act: this.onItem((row) => this.#enter(row)) },
    { keys: [':'], help: 'connect to an address, without saving it', act: () => this.#quickConnect() },
    { keys: ['/'], help: 'search names, addresses and tags', act: () => this.#filter('query', '/') },
    { keys: ['t'], help: 'filter by tag', act: () => this.#filter('tag', 'Tag: ') },
    { keys: ['f'], help: 'group by tag', act: () => this.#arrange({ isGrouped: !this.#list.isGrouped }) },
    {
      keys: ['s'],
      help: 'sort by name, host, last use or age',
      act: () => this.#arrange({ order: this.#list.order + 1 }),
    },
    {
      keys: ['S'],
      help: 'reverse the order',
      act: () => this.#arrange({ isReversed: !this.#list.isReversed }),
    },
    { keys: ['v'], help: 'one or two lines for each host', act: () => this.#toggleLines() },
    { keys: ['d'], help: 'show details beside the list', act: () => this.#toggleDetail() },
    { keys: ['p'], help: 'show the ssh command', act: () => this.#preview() },
    { keys: ['a'], help: 'add a host', act: () => this.#edit(undefined) },
    { keys: ['e'], help: 'edit it', act: () => this.host && this.#edit(this.host) },
    { keys: [' '], help: 'select a host or a group', act: this.onItem((row) => this.#selectAndMove(row)) },
    { keys: ['ctrl-a'], help: 'select all that are shown', act: () => this.#select(this.#shown) },
    { keys: ['escape'], help: 'drop the filters, or else the selection', act: () => this.#clear() },
    {
      keys: ['P'],
      help: "try the selected hosts' ports, or their bastions'",
      act: () => pingHosts(this.stage, this.#chosen(), this.#pings),
    },
    {
      keys: ['L'],
      help: 'run a command on them, in the live view',
      act: () => runLive(this.stage, this.#chosen()),
    },
    { keys: ['!'], help: 'open the shell on them', act: () => openShell(this.stage, this.#chosen()) },
    {
      keys: ['x'],
      help: 'remove them',
      act: () => removeHosts(this.stage, this.#chosen(), () => this.refresh()),
    },
  ];

  get host(): SavedHost | undefined {
    return this.item?.host;
  }

  get whenEmpty(): string {
    return this.#list.hosts.length > 0
      ? 'No host matches. Esc shows them all.'
      : 'No host is saved. Press a to add one, or run "fansh book import".';
  }

  get state(): string {
    const { hosts, query, tag, orderName } = this.#list;
    return [
      this.#selected.size > 0 && `${this.#selected.size} selected`,
      query && `/${query}`,
      tag && `tag ${tag}`,
      `${query || tag ? `${this.#shown.length} of ` : ''}${plural(hosts.length, 'host')}, by ${orderName}`,
    ]
      .filter(Boolean)
      .join('  ');
  }

  /** For another environment. */
  reset(): void {
    this.#list = new HostList();
    this.#selected.clear();
    this.#pings = new Map();
    this.items = [];
    this.cursor = 0;
    this.refresh();
  }

  refresh(): void {
    const { book } = this.stage;
    const hosts = book.hosts();
    const widest = (textOf: (host: SavedHost) => string): number =>
      hosts.reduce((most, host) => Math.max(most, widthOf(textOf(host))), 8);
    this.#widest = {
      name: widest(({ name }) => name),
      address: widest((host) => `${addressOf(host)} ${badgesOf(host)}`.trimEnd()),
    };
    const ids = new Set(hosts.map(({ id }) => id));
    for (const id of this.#selected) if (!ids.has(id)) this.#selected.delete(id);
    this.#arrange({ hosts, searchMode: book.preferences().search_mode });
  }

  heading(width: number): Line {
    return [
      ['  '],
      ...headingOf(this.#widths(width), ['NAME', 'ADDRESS', 'TAGS', this.#pings.size > 0 ? 'PING' : 'USED']),
    ];
  }

  lines({ host, tag = '', members }: Row, width: number): Line[] {
    if (!host) {
      const header: Line = [
        [`${this.#list.collapsed.has(tag) ? '▸' : '▾'} ${tag || '(no tag)'}`, 'bold'],
        [`  ${members.length}`, 'dim'],
      ];
      return this.linesPerItem === 1 ? [header] : [[], header];
    }
    const address = `${addressOf(host)} ${badgesOf(host)}`.trimEnd();
    const isSelected = this.#selected.has(host.id);
    const last = this.#pings.get(host.id) ?? [this.#pings.size > 0 ? '' : agoText(host.last_used), 'dim'];
    const row: Span[] = [
      isSelected ? [host.name, 'green'] : [host.name],
      [address],
      [host.tags.join(','), 'magenta'],
      last,
    ];
    const first: Line = [[isSelected ? '* ' : '  ', 'green'], ...cells(this.#widths(width), row)];
    return this.linesPerItem === 1 ? [first] : [first, [[`    ${sshCommandOf(host)}`, 'dim']]];
  }

  override side(width: number): Line[] | undefined {
    if (!this.#showsDetail) return undefined;
    return this.host
      ? [...termLines(detailsOf(this.host), width), [], [['e edit  P ping  4 files  5 tunnels', 'dim']]]
      : [];
  }

  /** The line has a mark of 2 columns, and a gap of 2 after each cell. */
  #widths(width: number): number[] {
    if (width < NARROW) return [width - 16, 0, 0, 10];
    const room = width - 21;
    const name = Math.min(this.#widest.name, Math.floor(room * 0.35));
    const address = Math.min(this.#widest.address, room - name - 10);
    return [name, address, room - name - address, 11];
  }

  #arrange(changes: Partial<HostList>): void {
    this.#shown = Object.assign(this.#list, changes).shown();
    this.show(this.#list.rowsOf(this.#shown), ({ host, tag }) => host?.id ?? tag);
  }

  #filter(by: 'query' | 'tag', label: string): void {
    const onChange = (text: string): void => {
      if (text === this.#list[by]) return;
      this.#arrange({ [by]: text });
      if (text) this.cursor = 0;
    };
    this.stage.open(
      bar(label, () => {}, { text: this.#list[by], onChange, onMove: (key) => this.move(key, 0) }),
    );
  }

  #clear(): void {
    if (this.#list.query || this.#list.tag) this.#arrange({ query: '', tag: '' });
    else this.#selected.clear();
  }

  #toggleLines(): void {
    this.linesPerItem = 3 - this.linesPerItem;
  }

  #toggleDetail(): void {
    this.#showsDetail = !this.#showsDetail;
  }

  #enter({ host, tag = '' }: Row): unknown {
    if (host) return this.stage.handTo(bookArguments(this.stage, ['connect'], host.name), 'on failure');
    toggle(this.#list.collapsed, tag);
    return this.#arrange({});
  }

  #quickConnect(): void {
    const connect = (text: string): void => {
      parseTarget(text.trim());
      this.stage.inBackground(
        this.stage.handTo(bookArguments(this.stage, ['connect', '--unsaved'], text.trim()), 'on failure'),
      );
    };
    this.stage.open(bar('Connect to [user@]host[:port]: ', connect));
  }

  #preview(): void {
    const parts =
      this.host &&
      detailsOf(this.host).filter(([label]) => !/^(?:Name|Aliases|Tags|Created|Used)$/.test(label));
    if (parts) this.stage.open(notice(this.host?.name ?? '', parts));
  }

  #edit(host: SavedHost | undefined): void {
    const saved = (name: string): void => {
      if (host) this.#pings.delete(host.id);
      else this.#arrange({ query: '', tag: '' });
      this.refresh();
      this.cursor = Math.max(
        0,
        this.items.findIndex((row) => row.host?.name === name),
      );
      this.stage.say(`Saved ${name}`);
    };
    this.stage.open(hostForm(this.stage, host, saved));
  }

  #select(hosts: readonly SavedHost[]): void {
    const areSelected = hosts.every(({ id }) => this.#selected.has(id));
    for (const { id } of hosts) this.#selected[areSelected ? 'delete' : 'add'](id);
  }

  #selectAndMove({ members }: Row): void {
    this.#select(members);
    this.move('down', 0);
  }

  /** The selected hosts, or else the hosts under the cursor. */
  #chosen(): readonly SavedHost[] {
    return this.#selected.size > 0
      ? this.#list.hosts.filter(({ id }) => this.#selected.has(id))
      : (this.item?.members ?? []);
  }
}
