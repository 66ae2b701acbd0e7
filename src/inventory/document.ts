import { EVENT_ID, type Event, getScalarValue, parseEvents, SCALAR_STYLE, YAMLException } from 'js-yaml';
import { InputError } from '../support/errors.js';
import { MAX_INVENTORY_BYTES } from '../support/limits.js';
import { once } from '../support/memo.js';
import { readTextFile } from '../support/text-file.js';

// Aliases can make a small file stand for a huge one.
const MOST_ALIASED_ENTRIES = 5_000_000;
const DEEPEST = 32;

/** A place in a YAML file, and what stands there. Every scalar is text, so `010` and `no` stay as written. */
export class Entry {
  text?: string;
  items?: Entry[];
  fields?: Map<string, Entry>;
  /** Nothing at all is written there, not even `null`. */
  isBlank?: boolean;

  constructor(
    private readonly locate: (offset: number) => string,
    private readonly offset: number,
    private readonly parent: Entry | undefined,
    private readonly key: string | number,
  ) {}

  /** `file:line: the.key` */
  get where(): string {
    return [this.locate(this.offset), this.#path.replace(/^\./, '')].filter(Boolean).join(': ');
  }

  get #path(): string {
    const own = typeof this.key === 'number' ? `[${this.key}]` : this.key && `.${this.key}`;
    return (this.parent ? this.parent.#path : '') + own;
  }
}

/** An alias shares what its anchor holds, so time and memory are linear in the size of the file. */
export function readDocument(path: string): Entry {
  const source = readTextFile(path, MAX_INVENTORY_BYTES);
  const lineStarts = once(() => [0, ...[...source.matchAll(/\n/g)].map(({ index }) => index + 1)]);
  const locate = (offset: number): string => `${path}:${countUpTo(lineStarts(), offset)}`;
  const events = eventsOf(path, source);
  const anchors = new Map<string, { entry: Entry; size: number } | 'open'>();
  let [at, entries, aliased] = [1, 0, 0];

  const read = (parent: Entry | undefined, key: string | number, marker?: number): Entry => {
    const event = events[at++];
    const entry = new Entry(locate, marker ?? offsetOf(event), parent, key);
    if (!event || !('anchorStart' in event)) return entry;
    const anchor = event.anchorStart < 0 ? undefined : source.slice(event.anchorStart, event.anchorEnd);
    const before = entries++;
    if (event.type === EVENT_ID.ALIAS) return Object.assign(entry, contentsOf(anchor ?? '', entry));
    if (anchor !== undefined) anchors.set(anchor, 'open');
    if (event.type === EVENT_ID.SCALAR) {
      const text = getScalarValue(source, event);
      if (event.style !== SCALAR_STYLE.PLAIN || !/^(?:|~|null)$/i.test(text)) entry.text = text;
      else entry.isBlank = text === '';
    } else if (event.type === EVENT_ID.SEQUENCE) {
      for (entry.items = []; events[at]?.type !== EVENT_ID.POP; )
        entry.items.push(read(entry, entry.items.length));
    } else entry.fields = readFields(entry);
    if (event.type !== EVENT_ID.SCALAR) at++;
    if (anchor !== undefined) anchors.set(anchor, { entry, size: entries - before });
    return entry;
  };

  const contentsOf = (anchor: string, alias: Entry): Pick<Entry, 'text' | 'items' | 'fields'> => {
    const target = anchors.get(anchor);
    if (!target) throw new InputError(`${alias.where}: there is no anchor for *${anchor}`);
    if (target === 'open')
      throw new InputError(`${alias.where}: *${anchor} contains itself, and so is too deeply nested`);
    entries += target.size;
    aliased += target.size;
    if (aliased > MOST_ALIASED_ENTRIES)
      throw new InputError(`${alias.where}: aliases add more than the limit of 5,000,000 values`);
    const { text, items, fields } = target.entry;
    return { text, items, fields };
  };

  const readFields = (map: Entry): Map<string, Entry> => {
    const fields = new Map<string, Entry>();
    const merged: Entry[] = [];
    while (events[at]?.type !== EVENT_ID.POP) {
      const marker = offsetOf(events[at]);
      const name = read(map, '').text ?? '';
      if (fields.has(name)) throw new InputError(`${locate(marker)}: Map keys must be unique`);
      const value = read(map, name === '<<' ? '' : name, marker);
      if (name === '<<') merged.push(...(value.items ?? [value]));
      else fields.set(name, value);
    }
    for (const each of merged)
      for (const [name, value] of each.fields ?? []) if (!fields.has(name)) fields.set(name, value);
    return fields;
  };

  const top = read(undefined, '');
  const second = events.slice(at).find((event) => offsetOf(event) > 0);
  if (second)
    throw new InputError(`${locate(offsetOf(second))}: a second document starts here, and only one is read`);
  return top;
}

function eventsOf(path: string, source: string): Event[] {
  try {
    return parseEvents(source, { maxDepth: DEEPEST });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = error.mark?.line ?? 0;
    const culprit = /[\w.@:-]+\[[^\]]*\][\w.:-]*(?=.*[\]},])|(?<=^\s*- |[[,:] ?)[@!][\w:!&@-]+/.exec(
      source.split('\n', line + 1)[line] ?? '',
    )?.[0];
    throw new InputError(
      `${path}:${line + 1}: ${culprit ? `YAML needs quotes around this: "${culprit}"` : error.reason}`,
    );
  }
}

function offsetOf(event: Event | undefined): number {
  if (event && 'valueStart' in event) return event.valueStart;
  if (event && 'start' in event) return event.start;
  return event && 'anchorStart' in event ? event.anchorStart : 0;
}

/** How many of the sorted numbers are at most `limit`, and at least 1. */
function countUpTo(sorted: readonly number[], limit: number): number {
  let [low, high] = [1, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] ?? 0) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function isEmpty({ text, items, fields }: Entry): boolean {
  return text === undefined && !items && !fields;
}

export function fieldsOf(entry: Entry | undefined): ReadonlyMap<string, Entry> {
  if (entry && !entry.fields && !isEmpty(entry))
    throw new InputError(`${entry.where}: expected keys and values`);
  return entry?.fields ?? new Map();
}

/** A single value counts as a list of one. */
export function itemsOf(entry: Entry | undefined): readonly Entry[] {
  return entry?.items ?? (entry && !isEmpty(entry) ? [entry] : []);
}
