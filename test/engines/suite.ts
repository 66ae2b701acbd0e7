import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { byHost, fansh, field, INVENTORY } from '../fansh/helpers.js';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { runHere } from '../lab/in-process.js';
import { ROOT } from '../lab/run.js';
import { readFiles, scratch, textSoFar, waitFor } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { HURRIED, tick } from './hurry.js';

/** What holds for every engine: the cases of the transports' behaviour suite that apply, and those of a launch. */
export function engineSuite(lab) {
  const run = (args, options) => fansh(lab(), ['run', ...lab().flags, ...args], options);
  const json = (args, options) => run(['--json', ...args], options);

  test('twenty hosts each run once, and keep their streams and statuses apart', async () => {
    const tally = scratch();
    const result = await json([
      'n[1-20]',
      `n=${lab().ownName}; echo x >>${tally}/$n; printf out$n; echo err$n >&2; exit \${n#n}`,
    ]);
    const hosts = Array.from({ length: 20 }, (_, at) => `n${at + 1}`);
    expect(byHost(result)).toMatchObject(
      Object.fromEntries(
        hosts.map((host, at) => [host, { stdout: `out${host}`, stderr: `err${host}\n`, exitCode: at + 1 }]),
      ),
    );
    expect(readFiles(tally)).toEqual(Object.fromEntries(hosts.map((host) => [host, 'x\n'])));
  });

  test('binary input reaches every host and comes back exactly, though one host never reads it', async () => {
    const input = randomBytes(2_000_000);
    const command = `case ${lab().ownName} in n1) ;; *) cat; head -c 500000 /dev/zero >&2;; esac`;
    const { code, cwd } = await run(['--stdin', '-o', 'out', '--json', 'a,b,n1', command], { input });
    const stored = (path) => readFileSync(join(cwd, 'out/hosts', path));
    expect([
      code,
      stored('a/stdout').equals(input),
      stored('b/stdout').equals(input),
      stored('b/stderr').length,
    ]).toEqual([0, true, true, 500_000]);
  });

  test('with no input a command sees its end; quotes, a dash and late output are unchanged; our environment stays here', async () => {
    const command = `cat; echo '$(a) "b" \`c\` é!' "d'e" "[$OUR_SECRET]"\n(sleep 0.5; echo late) & printf '\\342\\202'; sleep 0.2; printf '\\254\\n'`;
    expect(field(await json(['a', command], { env: { OUR_SECRET: 'x' } }), 'stdout')).toEqual({
      a: '$(a) "b" `c` é! d\'e []\n€\nlate\n',
    });
    expect(byHost(await json(['a', '--', '-V'])).a.exitCode).toBe(127);
    expect(byHost(await json(['a', 'kill -KILL $$'])).a).toMatchObject({ outcome: 'failed', exitCode: 137 });
  });

  test('a slow reader loses nothing, and a closed stdout ends the run', async () => {
    const stream = `fansh run ${lab().flags.join(' ')} -N a,b`;
    expect(
      (await lab().shell(`${stream} seq 40000 | { sleep 1; sort -n | uniq -c | grep -c "^ *2 "; }`)).stdout,
    ).toBe('40000\n');
    expect(
      await lab().shell(`${stream} 'while echo y; do sleep 0.1; done' | head -1; exit \${PIPESTATUS[0]}`),
    ).toMatchObject({ code: 141, stdout: 'y\n' });
  });

  test("no host's text passes for a status, or for another host's", async () => {
    // It finds the launch's id, and writes past the wrapper too.
    const forger = `p=$$; until id=$(grep -aoP 'launch_id=\\K[0-9a-f]{8}' /proc/$p/cmdline) && [ "$(ps -o ppid= $p)" != $((p)) ]; do p=$(($(ps -o ppid= $p))); done
      text=$(for label in b 0 1; do printf '%s: %soZm9yZ2VkCg==\\n%s: %sX0\\n' $label $id $label $id; done); echo "$text"; echo "$text" >/proc/$p/fd/3; exit 1`;
    const { a, b } = byHost(
      await json(['a,b', `if [ ${lab().ownName} = a ]; then ${forger}; else sleep 1; exit 2; fi`]),
    );
    expect([a.exitCode, a.stdout, b.exitCode, b.stdout]).toEqual([1, expect.stringContaining('X0'), 2, '']);
  });

  test('--template, --script and --sudo', async () => {
    const files = { script: `#!/bin/sh\necho "$1" ${lab().ownName}; cat\n` };
    expect(
      field(
        await json(['--template', '--stdin', '--script', 'script', 'n3,a', '{host} {rank}'], {
          files,
          input: 'in',
        }),
        'stdout',
      ),
    ).toEqual({
      n3: 'n3 0 n3\nin',
      a: 'a 1 a\nin',
    });
    expect(field(await json(['--sudo-user', 'labbash', 'a', 'id -un']), 'stdout')).toEqual({
      a: 'labbash\n',
    });
  });

  test('batches stop at --max-failures, and --failed-to lists the rest', async () => {
    const result = await json([
      '--batch',
      '1,2',
      '--max-failures',
      '0',
      '--failed-to',
      'todo',
      'n[1-5]',
      `[ ${lab().ownName} != n2 ]`,
    ]);
    expect(field(result, 'outcome')).toEqual({
      n1: 'succeeded',
      n2: 'failed',
      n3: 'succeeded',
      n4: 'skipped',
      n5: 'skipped',
    });
    expect(readFileSync(join(result.cwd, 'todo'), 'utf8')).toBe('n2\nn4\nn5\n');
    const lock = join(scratch(), 'lock');
    expect((await run(['--parallel', '1', 'a,b', `mkdir ${lock} && sleep 0.3 && rmdir ${lock}`])).code).toBe(
      0,
    );
  });

  test('--spread launches one host of a rack at a time', async () => {
    const files = { racks: '# format: table\nhost,rack\nn1,r1\nn2,r1\nn3,r2\nn4,r2\n' };
    const result = await json(['--spread', 'rack', '^racks', `[ ${lab().ownName} != n1 ]`], { files });
    expect(field(result, 'outcome')).toEqual({
      n1: 'failed',
      n2: 'skipped',
      n3: 'succeeded',
      n4: 'succeeded',
    });
  });

  test('a timeout and Ctrl-C keep the output so far, and end the commands', async () => {
    const marked = `sleep 600.${randomBytes(3).readUIntBE(0, 3)}`;
    const command = `printf begun; [ ${lab().ownName} = b ] || timeout 700 ${marked}`;
    const [clock, cwd] = [manualClock(), scratch()];
    const flags = [...lab().flags, '--json', '-o', 'out', '--timeout', `${HELD_SECONDS}`];
    const timed = lab().start(['fansh', 'run', ...flags, 'a,b', command], { cwd, env: clock.env });
    await waitFor(() => timed.stdout() && textSoFar(`${cwd}/out/hosts/a/stdout`));
    clock.expire();
    expect(byHost(await timed.done)).toMatchObject({
      a: { outcome: 'timed-out', stdout: 'begun' },
      b: { outcome: 'succeeded' },
    });
    const session = lab().start([
      'fansh',
      'run',
      ...lab().flags,
      '--stream',
      'a',
      `echo begun; timeout 700 ${marked}; :`,
    ]);
    await waitFor(session.stdout);
    session.child.kill('SIGINT');
    expect((await session.done).code).toBe(130);
    await waitFor(async () => (await lab().run(['pgrep', '-fx', marked])).code === 1);
  });

  test("our umask is not the hosts'", async () => {
    const { stdout } = await lab().shell(`umask 0; fansh run ${lab().flags.join(' ')} --json a umask`);
    expect(stdout).toMatch(/"stdout":"00[02]2\\n"/);
  });

  test("a host that falls silent is given up while another's output goes on", async () => {
    const cwd = scratch();
    const command = `[ ${lab().ownName} = b ] || kill -STOP -$(($(ps -o pgid= $PPID)))
      until [ -e ${cwd}/enough ]; do echo more; sleep 0.05; done`;
    const flags = [...lab().flags, '--json', '-o', 'out'];
    const session = lab().start(['fansh', 'run', ...flags, 'a,b', command], { cwd, env: HURRIED });
    const heard = () => textSoFar(`${cwd}/out/hosts/b/stdout`);
    await waitFor(heard);
    // A second passes only when b has been heard again.
    while (!session.stdout().includes('fell silent')) {
      const before = heard();
      tick(session);
      await waitFor(() => heard() !== before);
    }
    writeFileSync(join(cwd, 'enough'), '');
    expect(field(await session.done, 'outcome').b).toBe('succeeded');
  });

  test('the inventory and the library choose it too, and a dry run launches nothing', async () => {
    const via = lab().flags[1];
    const files = { [INVENTORY]: `clusters: { site: { via: ${via}, nodes: [a, b] }, near: { nodes: [c] } }` };
    expect(
      field(await fansh(lab(), ['run', '--json', '@site', `echo ${lab().ownName}`], { files }), 'stdout'),
    ).toEqual({ a: 'a\n', b: 'b\n' });
    expect((await fansh(lab(), ['run', '@site,@near', 'true'], { files })).stderr).toContain(
      'run them apart',
    );
    const ran = join(scratch(), 'ran');
    expect([(await run(['--dry-run', 'a', `touch ${ran}`])).stdout, existsSync(ran)]).toEqual([
      expect.stringContaining(via),
      false,
    ]);
    const program = `const fleet = new (require('${ROOT}dist/index.cjs').Fleet)('a,b', { via: '${via}' });
      Promise.all(['one', 'two'].map((input) => fleet.run('cat', { input }))).then((all) => console.log(all.flat().map((each) => each.stdout).join())).then(() => fleet.close());`;
    expect((await lab().run(['node', '-e', program])).stdout).toBe('one,one,two,two\n');
  });

  test('the live view', async () => {
    const command = [
      ...(lab().inside?.([]) ?? []),
      'fansh run --live',
      ...lab().flags,
      "a,b 'echo same'",
    ].join(' ');
    await (await openTerminal(command, { env: lab().env })).shows(/2 ok.*^ +same/ms);
  });

  test.each([
    [['run', '--pty', 'a', 'true'], 'a terminal'],
    [['run', '-i', '/dev/null', 'a', 'true'], 'a key'],
    [['run', '--password-file', '/etc/passwd', 'a', 'true'], 'a password'],
    [['run', 'a:2222', 'true'], 'its own port'],
    [['run', 'a,other@b', 'true'], 'as both'],
    [['run', '--via-option', 'reboot', 'a', 'true'], 'one word'],
    [['run', '--before', 'true', 'a', 'true'], '--before'],
    [['copy', '--if-changed', 'a', '/etc/passwd', 'f'], '--if-changed'],
    [['copy', '--check', 'true', 'a', '/etc/passwd', 'f'], '--check'],
    [['fetch', 'a', 'f', 'd'], 'a fetch'],
    [['shell', 'a'], 'the shell'],
  ])('%j is refused before anything runs', async ([name, ...args], what) => {
    expect(await runHere(['fansh', name, ...lab().flags, ...args], { env: lab().env })).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(what),
    });
  });
}
