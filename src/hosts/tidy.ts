const INVISIBLE = /[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]/g;
const ODD_SPACE = /[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]/g;

/** Names as they were meant, without what a web page or a word processor has put among them. Never for a value. */
export function tidyNames(text: string): string {
  return text.replace(INVISIBLE, '').replace(ODD_SPACE, ' ');
}
