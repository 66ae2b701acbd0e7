import { join } from 'node:path';
import { runHere } from '../lab/in-process.js';
import { lines, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';

// These subcommands may contact a host. The rest run in the test's own process.
const OWN_PROCESS = ['run', 'exec', 'ping', 'upload', 'download', 'connect', 'forward', 'proxy'];

/** A user with a home, and so a book, of their own. */
export function bookUser(lab = { run, env: {} }, { files, env: more } = {}) {
  const home = scratch(files);
  const env = { ...lab.env, HOME: home, ...more };
  const runInHome = (argv, options) => {
    const needsProcess = argv.some((word) => OWN_PROCESS.includes(word));
    return (needsProcess ? lab.run : runHere)(argv, { cwd: home, env, ...options });
  };
  const book = (...args) => runInHome(['bayesian-ssh', ...args]);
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
    run: runInHome,
    /** For a command that would contact a host, but is refused first. */
    refused: (argv, options) => runHere(argv, { cwd: home, env, ...options }),
    start: (...args) => lab.start(['bayesian-ssh', ...args], { cwd: home, env }),
    terminal: (script, options) => openTerminal(script, { cwd: home, env, ...options }),
  };
}

export const WHERE = 'set -- $SSH_CONNECTION; echo at $3';
