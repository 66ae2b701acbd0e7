import { inNameOrder } from '../../inventory/saved/book.js';
import { History, type Session } from '../../inventory/saved/history.js';
import { InputError, quoted } from '../../support/errors.js';
import { dateText, lengthText, statusText } from '../../views/saved.js';
import { type Colour, plural } from '../../views/style.js';
import type { Line } from '../text.js';
import { bar } from './dialogs.js';
import { bookArguments } from './stage.js';
import { type Binding, cells, headingOf, Tab } from './tab.js';

const MOST_SHOWN = 2000;
const lengthOf = ({ started_at, ended_at }: Session): number => (ended_at ?? started_at) - started_at;
const ORDERS: readonly (readonly [name: string, compare: (left: Session, right: Session) => number])[] = [
  ['date', () => 0],
  ['name', (left, right) => inNameOrder(left.name, right.name)],
  ['duration', (left, right) => lengthOf(right) - lengthOf(left)],
  ['status', (left, right) => inNameOrder(left.status, right.status)],
];
const COLOURS: Readonly<Record<Session['status'], Colour>> = {
  active: 'cyan',
  succeeded: 'green',
  closed: 'green',
  failed: 'red',
  unreachable: 'red',
  lost: 'yellow',
};

const widthsFor = (width: number): number[] => [16, Math.max(8, width - 54), 8, 8, 12];

export class HistoryTab extends Tab<Session> {
  readonly title = 'History';
  readonly hints = 'Enter reconnect  / filter  f failed only  s sort';
  #view = { name: '', onlyFailed: false, order: 0 };

  readonly bindings: readonly Binding[] = [
    {
      keys: ['return'],
      help: "connect to the session's host",
      act: this.onItem((session) => this.#reconnect(session)),
    },
    {
      keys: ['s'],
      help: 'sort by date, name, duration or status',
      act: () => this.#change({ order: (this.#view.order + 1) % ORDERS.length }),
    },
    {
      keys: ['f'],
      help: 'show only those that failed',
      act: () => this.#change({ onlyFailed: !this.#view.onlyFailed }),
    },
    {
      keys: ['/'],
      help: 'filter by name',
      act: () =>
        this.stage.open(
          bar('/', () => {}, { text: this.#view.name, onChange: (name) => this.#change({ name }) }),
        ),
    },
    { keys: ['escape'], help: 'drop the filters', act: () => this.#change({ name: '', onlyFailed: false }) },
  ];

  get whenEmpty(): string {
    return this.#view.name || this.#view.onlyFailed
      ? 'No session matches. Esc shows them all.'
      : 'No host has been used yet.';
  }

  get state(): string {
    const { name, onlyFailed, order } = this.#view;
    const count = `${this.items.length === MOST_SHOWN ? 'the last ' : ''}${plural(this.items.length, 'session')}`;
    return [name && `/${name}`, onlyFailed && 'failed only', `${count}, by ${ORDERS[order]?.[0]}`]
      .filter(Boolean)
      .join('  ');
  }

  refresh(): void {
    const sessions = new History(this.stage.book).list({ ...this.#view, limit: MOST_SHOWN });
    this.items = sessions.sort(ORDERS[this.#view.order]?.[1]);
    this.cursor = 0;
  }

  heading(width: number): Line {
    return headingOf(widthsFor(width), ['STARTED', 'NAME', 'KIND', 'TIME', 'STATUS']);
  }

  lines(session: Session, width: number): Line[] {
    const { started_at, name, kind, status } = session;
    return [
      cells(widthsFor(width), [
        [dateText(started_at), 'dim'],
        [name],
        [kind],
        [lengthText(session)],
        [statusText(session), COLOURS[status]],
      ]),
    ];
  }

  #change(changes: { name?: string; onlyFailed?: boolean; order?: number }): void {
    this.#view = { ...this.#view, ...changes };
    this.refresh();
  }

  #reconnect({ host_id, name }: Session): Promise<void> {
    if (host_id !== null && this.stage.book.find(name)?.id !== host_id)
      throw new InputError(`${quoted(name)} is no longer saved`);
    return this.stage.handTo(
      bookArguments(this.stage, host_id === null ? ['connect', '--unsaved'] : ['connect'], name),
      'on failure',
    );
  }
}
