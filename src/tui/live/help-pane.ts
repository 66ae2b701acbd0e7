import type { Span } from '../text.js';
import { KEYS } from './keys.js';
import { Pane } from './pane.js';

export class HelpPane extends Pane {
  readonly hints = 'Esc back';
  readonly whenEmpty = '';

  get length(): number {
    return KEYS.length;
  }

  row(index: number): readonly Span[] {
    const [keys = '', effect = ''] = KEYS[index] ?? [];
    return [[` ${keys.padEnd(20)}`, 'cyan'], [effect]];
  }
}
