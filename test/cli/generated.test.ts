import { isAscii } from 'node:buffer';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TOOLS } from '../../compat/commands.js';
import { generatedFiles } from '../../scripts/generated-files.js';
import { runOursHere } from '../lab/in-process.js';
import { bin, lines, ROOT, run } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';

runOursHere();

test('launchers, man pages and completions are current (`make generate` renews them)', async () => {
  const checkedIn = ['bin', 'man', 'completions'].flatMap((directory) =>
    Object.entries(readFiles(join(ROOT, directory))).map(([name, text]) => [`${directory}/${name}`, text]),
  );
  expect(Object.fromEntries(checkedIn.filter(([path]) => path !== 'bin/package.json'))).toEqual(
    Object.fromEntries(await generatedFiles()),
  );
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(Object.keys(manifest.bin)).toEqual(Object.values(TOOLS).flat().sort());
  expect(manifest.man).toEqual(readdirSync(join(ROOT, 'man')).map((name) => `man/${name}`));
});

test.each(readdirSync(join(ROOT, 'man')))('%s renders without a warning', async (page) => {
  const { stdout, stderr } = await run(['man', '--warnings', '-l', join(ROOT, 'man', page)]);
  expect([stderr, stdout]).toEqual([
    '',
    expect.stringMatching(/NAME.*SYNOPSIS.*OPTIONS.*EXAMPLES.*EXIT STATUS/s),
  ]);
});

test.each(Object.values(TOOLS).flat())('each shell can read the completions of %s', async (name) => {
  for (const [shell, file] of Object.entries({ bash: name, zsh: `_${name}`, fish: `${name}.fish` })) {
    expect(
      await run([shell, '-n', join(ROOT, 'completions', shell, file)], { env: { HOME: scratch() } }),
    ).toMatchObject({ code: 0, stderr: '' });
  }
});

test('bash completes options and their values', async () => {
  const complete = async (name, ...words) => {
    const script = `. ${ROOT}/completions/bash/${name}; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _fansh_${name}; echo "\${COMPREPLY[*]}"`;
    return (await run(['bash', '-c', script, 'bash', name, ...words])).stdout;
  };
  expect(await complete('pssh', '--in')).toBe('--inline --inline-stdout\n');
  expect(await complete('pdsh', '-R', 'e')).toBe('exec\n');
});

test('fish completes options', async () => {
  const script = `source ${ROOT}/completions/fish/pssh.fish; complete -C 'pssh --outd'`;
  expect(lines((await run(['fish', '-c', script], { env: { HOME: scratch() } })).stdout)).toEqual([
    expect.stringMatching(/^--outdir\t/),
  ]);
});

test('zsh completes options', async () => {
  const HOME = scratch({
    '.zshrc': `fpath=(${ROOT}/completions/zsh $fpath); autoload compinit; compinit -u -D; PS1='ready '`,
  });
  const terminal = await openTerminal('zsh -d', { env: { HOME } });
  await terminal.shows('ready');
  await terminal.press('pssh --outd', 'Tab');
  expect(await terminal.shows('--outdir')).toContain('ready pssh --outdir=');
});

// The build escapes such characters in strings, but not in regular expressions or comments.
test('the bundles are ASCII, since Node reads any other text several times as slowly', () => {
  const bundles = readdirSync(join(ROOT, 'dist')).filter((name) => name.endsWith('.cjs'));
  expect(bundles.filter((name) => !isAscii(readFileSync(join(ROOT, 'dist', name))))).toEqual([]);
});

test('a command loads only the code it uses', async () => {
  const trace = join(scratch(), 'trace');
  await run([
    'strace',
    '-f',
    '-e',
    'trace=openat',
    '-o',
    trace,
    process.execPath,
    bin('pdsh'),
    '-R',
    'exec',
    '-w',
    'a',
    'true',
  ]);
  const loaded = [...new Set(readFileSync(trace, 'utf8').match(/[^"]*\/dist\/[^"]*\.cjs(?=")/g))]
    .map((path) => readFileSync(path, 'utf8'))
    .join();
  expect(loaded).toContain('DSHPATH');
  for (const foreign of ['PSSH_NODENUM', 'node_modules/ssh2']) expect(loaded).not.toContain(foreign);
});

test.each([
  ['bash', `bash --norc`, `. ${ROOT}/completions/bash/fansh`],
  ['zsh', 'zsh -df', `fpath=(${ROOT}/completions/zsh $fpath); autoload compinit; compinit -u -D`],
  ['fish', 'fish -N', `source ${ROOT}/completions/fish/fansh.fish; set fish_autosuggestion_enabled 0`],
])('%s completes clusters, tags and host files', async (_, shell, setUp) => {
  const cwd = scratch({
    'my-hosts': '',
    // Or fish would fill it in the background, for longer than the test lasts.
    '.local/share/fish/generated_completions/': '',
    '.config/fansh/config.yaml': 'clusters: { website: { tags: [canary], nodes: [a] } }',
  });
  const terminal = await openTerminal(shell, { cwd, env: { HOME: cwd }, columns: 200 });
  await terminal.type(`${setUp}; echo set''up`);
  await terminal.shows('setup');
  for (const [typed, whole] of [
    ['fansh run a,@we', 'run a,@website'],
    [' --tag x:ca', '--tag x:canary'],
    [' --exclude ^my', /--exclude \\?\^my-hosts/],
  ]) {
    await terminal.press(typed, 'Tab');
    await terminal.shows(whole);
  }
});
