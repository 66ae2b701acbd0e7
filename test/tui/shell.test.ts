import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { fansh, INVENTORY, N } from '../fansh/helpers.js';
import { watchLeftovers } from '../lab/faults.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { lines, sortedLines } from '../lab/run.js';
import { readFiles, scratch, writeFiles } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';

const FANCY = {
  '.bash_profile':
    'PS1="\\[\\e[32m\\]\\u\\n\\w\\$ "; PROMPT_COMMAND="PS1=fancy; echo -n title"; PS0=zero; trap "echo -n" DEBUG; echo Welcome\n',
  '.profile': 'export PS1="dash> "; sleep 1\n',
  '.zshrc':
    'PROMPT="%F{red}%~%f%# "; RPROMPT=%T; fancy() { PROMPT=fancy; print -n title }; precmd_functions+=(fancy); preexec() { print -n run }\n',
};

let lab;
beforeAll(async () => {
  lab = await startLab({ sshd: { config: `SetEnv HOME=${scratch(FANCY)}` } });
});

/** The ways to start the shell over one transport. */
function over(FANSH_TRANSPORT) {
  const piped = (input, ...args) => fansh(lab, ['shell', ...args], { input, env: { FANSH_TRANSPORT } });

  async function open(args, ready = '2 idle> ', options = {}) {
    const cwd = scratch(options.files);
    const terminal = await openTerminal(`fansh shell ${args}`, {
      cwd,
      env: { ...lab.env, FANSH_TRANSPORT, HOME: cwd },
      columns: 100,
      rows: 70,
    });
    await terminal.shows(ready.trim());
    const say = (line, expected) => terminal.type(line).then(() => terminal.shows(expected));
    return { ...terminal, cwd, say };
  }

  return { piped, open };
}

describe.each(TRANSPORTS)('over %s', (FANSH_TRANSPORT) => {
  const { piped, open } = over(FANSH_TRANSPORT);
  const accounts = FANSH_TRANSPORT === 'native' ? ['labbash', 'labdash', 'labzsh', 'labfish'] : ['labbash'];

  test.runIf(has('sandbox')).each(accounts)(
    'lines from a pipe run in order in the lasting shell of %s',
    async (user) => {
      const input =
        'cd /usr; x=\'it!s\'\n# a note\nfor n in 1 2; do\necho $n\ndone\ncat\nsleep 0.4; printf "$PWD $x"\n(exit 3)\ncat <<END\n$x\nEND\n';
      const { code, stdout, stderr } = await piped(input, '-l', user, 'a');
      expect([code, stderr, lines(stdout)]).toEqual([
        1,
        '',
        ['a : 1', 'a : 2', 'a : /usr it!s', 'a : [exit 3]', 'a : it!s'],
      ]);
    },
  );

  test('from a pipe, the exit code reflects failures, and nothing is left behind', async () => {
    const leftovers = watchLeftovers();
    expect(
      await fansh(lab, ['shell', 'a,b'], { input: 'true\n', env: { ...leftovers.env, FANSH_TRANSPORT } }),
    ).toMatchObject({
      code: 0,
      stdout: '',
    });
    await leftovers.expectNone();
    expect(await piped('echo hi\n', 'a,b:1')).toMatchObject({
      code: 1,
      stdout: 'a   : hi\n',
      stderr: 'fansh: b:1: unreachable: Connection refused\n',
    });
  });

  test('on a terminal, the prompt counts hosts, and Ctrl-C interrupts only the commands', async () => {
    const shell = await open('a,b,c:1', '2 idle, 1 dead>');
    await shell.say(`v=kept; ${N} test $N = 11 || sleep 60`, '1 idle, 1 running, 1 dead>');
    await shell.press('C-c');
    await shell.shows(/\[exit 130\]\n2 idle, 1 dead>/);
    await shell.say(':disable a', '1 idle, 1 dead, 1 disabled>');
    await shell.say('echo $v; exit', /b {3}: kept\n.*b: exited\n2 dead, 1 disabled>/s);
    await shell.say(':reconnect exited', '1 idle, 1 dead, 1 disabled>');
    await shell.say(':enable', /enable\n2 idle, 1 dead>/);
    expect(await shell.screen('-e')).toContain('\x1b[32mb');
    await shell.press('C-d');
    expect(await shell.shows('modes')).toContain('[exit 0, modes kept]');
  });

  test('a question is answered only where it was asked, and a password stays hidden', async () => {
    const shell = await open('--log-file log a,b');
    await shell.say(
      `${N} test $N = 11 || { printf 'Proceed? '; read answer; echo got $answer; }`,
      'b : Proceed?',
    );
    expect(await shell.say('yes', /got yes\n2 idle>/)).not.toContain('a : y');
    await shell.say("printf 'Password: '; read secret; echo length ${#secret}", '(hidden)');
    await shell.say('hunter2', /length 7\n2 idle>/);
    await shell.say('read secret; echo size ${#secret}', /2 running> *\n/);
    await shell.say(':hide_password', /2 running> \(hidden\) *\n*$/);
    const screen = await shell.say('hunter22', /size 8\n2 idle>/);
    expect(screen + JSON.stringify(readFiles(shell.cwd))).not.toContain('hunter');
    const history = join(shell.cwd, '.local/state/fansh/history');
    expect([statSync(history).mode & 0o777, lines(readFileSync(history, 'utf8')).length]).toEqual([0o600, 4]);
  });

  test(':attach gives a full terminal that follows resizing', async () => {
    const shell = await open('a,b');
    await shell.say('cd /usr; echo moved', /moved\n2 idle>/);
    await shell.say(':attach b', 'fancy');
    await shell.say('pwd; stty size', /\/usr\n70 100/);
    await shell.tmux('resize-window', '-x', '120', '-y', '60');
    await shell.say('sleep 0.5; stty size', '60 120');
    await shell.say('exit', /logout\n2 idle>/);
    await shell.say('echo back', /. : back\n. : back/);
    await shell.say('exit', '[exit 0, modes kept]');
  });

  test('SIGTERM restores the terminal', async () => {
    const cwd = scratch();
    writeFiles(cwd, { start: '#!/bin/sh\necho $$ >pid; exec fansh shell a\n' });
    const terminal = await openTerminal('./start', { cwd, env: { ...lab.env, FANSH_TRANSPORT } });
    await terminal.shows('1 idle>');
    process.kill(Number(readFiles(cwd).pid));
    expect(await terminal.shows('[exit')).toContain('[exit 143, modes kept]');
  });
});

describe('whatever the transport', () => {
  const { piped, open } = over('native');

  test("the inventory's work_dir is honoured, and its other shell settings are warned of", async () => {
    const files = {
      [INVENTORY]: 'interactive: { work_dir: /usr, prompt_format: x }\nclusters: { web: { nodes: [a] } }',
    };
    expect(await fansh(lab, ['shell', '@web'], { input: 'pwd\n', files })).toMatchObject({
      stdout: 'a : /usr\n',
      stderr: expect.stringMatching(/prompt_format.*ignores it/),
    });
  });

  test('Tab completes paths, commands and earlier words', async () => {
    const terminal = await open('a,b');
    await terminal.say('echo zebrafish', 'b : zebrafish');
    for (const [typed, completed] of [
      ['cat /etc/passw', 'cat /etc/passwd'],
      ['whoa', 'whoami'],
      ['ls zebr', 'ls zebrafish'],
    ]) {
      await terminal.press('C-u', ...typed);
      await terminal.shows(`> ${typed}`);
      await terminal.press('Tab');
      await terminal.shows(`> ${completed}`);
    }
  });

  test('--abort-errors and a control that fails stop the lines from a pipe', async () => {
    expect(await piped('echo hi\n', '--abort-errors', 'a,b:1')).toMatchObject({ code: 1, stdout: '' });
    expect(await piped('false\necho hi\n', '--abort-errors', 'a')).toMatchObject({
      code: 1,
      stdout: 'a : [exit 1]\n',
    });
    expect(await piped(':disable typo\necho hi\n', 'a')).toMatchObject({ code: 1, stdout: '' });
  });

  test('--work-dir, --log-file and the control commands', async () => {
    const input = `pwd\n:disable b\n:export_vars\n:rename x$FANSH_RANK\necho $FANSH_NAME/$FANSH_COUNT\n:list\n:purge\n:add d\n:gather\necho same\n:chdir sub\n!echo local >file\n:quit\necho never\n`;
    const { code, stdout, cwd } = await fansh(
      lab,
      ['shell', '--work-dir', '/usr', '--log-file', 'log', 'a,b,c'],
      { input, files: { 'sub/': '' } },
    );
    expect([code, sortedLines(stdout)]).toEqual([
      0,
      [
        'a : /usr',
        'b : /usr',
        'c : /usr',
        'x0 : a/2',
        'x1 : c/2',
        'x0  enabled   idle        a/2',
        'b   disabled  idle        /usr',
        'x1  enabled   idle        c/2',
        'gathering is on',
        '── d,x[0-1] (3) ──',
        'same',
      ].sort(),
    ]);
    expect(readFiles(cwd)).toEqual({
      'sub/file': 'local\n',
      log: expect.stringMatching(/^> pwd\n.*^d: same$/ms),
    });
    expect(await piped('echo hi\n', '--work-dir', '/no such', 'a')).toMatchObject({
      code: 1,
      stdout: expect.not.stringContaining('hi\n'),
    });
  });

  test('a host that runs but does not ask gets neither an answer nor a password', async () => {
    const shell = await open('--log-file log a,b');
    await shell.say(
      `${N} if test $N = 11; then sleep 3; else read -p 'Go? ' x; read -p 'Password: ' y; echo $x \${#y}; fi`,
      'answer to b>',
    );
    await shell.say('whoami', '(hidden)');
    await shell.say('hunter2', 'b : whoami 7');
    await shell.shows(/2 idle> *\n*$/);
    const screen = await shell.say('echo end', /end\n. : end/);
    expect(screen + JSON.stringify(readFiles(shell.cwd))).not.toMatch(/hunter|a : (?!end)/);
  });

  test.runIf(has('sandbox'))('Ctrl-C reaches a command that was typed ahead in dash', async () => {
    const shell = await open('labdash@a', '1 idle> ');
    await shell.type('sleep 1');
    await shell.say('echo "be""gun"; sleep 100', 'begun');
    await shell.press('C-c');
    await shell.shows('[exit 130]');
  });

  test.runIf(has('sandbox'))('from a pipe, an early exit and a question from sudo are failures', async () => {
    expect(await piped(`${N} test $N = 11 || exit 0\necho deploy\n`, '--abort-errors', 'a,b')).toMatchObject({
      code: 1,
      stdout: expect.not.stringContaining('deploy'),
    });
    expect((await piped('true\nexit\n', 'a,b')).code).toBe(0);
    expect(await piped('sudo -k id\n', 'labsudoer@a')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('nobody is there'),
    });
  });

  test('history, completion, a nested shell and the other controls', async () => {
    const shell = await open('127.0.0.21,localhost', '2 idle>', {
      files: { '.local/state/fansh/history': 'echo from before\n' },
    });
    await shell.press('Up', 'Enter');
    await shell.shows('localhost  : from before');
    // A Tab that arrives together with other keys counts as pasted text.
    await shell.press(':disa', 'Tab');
    await shell.shows('> :disable');
    await shell.press('loc', 'Tab');
    await shell.shows('> :disable localhost');
    await shell.press('Enter');
    await shell.shows(/:disable localhost *\n1 idle, 1 disabled>/);
    await shell.say('cat', '1 running');
    await shell.say(':send_ctrl d', /send_ctrl d\n1 idle/);
    await shell.say('sh -i', /: [#$] *\n1 running/);
    await shell.say(':reset_prompt', /reset_prompt\n1 idle/);
    await shell.say(':set_debug y 127*', /127\*\n1 idle/);
    await shell.say('echo x', '[debug] sent "echo x\\n"');
    await shell.say(':show_read_buffer local*', 'localhost: ""');
    await shell.say(':set_log other', /other\n1 idle/);
    await shell.say(':bogus', 'no control command ":bogus"');
    await shell.say('!echo local $((6 * 7))', /^local 42\n1 idle/m);
    await shell.say(':help', ':attach HOST');
    expect(readFiles(shell.cwd).other).toContain('> :bogus');
  });
});
