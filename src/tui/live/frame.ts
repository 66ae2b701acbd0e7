import { awaitedText } from '../../output/awaited.js';
import { type Paint, plural } from '../../views/style.js';
import { fitTo, type Span, screenLines, spread } from '../text.js';
import type { HostLog } from './host-log.js';
import { clock } from './hosts-pane.js';
import type { Navigator } from './navigator.js';
import type { RunModel } from './run-model.js';

const TAB_NAMES = ['Consensus', 'Hosts', 'Log'];

export interface Frame {
  readonly model: RunModel;
  readonly navigator: Navigator;
  readonly columns: number;
  readonly rows: number;
  readonly paint: Paint;
  /** The pane does not show the latest output yet, so the run must not look done. */
  readonly isBehind: boolean;
  /** A question that takes the place of the hints. */
  readonly question: string | undefined;
}

/** Every line of the screen: the run's state, the tabs, the pane and the hints. */
export function frameLines({ model, navigator, columns, rows, paint, isBehind, question }: Frame): string[] {
  const { pane } = navigator;
  pane.refresh?.();
  const heading = pane.heading?.(columns - 1);
  const height = Math.max(1, rows - 3 - Number(heading !== undefined));
  const { length } = pane;
  navigator.pageRows = Math.max(2, height - 1);
  pane.cursor = Math.max(0, pane.following ? length - 1 : Math.min(pane.cursor, length - 1));
  pane.top = Math.max(0, pane.cursor - height + 1, Math.min(pane.top, pane.cursor, length - height));

  const body = Array.from({ length: height }, (_, offset): Span[] => {
    const index = pane.top + offset;
    if (index >= length) return index === 0 ? [[`   ${pane.whenEmpty}`, 'dim']] : [];
    const spans = fitTo(
      highlighted(pane.row(index, columns - 1), navigator.query),
      columns - 1,
      pane.shiftsItself ? 0 : pane.shift,
    );
    return [index === pane.cursor && !pane.following ? ['▌', 'cyan'] : [' '], ...spans];
  });
  const position: Span[] = [
    [pane.following ? 'following  ' : '', 'cyan'],
    [length > height ? `${pane.cursor + 1}/${length} ` : '', 'dim'],
  ];
  const lines = [
    spread([[' fansh ', 'bold'], [model.title]], tallyOf(model, isBehind), columns),
    spread([...tabsOf(navigator), [`  ${awaitedText(model.hosts).join(', ')}`, 'yellow']], position, columns),
    ...(heading ? [[[' '] as Span, ...heading]] : []),
    ...body,
    footerOf(navigator, question, columns),
  ];
  return screenLines(lines.slice(0, rows), columns, paint);
}

function standingOf({ status, failed, state }: HostLog): 'ok' | 'failed' | 'running' | 'waiting' {
  if (status) return failed ? 'failed' : 'ok';
  return state === 'waiting' ? 'waiting' : 'running';
}

function tallyOf({ hosts, startedAt, endedAt }: RunModel, isBehind: boolean): Span[] {
  const counts = { ok: 0, failed: 0, running: 0, waiting: 0 };
  for (const host of hosts) counts[standingOf(host)]++;
  const colours = { ok: 'green', failed: 'red', running: 'cyan', waiting: 'dim' } as const;
  const parts = (Object.keys(counts) as (keyof typeof counts)[]).map(
    (kind): Span => [counts[kind] > 0 ? `${counts[kind]} ${kind}  ` : '', colours[kind]],
  );
  return [
    [`${plural(hosts.length, 'host')}: `, 'dim'],
    ...parts,
    [`${endedAt && !isBehind ? 'done in ' : ''}${clock((endedAt ?? Date.now()) - startedAt)} `, 'dim'],
  ];
}

function tabsOf({ tabs, tabKeys, stack }: Navigator): Span[] {
  return tabs.map((tab, index) => [
    ` ${tabKeys[index]} ${TAB_NAMES[index]} `,
    tab === stack[0] ? 'inverse' : 'dim',
  ]);
}

function footerOf({ typing, message, pane }: Navigator, question: string | undefined, width: number): Span[] {
  if (question ?? message) return [[` ${question ?? message}`, 'yellow', 'bold']];
  if (typing !== undefined) return [[` /${typing}`], [' ', 'inverse']];
  return spread([[` ${pane.hints}`, 'dim']], [['? help  q quit ', 'dim']], width);
}

function highlighted(spans: readonly Span[], query: string): readonly Span[] {
  if (!query) return spans;
  const pattern = new RegExp(`(${query.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')})`, 'i');
  return spans.flatMap(([text, ...colours]) =>
    text.split(pattern).map((part, index): Span => (index % 2 ? [part, 'inverse'] : [part, ...colours])),
  );
}
