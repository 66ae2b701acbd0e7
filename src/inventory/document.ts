import { EVENT_ID, type Event, getScalarValue, parseEvents, SCALAR_STYLE, YAMLException } from 'js-yaml';
import { InputError } from '../support/errors.js';
import { MAX_INVENTORY_BYTES } from '../support/limits.js';
import { once } from '../support/memo.js';
import { isUndecoded, NOT_DECODED, readTextFile } from '../support/text-file.js';

// Aliases can make a small file stand for a huge one.
const MOST_ALIASED_ENTRIES = 5_000_000;
const DEEPEST = 32;
// A hostlist inside brackets, or a word that starts with @ or !. A hostlist is tried only from its first character.
const NEEDS_QUOTES = /(?<![\w.@:-])[\w.@:-]+\[[^\]]*\][\w.:-]*(?=.*[\]},])|(?<=^\s*- |[[,:] ?)[@!][\w:!&@-]+/;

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

/** The project's one reader of YAML: the inventory, bssh's file and the server's files all come through here. */
export function readDocument(path: string): Entry {
  return new DocumentReader(path, readTextFile(path, MAX_INVENTORY_BYTES)).read();
}

/** An anchor is open while its own contents are being read. `size` counts its entries, aliases included. */
type Anchored = { readonly entry: Entry; readonly size: number } | 'open';

/** Makes entries of js-yaml's events. An alias shares what its anchor holds, so time and memory are linear in the file. */
class DocumentReader {
  readonly #events: readonly Event[];
  readonly #anchors = new Map<string, Anchored>();
  /** The next event. The first only opens the document. */
  #at = 1;
  #entries = 0;
  #aliasedEntries = 0;
  readonly #locate: (offset: number) => string;

  constructor(
    path: string,
    private readonly source: string,
  ) {
    this.#events = eventsOf(path, withPlainIndents(source));
    this.#locate = locatorOf(path, source);
  }

  read(): Entry {
    const top = this.#readEntry(undefined, '');
    const second = this.#events.slice(this.#at).find((event) => offsetOf(event) > 0);
    if (!second) return top;
    throw new InputError(
      `${this.#locate(offsetOf(second))}: a second document starts here, and only one is read`,
    );
  }

  /** A value in a map is located at its key, which is at `keyOffset`. */
  #readEntry(parent: Entry | undefined, key: string | number, keyOffset?: number): Entry {
    const event = this.#events[this.#at];
    this.#at++;
    const entry = new Entry(this.#locate, keyOffset ?? offsetOf(event), parent, key);
    if (!event || !('anchorStart' in event)) return entry;

    const anchor = event.anchorStart < 0 ? undefined : this.source.slice(event.anchorStart, event.anchorEnd);
    const entriesBefore = this.#entries;
    this.#entries++;
    if (event.type === EVENT_ID.ALIAS) {
      this.#fillFromAnchor(entry, anchor ?? '');
      return entry;
    }
    if (anchor !== undefined) this.#anchors.set(anchor, 'open');
    this.#fill(entry, event);
    if (anchor !== undefined) this.#anchors.set(anchor, { entry, size: this.#entries - entriesBefore });
    return entry;
  }

  #fill(entry: Entry, event: Event): void {
    if (event.type === EVENT_ID.SCALAR) {
      const text = getScalarValue(this.source, event);
      const isNull = event.style === SCALAR_STYLE.PLAIN && /^(?:|~|null)$/i.test(text);
      if (isNull) entry.isBlank = text === '';
      else entry.text = text;
      return;
    }
    if (event.type === EVENT_ID.SEQUENCE) entry.items = this.#readItems(entry);
    else entry.fields = this.#readFields(entry);
    // One more event closes the list or the map.
    this.#at++;
  }

  #fillFromAnchor(alias: Entry, anchor: string): void {
    const target = this.#anchors.get(anchor);
    if (!target) throw new InputError(`${alias.where}: there is no anchor for *${anchor}`);
    if (target === 'open')
      throw new InputError(`${alias.where}: *${anchor} contains itself, and so is too deeply nested`);
    this.#entries += target.size;
    this.#aliasedEntries += target.size;
    if (this.#aliasedEntries > MOST_ALIASED_ENTRIES)
      throw new InputError(`${alias.where}: aliases add more than the limit of 5,000,000 values`);
    alias.text = target.entry.text;
    alias.items = target.entry.items;
    alias.fields = target.entry.fields;
  }

  #readItems(list: Entry): Entry[] {
    const items: Entry[] = [];
    while (!this.#isAtClose()) items.push(this.#readEntry(list, items.length));
    return items;
  }

  #readFields(map: Entry): Map<string, Entry> {
    const fields = new Map<string, Entry>();
    const merged: Entry[] = [];
    while (!this.#isAtClose()) {
      const keyOffset = offsetOf(this.#events[this.#at]);
      const name = this.#readEntry(map, '').text ?? '';
      if (fields.has(name)) throw new InputError(`${this.#locate(keyOffset)}: Map keys must be unique`);
      const isMerge = name === '<<';
      const value = this.#readEntry(map, isMerge ? '' : name, keyOffset);
      if (isMerge) merged.push(...(value.items ?? [value]));
      else fields.set(name, value);
    }
    for (const other of merged) addMissingFields(fields, other);
    return fields;
  }

  #isAtClose(): boolean {
    return this.#events[this.#at]?.type === EVENT_ID.POP;
  }
}

function addMissingFields(fields: Map<string, Entry>, from: Entry): void {
  for (const [name, value] of from.fields ?? []) if (!fields.has(name)) fields.set(name, value);
}

/** Gives `file:line` for an offset. Every entry keeps the result, so it must not hold on to the events. */
function locatorOf(path: string, source: string): (offset: number) => string {
  const lineStarts = once(() => [0, ...[...source.matchAll(/\n/g)].map(({ index }) => index + 1)]);
  return (offset) => `${path}:${countUpTo(lineStarts(), offset)}`;
}

/**
 * YAML that was copied from a web page has no-break spaces before its keys and dashes, and after their marks. The length
 * stays the same, and values are taken from the source itself, so no value loses one.
 */
function withPlainIndents(source: string): string {
  if (!source.includes('\u00a0')) return source;
  const markup =
    /(?<=^|\n)[ \u00a0]*(?:(?:-[ \u00a0])*[\w.-]+:(?:[ \u00a0]+(?=\n)|[ \u00a0]|(?=\n))|-[ \u00a0]|#|(?=\n))/g;
  return source.replace(markup, (text) => text.replaceAll('\u00a0', ' '));
}

/** For a file of which every value is used. */
export function refuseUndecodedValues(entry: Entry): Entry {
  if (isUndecoded(entry.text ?? '')) throw new InputError(`${entry.where}: ${NOT_DECODED}`);
  for (const item of entry.items ?? entry.fields?.values() ?? []) refuseUndecodedValues(item);
  return entry;
}

function eventsOf(path: string, source: string): Event[] {
  try {
    return parseEvents(source, { maxDepth: DEEPEST });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = error.mark?.line ?? 0;
    const text = source.split('\n', line + 1)[line] ?? '';
    const culprit = NEEDS_QUOTES.exec(text)?.[0];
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
  let low = 1;
  let high = sorted.length;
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
