import fc from 'fast-check';
import { expect, test } from 'vitest';
import { consensusOf } from '../../src/tui/live/consensus.js';
import { HostLog } from '../../src/tui/live/host-log.js';
import { progressIn } from '../../src/tui/live/hosts-pane.js';
import { labelsOf } from '../../src/tui/live/variant-labels.js';
import { fitTo, plainText, widthOf } from '../../src/tui/text.js';

/** Each output is a string of one-letter lines. A final `…` means that the host is still running. */
function blocksOf(outputs) {
  const hosts = outputs.map((output, index) => {
    const host = new HostLog(String(index), outputs.length);
    host.append('stdout', Buffer.from([...output.replace('…', '')].map((line) => `${line}\n`).join('')));
    if (!output.endsWith('…')) host.end({ outcome: 'succeeded' });
    return host;
  });
  const work = consensusOf(hosts);
  for (;;) {
    const { done, value } = work.next();
    if (done) return value.blocks;
  }
}

const variantText = ({ lines, hosts, ends }) =>
  `${lines.join('')}${ends ? '$' : ''}=${hosts
    .map(({ name }) => name)
    .sort()
    .join('')}`;

test.each([
  ['shared lines appear once', ['abc', 'abc'], 'abc'],
  ['one extra line does not shift the rest', ['abcd', 'aXbcd', 'abcd'], 'a[=02 X=1]bcd'],
  ['nor does a missing one', ['abcd', 'acd', 'abcd'], 'a[b=02 =1]cd'],
  ['a slow host is behind, not different', ['abcdef', 'ab…', '…'], 'abcdef'],
  ['also among repeated lines', ['ababab', 'aba…'], 'ababab'],
  ['and part of the way through a variant', ['aXYb', 'aXYb', 'aPQRb', 'aP…'], 'a[XY=01 PQR=23]b'],
  ['a line of host names does not hide the next', ['a1xb', 'a2xb', 'a3yb'], 'a[1=0 2=1 3=2][x=01 y=2]b'],
  ['a host that ends early drops out', ['abcdefg', 'abcdefg', 'aE'], 'a[=01 E$=2]bcdefg'],
  ['unrelated outputs share nothing', ['abcdef', 'ghijkl'], '[abcdef=0 ghijkl=1]'],
  ['a long outlier is not taken for the norm', ['ab', 'ab', 'aPQRSTUVWb'], 'a[=01 PQRSTUVW=2]b'],
])('%s', (_, outputs, expected) => {
  expect(
    blocksOf(outputs)
      .map((block) => block.line ?? `[${block.variants.map(variantText).join(' ')}]`)
      .join(''),
  ).toBe(expected);
});

/** One host's text as the blocks give it, and how many blocks the host takes part in. */
function readBack(blocks, name, runningLength) {
  let text = '';
  let reached = 0;
  for (const block of blocks) {
    if (text.length >= runningLength) break;
    const own = block.variants?.find(({ hosts }) => hosts.some((host) => host.name === name));
    text += block.line ?? own.lines.join('');
    reached++;
    if (own?.ends) break;
  }
  // A host that is still running may be part of the way through a variant.
  return { text: text.slice(0, runningLength), reached };
}

test('each output can be read back, a shared line is in all who got that far, and no variants look alike', () => {
  const output = fc.oneof(fc.stringMatching(/^[a-d]{0,12}…?$/), fc.stringMatching(/^a?b?[c-z]{0,9}$/));
  const property = fc.property(fc.array(output, { minLength: 1, maxLength: 6 }), (outputs) => {
    const blocks = blocksOf(outputs);
    const readings = outputs.map((output, index) =>
      readBack(blocks, String(index), output.endsWith('…') ? output.length - 1 : Infinity),
    );
    expect(readings.map(({ text }) => text)).toEqual(outputs.map((output) => output.replace('…', '')));
    for (const [at, { variants, reachedBy }] of blocks.entries()) {
      if (!variants) expect(reachedBy).toBe(readings.filter(({ reached }) => reached > at).length);
      else expect(new Set(labelsOf(variants)).size).toBe(variants.length);
    }
  });
  fc.assert(property, { numRuns: 1000 });
});

test("a host's log stays bounded, and shows what a terminal would", () => {
  const host = new HostLog('a', 1000);
  for (let round = 0; round < 3000; round++)
    host.append('stdout', Buffer.from(`${'x'.repeat(round % 2 ? 10 : 9000)}\n`));
  host.append('stdout', Buffer.from('\x1b[31ma\tb\x1b[0m\r\n10%\r20%\r'));
  expect([host.lines.join('').length <= host.mostCharacters, host.lines.at(-1), host.lastLine]).toEqual([
    true,
    'a       b',
    '20%',
  ]);
});

test.each([
  ['copied 42%', 0.42],
  ['step 3/10 done', 0.3],
  ['on 12/10/2024', undefined],
  ['10.0.0.0/24', undefined],
  ['up 250%', undefined],
])('the progress in %j is %s', (line, share) => {
  expect(progressIn(line)).toBe(share);
});

test('text of any width is fitted to exactly its columns', () => {
  const text = fc.array(fc.constantFrom('a', '日', '🙂', 'e\u0301', ' ')).map((parts) => [parts.join('')]);
  fc.assert(
    fc.property(
      fc.array(text),
      fc.nat(20),
      fc.nat(5),
      (spans, width, skip) => void expect(widthOf(plainText(fitTo(spans, width, skip)))).toBe(width),
    ),
  );
});
