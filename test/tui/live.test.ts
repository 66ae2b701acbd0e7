import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { fansh, N } from '../fansh/helpers.js';
import { watchLeftovers } from '../lab/faults.js';
import { runHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { ROOT } from '../lab/run.js';
import { readFiles, scratch, waitFor, writeFiles } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';

let lab;
beforeAll(async () => {
  const aliases = Array.from(
    { length: 20 },
    (_, index) => `Host web${String(index + 1).padStart(2, '0')}\n  HostName 127.0.9.${index + 1}\n`,
  );
  lab = await startLab({ config: aliases.join('') });
});

/** Twenty hosts with a few oddities. web09 stops halfway until a file named `go` appears. */
function upgrade() {
  const cwd = scratch();
  writeFiles(cwd, {
    upgrade: `#!/bin/sh
${N} echo 'Reading package lists... Done'; echo "Upgrading web$(printf %02d $N)"
test $N = 13 && echo 'openssl 3.0.9' || echo 'openssl 3.0.17'
echo 'kernel 6.1.0-38'
test $N = 7 && echo 'W: /var is 91% full'
echo 'Fetched 48 MB'
test $N = 4 && echo 'E: Could not get the lock' && exit 100
for step in 1 2 3 4; do echo "Unpacking $step/4"; until test $N$step != 92 -o -e ${cwd}/go; do sleep 0.1; done; done
echo Done
`,
  });
  const go = () => writeFiles(cwd, { go: '' });
  onTestFinished(go);
  return { cwd, command: "fansh run --live 'web[01-20]' --script upgrade", go };
}
const altScreen = async (terminal) =>
  (await terminal.tmux('display', '-p', '#{alternate_on} #{cursor_flag} #{wrap_flag}')).trim();

test("the consensus view is the README's capture, and on leaving the summary is printed", async () => {
  const { cwd, command, go } = upgrade();
  const terminal = await openTerminal(command, { cwd, env: lab.env, rows: 18 });
  const screen = await terminal.shows(
    /18 ok {2}1 failed {2}1 running.*48 MB\n.*Unpacking 2\/4 {2}· 19.*^ +Done {2}· 18\/20/ms,
  );
  const shown = (text) => text.replace(/ +(20 hosts.*?) +[\d.ms]+$/m, ' $1').trim();
  expect(shown(screen)).toBe(
    shown(/```text\n( fansh .*?)```/s.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))?.[1] ?? ''),
  );
  go();
  await terminal.shows('done in');
  await terminal.press('q');
  expect(await terminal.shows('[exit')).toContain(
    '19 of 20 hosts succeeded\n  exit code 100: web04 (1)\n[exit 1, modes kept]',
  );
  expect(await altScreen(terminal)).toBe('0 1 1');
});

test('its keys lead to every page', async () => {
  const { cwd, command } = upgrade();
  const terminal = await openTerminal(command, { cwd, env: lab.env });
  const after = async (keys, expected) => terminal.press(...keys).then(() => terminal.shows(expected));
  await terminal.shows(/18 ok.*48 MB\n.*^ +Done {2}· 18/ms);
  await after(
    ['Home', 'Tab', 'Tab', 'Enter'],
    /▌▾ 2 variants\n │ web\[01-12,14-20\] \(19\)\n │ {3}openssl 3.0.17\n │ web13\n/,
  );
  await after(['d'], /- web01 .*\+ web13.*- openssl 3.0.17.*\+ openssl 3.0.9/s);
  await after(['s'], /openssl 3.0.17 +│ openssl 3.0.9/);
  await after(['Escape'], '▾ 2 variants');
  await after(['h'], '▌▸ 2 variants');
  await after(['e', 'Home'], '▾ 20 variants');
  await after(['c', '/', ...'web17', 'Enter'], /▌│ web17/);
  await after(['c', '/', ...'zebra', 'Enter'], 'Not found: zebra');
  await after(['f'], 'following');
  await after(
    ['2'],
    /web04 +exit 100 +[\d.]+s +E: Could not get the lock.*web09 +running +\S+ +█████░░░░░ Unpacking 2\/4/s,
  );
  await after(['x'], 'only failures: 1 of 20');
  await after(['Enter'], /web04 {2}exit 100\n.*Fetched 48 MB/s);
  await after(['Escape'], 'only failures');
  await after(['x', '/', '1', '*', 'BSpace', 'Enter'], '"1": 11 of 20');
  await after(['Home', 'Space', 'j', 'Space', 'Space', 's'], /web01 {2}ok +│ web11 {2}ok +│ web12 {2}ok/);
  await after(['3', 'PPage'], 'web04: exit code 100 (native)');
  await after(['?'], 'this help');
  await after(['q'], 'Cancel them and quit? (y/n)');
  await after(['n'], 'q quit');
  expect(await after(['q', 'y'], '[exit')).toMatch(
    /cancelled: interrupted: web09 \(1\).*\[exit 130, modes kept\]/s,
  );
});

test('it survives resizing, wide characters and escape sequences', async () => {
  const cwd = scratch({
    odd: `printf '日本語のテキスト🙂%.0s' 1 2 3 4 5 6 7 8; printf '\\n\\033[2J\\033[?1049lafter\\n'`,
  });
  const terminal = await openTerminal('fansh run --live a,b --script odd', { cwd, env: lab.env });
  await terminal.shows(/done in.*….*after/s);
  for (const [columns, rows] of [
    [9, 3],
    [200, 50],
  ])
    await terminal.tmux('resize-window', '-x', String(columns), '-y', String(rows));
  const screen = await terminal.shows(/(🙂.*){8}\n {3}after\n{40}/);
  expect([screen.split('\n').at(-2).length > 190, await altScreen(terminal)]).toEqual([true, '1 0 0']);
});

test.each([
  ['Ctrl-C', 130],
  ['SIGTERM', 143],
  ['SIGHUP', 129],
])('%s restores the terminal', async (way, code) => {
  const leftovers = watchLeftovers();
  const cwd = scratch();
  const terminal = await openTerminal(
    `echo a | env RUN_MARK=${leftovers.env.RUN_MARK} fansh run --live ^- 'echo begun; sleep 20'`,
    { cwd, env: lab.env },
  );
  await terminal.shows(/^ +begun/m);
  if (way === 'Ctrl-C') await terminal.press('C-c');
  else process.kill(Number(leftovers.processes()[0]), way);
  expect([await terminal.shows('[exit'), await altScreen(terminal)]).toEqual([
    expect.stringContaining(`[exit ${code}, modes kept]`),
    '0 1 1',
  ]);
  await leftovers.expectNone();
});

describe('fansh watch', () => {
  test('follows a directory that is still being written', async () => {
    const { cwd, go } = upgrade();
    const writer = lab.start(['fansh', 'run', '-o', 'out', 'web[01-20]', '--script', 'upgrade'], { cwd });
    await waitFor(() => readFiles(cwd)['out/run.json']);
    const plain = lab.start(['fansh', 'watch', 'out'], { cwd });
    const terminal = await openTerminal('fansh watch out', { cwd });
    await terminal.shows(/18 ok {2}1 failed {2}1 running.*web13: openssl 3.0.9/s);
    go();
    await terminal.shows(/19 ok {2}1 failed {2}done in.*Done {2}· 19\/20/s);
    await terminal.press('q');
    expect(await terminal.shows('[exit')).toContain('exit code 100: web04 (1)\n[exit 1, modes kept]');
    // With no terminal it waits, and prints what the run printed.
    expect(await plain.done).toEqual(await writer.done);
  });

  test('says so when the run was killed', async () => {
    const cwd = scratch();
    const writer = lab.start(['fansh', 'run', '-o', 'out', 'a', 'echo begun; sleep 20'], { cwd });
    await waitFor(() => readFiles(cwd)['out/hosts/a/stdout']);
    await writer.stop();
    expect(await runHere(['fansh', 'watch', 'out'], { cwd })).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/begun.*ended without recording this host: a/s),
    });
  });

  test('opens a directory of format version 1', async () => {
    const { code, stdout } = await runHere(['fansh', 'watch', join(ROOT, 'test/release/output-1')]);
    expect([code, stdout]).toEqual([
      1,
      '── a (1) ──\nout\n\n── b (1) ──\nout\n[stderr]\nerr\n\n1 of 3 hosts succeeded\n  exit code 3: b (1)\n  not started: too many failures: c (1)\n',
    ]);
  });

  test.each([
    [(text) => text.replace('"version": 1', '"version": 2'), 'needs a newer fansh'],
    [(text) => text.replace('hosts/a', 'hosts/../../a'), 'not as fansh run wrote it'],
    [(text) => text.slice(0, 20), 'run.json: '],
  ])('refuses a run.json that it cannot trust: %#', async (edit, message) => {
    const cwd = scratch();
    cpSync(join(ROOT, 'test/release/output-1'), cwd, { recursive: true });
    writeFiles(cwd, { 'run.json': edit(readFiles(cwd)['run.json']) });
    expect(await fansh({ run: runHere }, ['watch', '.'], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  });
});

test('the question whether to cancel goes when the run ends', async () => {
  const { cwd, command, go } = upgrade();
  const terminal = await openTerminal(command, { cwd, env: lab.env });
  await terminal.shows('18 ok  1 failed  1 running');
  await terminal.press('q');
  await terminal.shows('Cancel them and quit?');
  go();
  expect(await terminal.shows('done in')).not.toContain('Cancel them');
});

test('the last frame shows the final state, however soon after the end the reader leaves', async () => {
  const { cwd, command, go } = upgrade();
  const terminal = await openTerminal(`script -qc "${command}" frames`, { cwd, env: lab.env });
  await terminal.shows('18 ok  1 failed  1 running');
  go();
  await waitFor(async () => {
    await terminal.press(...'q'.repeat(20));
    return (await terminal.screen()).includes('[exit');
  });
  const headlines = readFileSync(join(cwd, 'frames'), 'utf8').match(/20 hosts: .*/g);
  expect(headlines.at(-1)).toContain('done in');
});
