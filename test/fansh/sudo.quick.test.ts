// The dialogue with sudo, on a connection that imitates sudo-rs on a terminal.
import { describe, expect, test } from 'vitest';
import { answeringSudoJob } from '../../src/jobs/sudo/answering.js';
import { attemptSudo } from '../../src/jobs/sudo/attempt.js';

const MARKS = { prompt: '[sudo-1]', ready: '[root-2]', wrapper: 'wrapper ' };
const STARS = `****${'\b \b'.repeat(4)}`;
const CUTS = { whole: (text) => [text], 'byte by byte': (text) => [...text] };

describe.each(Object.keys(CUTS))('output that comes %s', (cut) => {
  async function converse(prompt, afterAnswer, startsOnAnswer) {
    let shown = '';
    let typed = '';
    const connection = {
      async run({ input, output }) {
        const print = (text) => {
          for (const piece of CUTS[cut](text)) output.write('stdout', Buffer.from(piece));
        };
        print(prompt);
        typed += (await input.next()).value;
        print(afterAnswer);
        for await (const chunk of input) typed += chunk;
        return { exitCode: 0, signal: null };
      },
    };
    const output = {
      write(_, chunk) {
        shown += chunk;
      },
    };
    const request = { input: [Buffer.from('input')], output, signal: new AbortController().signal };
    const { started } = await attemptSudo(connection, request, {
      ...MARKS,
      password: 'pass',
      startsOnAnswer,
    });
    return { started, typed, shown };
  }

  describe.each([
    ['a mark follows the answer', false, MARKS.ready],
    ['the command starts on the answer', true, ''],
  ])('where %s', (_, startsOnAnswer, mark) => {
    test.each([
      ["sudo-rs's prompt and stars", '[sudo: [sudo-1]] Password: ', STARS],
      ["sudo-rs's prompt alone", '[sudo: [sudo-1]] Password: ', ''],
      ["PAM's own words and stars", '[sudo: [sudo-1]] LDAP password:', STARS],
      ['a bare prompt and stars', '[sudo-1]', STARS],
    ])("%s leave no trace, and the command's own stars stay", async (_, prompt, stars) => {
      expect(await converse(`Hello\r\n${prompt}`, `${stars}\r\n${mark}** root\r\n`, startsOnAnswer)).toEqual({
        started: true,
        typed: 'pass\ninput',
        shown: 'Hello\r\n** root\r\n',
      });
    });
  });
});

test.each(['one\ntwo', 'one\rtwo', 'stop\x03', 'end\x04', 'kill\x15', 'rub\x7f', 'nul\0', 'csi\x9b'])(
  'the password %j is never typed into a terminal',
  (password) => {
    expect(() => answeringSudoJob('sudo true', password)).toThrow('must be one line of text');
  },
);

test('a password may have tabs, spaces and any letter', () => {
  expect(answeringSudoJob('sudo true', 'a\tb c\té')).toBeTypeOf('function');
});
