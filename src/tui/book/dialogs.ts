import { printableLine } from '../../support/printable.js';
import type { Line } from '../text.js';
import { fitTo, type Span, widthOf, wrapped } from '../text.js';

/** A dialog takes all keys until `press` returns `done`. If `press` throws, the dialog stays open. */
export interface Dialog {
  press(key: string): 'done' | undefined;
  footer(width: number): Line;
  /** A box over the list. */
  box?(width: number): { readonly title: string; readonly lines: readonly Line[]; readonly focus: number };
}

/** One line of text with a caret. */
export class Field {
  #letters: string[];
  #caret: number;

  constructor(
    readonly label: string,
    text = '',
    /** If given, the text is one of the choices, and Space or an arrow goes to the next. */
    private readonly choices?: readonly string[],
  ) {
    this.#letters = [...text];
    this.#caret = this.#letters.length;
  }

  get text(): string {
    return this.#letters.join('');
  }

  press(key: string): void {
    const caret = this.#caret;
    if (this.choices) this.#choose(key, this.choices);
    else if ([...key].length === 1) this.#replace(caret, caret, key);
    else if (key === 'backspace') this.#replace(Math.max(0, caret - 1), caret);
    else if (key === 'delete') this.#replace(caret, caret + 1);
    else if (key === 'ctrl-u') this.#replace(0, caret);
    else this.#move(key);
  }

  #choose(key: string, choices: readonly string[]): void {
    const step = key === 'left' ? choices.length - 1 : Number(key === ' ' || key === 'right');
    const stepped = choices[(choices.indexOf(this.text) + step) % choices.length];
    const typed = choices.find((choice) => choice[0] === key);
    this.#letters = [...(typed ?? stepped ?? '')];
  }

  /** Leaves the caret after the new letters. */
  #replace(from: number, to: number, ...letters: string[]): void {
    this.#letters.splice(from, to - from, ...letters);
    this.#caret = from + letters.length;
  }

  #move(key: string): void {
    const caret = this.#caret;
    const end = this.#letters.length;
    const moves = new Map([
      ['left', caret - 1],
      ['right', caret + 1],
      ['home', 0],
      ['ctrl-a', 0],
      ['end', end],
      ['ctrl-e', end],
    ]);
    this.#caret = Math.max(0, Math.min(end, moves.get(key) ?? caret));
  }

  spans(width: number, isFocused: boolean, isSecret = false): Span[] {
    const letters = this.#letters.map((letter) => {
      if (isSecret) return '*';
      return letter === ' ' ? letter : printableLine(letter);
    });
    if (!isFocused) return [[letters.join('')]];
    if (this.choices) return [[`‹ ${this.text} ›`, 'inverse']];
    const before = letters.slice(0, this.#caret);
    while (before.length > 0 && widthOf(before.join('')) > width - 3) before.shift();
    return [
      [before.join('')],
      [letters[this.#caret] ?? ' ', 'inverse'],
      [letters.slice(this.#caret + 1).join('')],
    ];
  }
}

interface BarSettings {
  readonly text?: string;
  readonly isSecret?: boolean;
  /** Told of every key. Escape gives it the empty text. */
  onChange?(text: string): void;
  /** Takes the keys that move in the list. */
  onMove?(key: string): void;
}

/** A line to type in, in place of the hints. */
export function bar(label: string, accept: (text: string) => unknown, settings: BarSettings = {}): Dialog {
  const field = new Field(label, settings.text);
  return {
    footer: (width) => [
      [` ${label}`, 'cyan'],
      ...field.spans(width - widthOf(label) - 1, true, settings.isSecret),
    ],
    press(key) {
      if (key === 'return') accept(field.text);
      else if (key === 'escape') settings.onChange?.('');
      else if (key === 'up' || key === 'down') settings.onMove?.(key);
      else {
        field.press(key);
        settings.onChange?.(field.text);
      }
      return key === 'return' || key === 'escape' ? 'done' : undefined;
    },
  };
}

/** Anything but `y` is a no. */
export function question(text: string, onYes: () => unknown): Dialog {
  let isAnswered = false;
  return {
    footer: (width) => [
      ...fitTo([[` ${printableLine(text)}`, 'yellow', 'bold']], Math.min(widthOf(text) + 1, width - 7)),
      [' (y/n)', 'yellow'],
    ],
    press(key) {
      const acts = key === 'y' && !isAnswered;
      isAnswered = true;
      if (acts) onYes();
      return 'done';
    },
  };
}

/** Terms and their texts, in two columns. */
export function termLines(entries: readonly (readonly [string, string])[], width: number): Line[] {
  const indent = Math.max(...entries.map(([term]) => widthOf(term))) + 2;
  return entries.flatMap(([term, text]) =>
    wrapped(printableLine(text), width - indent).map(
      (part, at): Line => [[(at === 0 ? term : '').padEnd(indent), 'cyan'], [part]],
    ),
  );
}

export function notice(title: string, entries: readonly (readonly [string, string])[]): Dialog {
  let focus = 0;
  let length = 0;
  return {
    footer: () => [[' Any key closes this; ↓ shows what does not fit', 'dim']],
    box(width) {
      const lines = termLines(entries, width);
      length = lines.length;
      return { title, lines, focus };
    },
    press(key) {
      if (key !== 'down' && key !== 'up') return 'done';
      focus = key === 'down' ? length - 1 : 0;
    },
  };
}

export function form(title: string, fields: readonly Field[], save: (texts: string[]) => unknown): Dialog {
  let focus = 0;
  const indent = Math.max(...fields.map(({ label }) => label.length)) + 2;
  return {
    footer: () => [[' Tab next field  Enter save  Esc cancel', 'dim']],
    box: (width) => ({
      title,
      focus,
      lines: fields.map((field, at) => [
        [field.label.padEnd(indent), at === focus ? 'cyan' : 'dim'],
        ...field.spans(width - indent, at === focus),
      ]),
    }),
    press(key) {
      if (key === 'return') save(fields.map(({ text }) => text.trim()));
      else if (key === 'tab' || key === 'down') focus = (focus + 1) % fields.length;
      else if (key === 'shift-tab' || key === 'up') focus = (focus + fields.length - 1) % fields.length;
      else fields[focus]?.press(key);
      return key === 'return' || key === 'escape' ? 'done' : undefined;
    },
  };
}
