import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../lab/run.js';

export const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

/** The code blocks of one language in a Markdown page, or below one of its headings. */
export function blocks(page, language, heading) {
  const text = heading ? textOf(page).split(`\n## ${heading}\n`)[1].split('\n## ')[0] : textOf(page);
  return [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)].flatMap(([, kind, code]) =>
    kind === language ? code : [],
  );
}
