import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { FAMILIES } from '../../compat/commands.js';
import { namesOf } from '../../scripts/package/tree.js';
import { ROOT } from '../lab/run.js';
import { textOf } from './pages.js';

const PAGES = ['README.md', 'SECURITY.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];

const proseOf = (page) => textOf(page).replace(/^```.*?^```/gms, '');

/** As GitHub makes them of headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );

const linksOf = (page) =>
  [
    ...proseOf(page)
      .replace(/`[^`\n]*`/g, 'code')
      .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
  ].map(([, path, anchor]) => ({ target: path ? join(dirname(page), path) : page, anchor }));

test.each(PAGES)('each link of %s leads to a page, and to a heading that it has', (page) => {
  const isSound = ({ target, anchor }) =>
    existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor));
  expect(linksOf(page).filter((link) => !isSound(link))).toEqual([]);
});

test('the README links to every page', () => {
  const linked = linksOf('README.md').map(({ target }) => target);
  expect(PAGES.filter((page) => !linked.includes(page))).toEqual(['README.md']);
});

test.each(Object.keys(FAMILIES))("the README's table has the commands of the family %s", (family) => {
  const row = new RegExp(`^\\| ${family} +\\|(.*)`, 'm').exec(textOf('README.md'))?.[1] ?? '';
  expect(namesOf(family).filter((name) => !row.includes(`\`${name}\``))).toEqual([]);
});
