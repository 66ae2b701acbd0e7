import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { scratch, waitFor } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { fansh, field, N } from './helpers.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab();
});

async function live(script, flags = '') {
  const cwd = scratch({ script: `${N} ${script}` });
  const terminal = await openTerminal(`fansh run --live ${flags} --script script '[a-d]'`, {
    cwd,
    env: lab.env,
    columns: 120,
  });
  await terminal.shows('done in');
  return { ...terminal, cwd };
}

test('hosts with no line in common are one difference', async () => {
  const screen = await (await live('seq -f "$N line %g" 20')).shows('4 variants');
  expect([screen.match(/variants/g).length, screen.includes('1/4')]).toEqual([1, false]);
});

test('a warning and an early exit look unlike', async () => {
  const terminal = await live(
    'echo one; echo two; [ $N != 12 ] || echo warning; [ $N != 13 ] || exit 1; seq 6',
  );
  expect(await terminal.shows('3 variants')).toMatch(/\(nothing\).*warning.*\(output ends here\)/s);
});

test('what a run stores is written when it ends, while the view is still open', async () => {
  const { cwd } = await live('[ $N != 12 ]', '-o out --failed-to failed');
  await waitFor(() => existsSync(join(cwd, 'failed')));
  expect(readFileSync(join(cwd, 'failed'), 'utf8')).toBe('b\n');
  expect(JSON.parse(readFileSync(join(cwd, 'out/summary.json'), 'utf8')).hosts).toHaveLength(4);
});

test("a script's error is one block, though each host ran it under another name", async () => {
  const { stdout } = await fansh(lab, ['run', '--script', 'broken', '[a-d]'], {
    files: { broken: '#!/bin/sh\nnonesuch\n' },
  });
  expect(stdout).toMatch(/^── a,b,c,d \(4\).*\n.stderr.\nbroken: 2: nonesuch: not found\n\n0 of 4/);
});

test('a script saved on Windows runs, and a binary is left as it is', async () => {
  const text = '#!/bin/sh\r\necho ran\r\n';
  const files = { crlf: text, utf16: Buffer.from(`\ufeff${text}`, 'utf16le') };
  for (const [script, ...args] of [['crlf'], ['utf16'], ['/bin/echo', 'ran']])
    expect(
      field(await fansh(lab, ['run', '--json', '--script', script, 'a', ...args], { files }), 'stdout'),
    ).toEqual({ a: 'ran\n' });
});

test('--diff compares long outputs, and says which are unrelated', async () => {
  const command = `${N} case $N in 13) seq 40000 | sed '0~25s/$/x/';; 14) seq -f other%g 2000;; *) seq 40000;; esac`;
  const { stdout } = await fansh(lab, ['run', '--diff', '[a-d]', command]);
  expect([stdout.match(/^\+\d+x$/gm).length, stdout.match(/^-\d+$/gm).length]).toEqual([1600, 1600]);
  expect(stdout).toContain('d (1), whole: unrelated to the majority');
});
