import { createHash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { lines, sortedLines, verdicts } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

// More than a channel's window and a pipe hold together.
const PAST_THE_WINDOW = 2_500_000;

/** What holds for every transport, every server and every user. `lab` gives the client to test with. */
export function behaviourSuite(lab) {
  basicSuite(lab);
  streamSuite(lab);
  endingSuite(lab);
}

/** Enough for a set-up that differs from a fully tested one only in how it gets its session. */
export function basicSuite(lab) {
  test('keeps stdout, stderr and the exit code of each host apart', async () => {
    const command = 'set -- $SSH_CONNECTION; echo out $3; echo err >&2; case $3 in *2) exit 7;; esac';
    const { code, stdout, stderr } = await lab().run(['pdsh', '-S', '-w', 'a,b', command]);
    expect(sortedLines(stdout)).toEqual(['a: out 127.0.0.11', 'b: out 127.0.0.12']);
    expect(sortedLines(stderr)).toEqual([
      'a: err',
      'b: err',
      expect.stringMatching(/^pdsh@.*: b: ssh exited with exit code 7$/),
    ]);
    expect(code).toBe(7);
  });

  test('large binary input reaches every host, and comes back byte for byte', async () => {
    const input = randomBytes(PAST_THE_WINDOW);
    const cwd = lab().writable?.() ?? scratch();
    const { code } = await lab().run(['pssh', '-H', 'a b', '-I', '-o', 'out', 'cat'], { input, cwd });
    expect(code).toBe(0);
    for (const host of ['a', 'b']) expect(sha256(readFileSync(join(cwd, 'out', host)))).toBe(sha256(input));
  });
}

function streamSuite(lab) {
  test('a command that never reads its input still ends', async () => {
    const { code, stdout } = await lab().run(['pssh', '-H', 'a', '-I', '-i', 'echo fine'], {
      input: Buffer.alloc(2 * PAST_THE_WINDOW),
    });
    expect([code, stdout.split('\n')[1]]).toEqual([0, 'fine']);
  });

  test('with input and no command, the login shell runs the input', async () => {
    const { code, stdout } = await lab().run(['pssh', '-H', 'a', '-I', '--inline-stdout'], {
      input: 'echo $((6 * 7))\n',
    });
    expect(code).toBe(0);
    expect(stdout).toMatch(/^42$/m);
  });

  test('a line of 500 kB from each of two hosts stays whole', async () => {
    const { stdout } = await lab().run(['pdsh', '-w', 'a,b', 'head -c 500000 /dev/zero | tr "\\0" %h; echo']);
    expect(sortedLines(stdout)).toEqual([`a: ${'a'.repeat(500_000)}`, `b: ${'b'.repeat(500_000)}`]);
  });

  test('input ends at once, and a split character, other bytes and a last line with no newline are unchanged', async () => {
    const command = String.raw`cat; printf '\342\202'; sleep 0.2; printf '\254\377\0\n'; head -c 10000 /dev/zero | tr '\0' x`;
    const { bytes } = await lab().start(['pdsh', '-w', 'a', command], { keepInput: true }).done;
    expect(bytes.toString('latin1')).toBe(`a: \xe2\x82\xac\xff\0\na: ${'x'.repeat(10_000)}`);
  });

  test('much stderr does not hold up stdout, and shell characters in a command are sent unchanged', async () => {
    const cwd = lab().writable?.() ?? scratch();
    const command = `head -c ${PAST_THE_WINDOW} /dev/zero >&2; echo '$(a) "b" \`c\` é' "d'e"`;
    await lab().run(['pssh', '-H', 'a', '-o', 'o', '-e', 'e', command], { cwd });
    const files = readFiles(cwd);
    expect([files['o/a'], files['e/a'].length]).toEqual(['$(a) "b" `c` é d\'e\n', PAST_THE_WINDOW]);
  });

  test('a slow reader loses nothing', async () => {
    const { stdout } = await lab().shell(
      'pdsh -N -w a,b seq -f %%0299g 14000 | { sleep 1; LC_ALL=C sort | uniq -c | grep -c "^ *2 "; }',
    );
    expect(stdout).toBe('14000\n');
  });
}

function endingSuite(lab) {
  test('a closed stdout ends the run, quietly', async () => {
    const result = await lab().shell('pdsh -w a,b yes $(printf %0999d 0) | head -1; exit ${PIPESTATUS[0]}');
    expect(result).toMatchObject({
      code: 141,
      stdout: expect.stringMatching(/^[ab]: 0{999}\n$/),
      stderr: '',
    });
  });

  test('a timeout keeps the output so far, and is no success', async () => {
    const clock = manualClock();
    const command = 'printf begun; echo now >&2; sleep 100';
    const session = lab().start(['pdsh', '-S', '-u', `${HELD_SECONDS}`, '-w', 'a', command], {
      env: clock.env,
    });
    await waitFor(session.stderr);
    clock.expire();
    const { code, stdout, stderr } = await session.done;
    expect([code, stdout]).toEqual([255, 'a: begun']);
    expect(stderr).toMatch(/: a: command timeout\n/);
  });

  test('death by a signal is a failure, a refused connection is named, and the other hosts run', async () => {
    const command = 'set -- $SSH_CONNECTION; case $3 in *1) kill -KILL $$;; esac';
    const { code, stdout, stderr } = await lab().run(['pssh', '-H', 'a a:1 b', command]);
    expect([code, verdicts(stdout)]).toEqual([
      4,
      ['[FAILURE] a Exited with error code 255', '[FAILURE] a:1 Exited with error code 255', '[SUCCESS] b'],
    ]);
    expect(lines(stderr).filter((line) => !line.startsWith('pssh: a: '))).toEqual([
      'pssh: a:1: ssh: connect to host 127.0.0.11 port 1: Connection refused',
    ]);
  });

  test('a command that looks like an ssh flag is not taken for one', async () => {
    const { stdout } = await lab().run(['pssh', '-i', '-H', 'a', '--', '-V']);
    expect(stdout).not.toContain('OpenSSH');
    expect(verdicts(stdout)[0]).toContain('[FAILURE]');
  });
}
