import { configLines } from '../transport/settings/config-lines.js';
import { SSH_FLAGS_WITH_VALUE } from '../transport/settings/ssh-arguments.js';

const FLAG_WITH_VALUE = new RegExp(`^-.*?([${SSH_FLAGS_WITH_VALUE}])(.*)`, 's');
const KEYWORDS: Readonly<Record<string, string>> = { l: 'user', p: 'port' };

/** A value is attached to its flag, or else is the next word. */
function* flagsWithValues(
  words: readonly string[],
): Generator<{ letter: string; value: string | undefined }> {
  for (let at = 0; at < words.length; at++) {
    const [, letter, attached] = FLAG_WITH_VALUE.exec(words[at] ?? '') ?? [];
    if (!letter) continue;
    if (!attached) at++;
    yield { letter, value: attached || words[at] };
  }
}

/** The user and port that ssh's flags set. As in ssh, the first of each wins. */
export function loginInFlags(words: readonly string[]): { user?: string; port?: string } {
  const found = new Map<string | undefined, string | undefined>();
  for (const { letter, value } of flagsWithValues(words)) {
    const option = letter === 'o' ? configLines(value ?? '')[0] : undefined;
    const keyword = option?.keyword ?? KEYWORDS[letter];
    if (!found.has(keyword)) found.set(keyword, option ? option.words[0] : value);
  }
  return { user: found.get('user'), port: found.get('port') };
}
