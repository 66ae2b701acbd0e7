import type { Span } from '../text.js';
import type { KeyHelp } from './keys.js';
import { Pane } from './pane.js';

export class HelpPane extends Pane {
  readonly hints = 'Esc back';
  readonly whenEmpty = '';

  constructor(private readonly keys: KeyHelp) {
    super();
  }

  get length(): number {
    return this.keys.length;
  }

  row(index: number): readonly Span[] {
    const [keys = '', effect = ''] = this.keys[index] ?? [];
    return [[` ${keys.padEnd(20)}`, 'cyan'], [effect]];
  }
}
