import { join } from 'node:path';
import { lines, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';

/** A user with a home, and so a book, of their own. */
export function bookUser(lab = { run, env: {} }, { files, env: more } = {}) {
  const home = scratch(files);
  const env = { ...lab.env, HOME: home, ...more };
  const book = (...args) => lab.run(['bayesian-ssh', ...args], { cwd: home, env });
  const must = async (...args) => {
    const result = await book(...args);
    if (result.code !== 0) throw new Error(`${args.join(' ')} failed: ${result.stderr}`);
    return result.stdout;
  };
  const json = async (...args) => lines(await must(...args, '--json')).map((line) => JSON.parse(line));
  return {
    home,
    env,
    book,
    must,
    json,
    store: join(home, '.local/share/fansh/book/default.db'),
    names: async (...args) => (await json('list', ...args)).map(({ name }) => name),
    run: (argv, options) => lab.run(argv, { cwd: home, env, ...options }),
    start: (...args) => lab.start(['bayesian-ssh', ...args], { cwd: home, env }),
    terminal: (script, options) => openTerminal(script, { cwd: home, env, ...options }),
  };
}

export const WHERE = 'set -- $SSH_CONNECTION; echo at $3';
