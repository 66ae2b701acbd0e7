const BACK = '\b';

/** With `pwfeedback`, as sudo-rs has by default, sudo prints a star for each key of the password, and rubs them out. */
export const KEY_FEEDBACK = `\\*+(?:${BACK} ${BACK})+`;

const WHOLE = new RegExp(`^(?:${KEY_FEEDBACK})?\r?\n`);
const BEGUN = new RegExp(`^(?:\\*+(?:${BACK}[${BACK} ]*)?)?\r?$`);

/** Takes the rest of a prompt's line out of a terminal's output: any such feedback, and the line's end. */
export class KeyFeedback {
  #held: string | undefined = '';

  /** Returns what is known not to be feedback. */
  filter(text: string): string {
    if (this.#held === undefined) return text;
    this.#held += text;
    return BEGUN.test(this.#held) ? '' : this.end().replace(WHOLE, '');
  }

  /** Returns what was held in vain. */
  end(): string {
    const held = this.#held ?? '';
    this.#held = undefined;
    return held;
  }
}
