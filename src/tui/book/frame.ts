import type { Line } from '../text.js';
import { fitTo, type Span, spread, widthOf, wrapped } from '../text.js';
import type { Dialog } from './dialogs.js';
import type { Tab } from './tab.js';

export interface Frame {
  readonly environment: string;
  readonly tabs: readonly Tab[];
  readonly tab: Tab;
  readonly dialog: Dialog | undefined;
  readonly message: Span | undefined;
  readonly columns: number;
  readonly rows: number;
}

const WIDEST_BOX = 76;
const MOST_MESSAGE_LINES = 3;

/** Every line of the screen: the title, the tabs, the list or a box, any message, and the hints. */
export function frameOf({ environment, tabs, tab, dialog, message, columns, rows }: Frame): Line[] {
  const [text = '', ...colours] = message ?? [];
  const said = text ? wrapped(text, columns - 2).slice(0, MOST_MESSAGE_LINES) : [];
  const height = Math.max(2, rows - 3 - said.length);
  const body = dialog?.box ? boxOf(dialog, columns, height) : listOf(tab, columns, height);
  return [
    spread(
      [
        [' fansh book ', 'bold'],
        [environment, 'cyan'],
      ],
      [[`${tab.state} `, 'dim']],
      columns,
    ),
    tabs.map((each, index): Span => [` ${index + 1} ${each.title} `, each === tab ? 'inverse' : 'dim']),
    ...Array.from({ length: height }, (_, row) => body[row] ?? []),
    ...said.map((part): Line => [[` ${part}`, ...colours]]),
    dialog?.footer(columns) ?? spread([[` ${tab.hints}`, 'dim']], [['? help  q quit ', 'dim']], columns),
  ].slice(-rows);
}

function listOf(tab: Tab, columns: number, height: number): Line[] {
  const sideWidth = Math.min(60, Math.floor(columns * 0.55));
  const side = tab.side?.(sideWidth - 3);
  const width = columns - 1 - (side ? sideWidth : 0);
  const fitting = Math.max(1, Math.floor((height - 1) / tab.linesPerItem));
  tab.top = Math.max(0, tab.cursor - fitting + 1, Math.min(tab.top, tab.cursor, tab.items.length - fitting));
  const shown = tab.items
    .slice(tab.top, tab.top + fitting)
    .flatMap((item, offset) =>
      tab
        .lines(item, width)
        .map((line): Line => [tab.top + offset === tab.cursor ? ['▌', 'cyan'] : [' '], ...line]),
    );
  const lines: Line[] = [
    [[' '], ...tab.heading(width)],
    ...(shown.length > 0 ? shown : [[], [[`   ${tab.whenEmpty}`, 'dim'] as Span]]),
  ];
  if (!side) return lines;
  return Array.from({ length: height }, (_, row) => [
    ...fitTo(lines[row] ?? [], width + 1),
    ['│ ', 'dim'],
    ...(side[row] ?? []),
  ]);
}

function boxOf(dialog: Dialog, columns: number, height: number): Line[] {
  const width = Math.max(10, Math.min(WIDEST_BOX, columns - 2) - 4);
  const { title = '', lines = [], focus = 0 } = dialog.box?.(width) ?? {};
  const room = Math.max(1, height - 2);
  const shown = lines.slice(Math.max(0, focus + 1 - room)).slice(0, room);
  const margin = ' '.repeat(Math.max(0, Math.floor((columns - width - 4) / 2)));
  const label = fitTo([[` ${title} `, 'bold']], Math.min(widthOf(title) + 2, width));
  return [
    ...Array.from({ length: Math.floor((room - shown.length) / 3) }, () => []),
    [
      [`${margin}┌─`, 'dim'],
      ...label,
      [`${'─'.repeat(Math.max(0, width - widthOf(title) - 2) + 1)}┐`, 'dim'],
    ],
    ...shown.map((line): Line => [[`${margin}│ `, 'dim'], ...fitTo(line, width), [' │', 'dim']]),
    [[`${margin}└${'─'.repeat(width + 2)}┘`, 'dim']],
  ];
}
