import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { watchLeftovers } from '../lab/faults.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { ROOT, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

const LIBRARY = join(ROOT, 'dist/index.js');

/** Runs a program that uses the built library. It must exit by itself, and leave nothing behind. */
async function program(lab, body) {
  const leftovers = watchLeftovers();
  const source = `import { Fleet, run } from '${LIBRARY}'; console.log(JSON.stringify(await (async () => { ${body} })()));`;
  const { code, stdout, stderr } = await lab.run(['node', '--input-type=module', '-e', source], {
    cwd: scratch({ file: 'text' }),
    env: leftovers.env,
  });
  expect([code, stderr]).toEqual([0, '']);
  await leftovers.expectNone();
  return JSON.parse(stdout);
}

test('importing has no side effect, and exports only four things', async () => {
  const source = `const state = () => JSON.stringify([process.eventNames(), Object.keys(globalThis), process.env]);
    const before = state(); const library = await import('${LIBRARY}'); console.log(Object.keys(library).join(), before === state());`;
  expect((await run(['node', '--input-type=module', '-e', source])).stdout).toBe(
    'Fleet,expand,fold,run true\n',
  );
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  test('run resolves to a result per host, in target order, with per-host commands and settings', async () => {
    const body = `return run(['a', { host: 'b', port: 1 }, { host: 'c', timeoutMs: 1000 }, 'd,a'], ({ host, rank }) =>
      host === 'c' ? 'sleep 20' : \`sleep 0.$((3 - \${rank})); cat; printf '\${rank}\\\\377' >&2\`, { input: 'in' });`;
    const results = await program(await startLab({ transport }), body);
    expect(results.map(({ host, outcome }) => `${host} ${outcome}`)).toEqual([
      'a succeeded',
      'b unreachable',
      'c timed-out',
      'd succeeded',
    ]);
    expect(results[3]).toEqual({
      host: 'd',
      outcome: 'succeeded',
      exitCode: 0,
      signal: null,
      error: null,
      stdout: 'in',
      stderr: '3\ufffd',
      stderrBase64: 'M/8=',
      durationMs: expect.any(Number),
    });
  });

  test('a fleet keeps one connection to each host through all its calls', async () => {
    const lab = await startLab({ transport });
    const body = `const fleet = new Fleet('a,b'); const remote = ({ host }) => \`\${process.cwd()}/on-\${host}\`;
      const all = [await fleet.connect(), await fleet.upload('file', remote), await fleet.download(remote, 'got'), await fleet.run(\`cat \${process.cwd()}/got/b/on-b\`)];
      const events = []; for await (const event of fleet.stream('echo é')) events.push(event);
      await fleet.close();
      return [all.flat().map(({ outcome }) => outcome), all[3][0].stdout, events.filter(({ host }) => host === 'a').map(({ type, text }) => text ?? type)];`;
    expect(await program(lab, body)).toEqual([Array(8).fill('succeeded'), 'text', ['start', 'é\n', 'end']]);
    expect(lab.server.clients()).toEqual([transport, transport]);
  });

  test('a kept connection that has died is replaced', async () => {
    const body = `const fleet = new Fleet('a'); const first = await fleet.run('kill -KILL $PPID; sleep 1'); const second = await fleet.run('true');
      await fleet.close(); return [first[0].outcome, second[0].outcome];`;
    expect(await program(await startLab({ transport }), body)).toEqual(['failed', 'succeeded']);
  });

  test('a signal, leaving a stream, and close each cancel without throwing', async () => {
    const body = `const fleet = new Fleet('a,b', { parallel: 1 }); await fleet.connect();
      const begun = async (work) => { const mark = '${scratch()}/' + Math.random(); const running = work('>' + mark + '; sleep 100');
        while (!(await import('node:fs')).existsSync(mark)) await new Promise((resolve) => setTimeout(resolve, 20)); return [running]; };
      const stop = new AbortController(); const [first] = await begun((command) => fleet.run(command, { signal: stop.signal })); stop.abort(); const aborted = await first;
      for await (const event of fleet.stream('yes')) if (event.type === 'stdout') break;
      const [closed] = await begun((command) => fleet.run(command)); await fleet.close();
      return [...aborted, ...await closed].map(({ outcome }) => outcome);`;
    expect(await program(await startLab({ transport }), body)).toEqual([
      'cancelled',
      'skipped',
      'cancelled',
      'skipped',
    ]);
  });

  test('a slow reader of a stream holds the host back', async () => {
    const done = `${scratch()}/done`;
    const body = `const fleet = new Fleet('a'); let bytes = 0; let wasHeld;
      for await (const event of fleet.stream('head -c 40000000 /dev/zero; touch ${done}')) {
        if (event.type === 'stdout' && bytes === 0) {
          await new Promise((resolve) => setTimeout(resolve, 2000));
          wasHeld = !(await import('node:fs')).existsSync('${done}');
        }
        bytes += event.data?.length ?? 0;
      }
      await fleet.close(); return [bytes, wasHeld];`;
    expect(await program(await startLab({ transport }), body)).toEqual([40_000_000, true]);
  });
});

test('bad arguments throw before any host is contacted', async () => {
  const lab = await startLab();
  const body = `const closed = new Fleet('a'); await closed.close();
    const calls = [run('a;b', 'true'), run('a', ''), run('a', 'true', { parallel: 0 }), run('a', 'true', { user: '-oX' }), closed.run('true'), new Fleet('a').upload('missing', '.'),
      run('a', 'true', { batch: [1] }), run([{ hostname: 'a' }], 'true'), run('a', 'cat', { input: 5 }), run('a', 'cat', { input: 'x', pty: true }),
      run('a', 'cat', { sudo: { password: 'one\\ntwo' } }), new Fleet('a,b').download('x', () => 'same')];
    return (await Promise.allSettled(calls)).map(({ reason }) => reason.message);`;
  const messages = [
    'not a valid host',
    'a command must be text',
    'parallel must be',
    'not a valid user',
    'has been closed',
    'No such file',
    'no option "batch"',
    'an object with a host',
    'text or bytes',
    'cannot go with pty',
    'must be one line',
    'share a directory',
  ];
  expect(await program(lab, body)).toEqual(messages.map((message) => expect.stringContaining(message)));
  expect(lab.server.clients()).toEqual([]);
});
