import { isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { InputError } from '../support/errors.js';
import { readTextFile } from '../support/text-file.js';

/** A place in a YAML file, and what stands there. Every scalar is text, so `010` and `no` stay as written. */
export interface Entry {
  /** `file:line: the.key` */
  readonly where: string;
  readonly text?: string;
  readonly items?: readonly Entry[];
  readonly fields?: ReadonlyMap<string, Entry>;
}

// Aliases can make a small file stand for a huge one, or contain themselves.
const MOST_ENTRIES = 2_000_000;
const DEEPEST = 32;

export function readDocument(path: string): Entry {
  const lines = new LineCounter();
  const document = parseDocument(readTextFile(path), {
    schema: 'failsafe',
    lineCounter: lines,
    prettyErrors: false,
  });
  const [error] = document.errors;
  if (error) throw new InputError(`${path}:${lines.linePos(error.pos[0]).line}: ${error.message}`);
  let entries = 0;

  const read = (node: unknown, marker: unknown, key: string, depth: number): Entry => {
    const offset = (marker as { range?: number[] } | null)?.range?.[0] ?? 0;
    const where = `${path}:${lines.linePos(offset).line}${key && `: ${key}`}`;
    if (++entries > MOST_ENTRIES || depth > DEEPEST)
      throw new InputError(`${where}: the file is too large or too deeply nested`);
    if (isAlias(node)) {
      const target = node.resolve(document);
      if (!target) throw new InputError(`${where}: there is no anchor for *${node.source}`);
      return read(target, marker, key, depth + 1);
    }
    if (isSeq(node))
      return {
        where,
        items: node.items.map((item, index) => read(item, item, `${key}[${index}]`, depth + 1)),
      };
    if (isMap(node)) {
      const fields = new Map<string, Entry>();
      for (const pair of node.items) {
        const name = String(isScalar(pair.key) ? pair.key.value : pair.key);
        const entry = read(
          pair.value,
          pair.key,
          name === '<<' ? key : [key, name].filter(Boolean).join('.'),
          depth + 1,
        );
        if (name !== '<<') fields.set(name, entry);
        else
          for (const [merged, value] of (entry.items ?? [entry]).flatMap((each) => [...(each.fields ?? [])]))
            if (!fields.has(merged)) fields.set(merged, value);
      }
      return { where, fields };
    }
    const isNull =
      !isScalar(node) || (node.type === 'PLAIN' && /^(?:|~|null)$/i.test(String(node.value ?? '')));
    return isNull ? { where } : { where, text: String(node.value) };
  };
  return read(document.contents, document.contents, '', 0);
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
