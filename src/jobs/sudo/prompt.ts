import { KEY_FEEDBACK } from './key-feedback.js';

/** Finds our prompt in sudo's output. The classic sudo prints it bare, and sudo-rs as `[sudo: PROMPT] Password: `. */
export class Prompt {
  readonly #bare: string;
  readonly #framed: string;

  /** Of the characters that are special in a pattern, `text` may have only brackets. */
  constructor(private readonly text: string) {
    this.#bare = text.replace(/[[\]]/g, '\\$&');
    this.#framed = `(?:\\[sudo: )?${this.#bare}(?:\\] [^\\n:]*: ?)?`;
  }

  countIn(output: string): number {
    return output.split(this.text).length - 1;
  }

  /** Whether the output stops within sudo-rs's frame. */
  isUnfinishedIn(output: string): boolean {
    return new RegExp(`\\[sudo: ${this.#bare}(?:\\](?: [^\\n:]*:?)?)?$`).test(output);
  }

  /** Where the first prompt ends, with its frame. Without a prompt, that is the end of the output. */
  endIn(output: string): number {
    const found = new RegExp(this.#framed).exec(output);
    return found ? found.index + found[0].length : output.length;
  }

  /** Takes out each prompt, with the rest of its line. */
  removeFrom(output: string): string {
    return output.replace(new RegExp(`${this.#framed}(?:${KEY_FEEDBACK})?(?:\\r?\\n)?`, 'g'), '');
  }
}
