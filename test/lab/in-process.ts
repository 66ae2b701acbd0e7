// Runs a built command inside the test's own process, for a fraction of the CPU of starting Node. The bundle is evaluated
// afresh for each run, so it keeps no state. It is for runs that need no terminal or signal, and do not wait for each other.
import childProcess from 'node:child_process';
import { EventEmitter } from 'node:events';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import tty from 'node:tty';
import { runInThisContext } from 'node:vm';
import pLimit from 'p-limit';
import { split } from 'shlex';
import { TOOLS } from '../../compat/commands.js';
import { needWhatIsUsedBy } from './needs.js';
import { bin, environmentWith, ROOT, runFirstBy } from './run.js';
import { scratch } from './scratch.js';

const DIST = join(ROOT, 'dist');
const realRequire = createRequire(join(DIST, 'launcher.cjs'));
const execa = realRequire('./execa.cjs');
const compiled = new Map();
// The environment and the working directory belong to the whole process.
const oneAtATime = pLimit(1);

/** As `run`, for one of our commands by its name. It takes `env`, `cwd` and `input`, which looks like a file. */
export function runHere(argv, options = {}) {
  needWhatIsUsedBy(argv.join(' '));
  return oneAtATime(async () => {
    const before = { env: { ...process.env }, cwd: process.cwd() };
    const stdin = openInput(options.input);
    try {
      moveTo({ env: environmentWith(options.env), cwd: options.cwd ?? before.cwd });
      return await runBundle(argv, stdin);
    } finally {
      moveTo(before);
      fs.closeSync(stdin);
    }
  });
}

/**
 * For a test file about what the commands do, and not about their process. From now on its `run` takes our commands
 * here, unless they get flags for Node or the option `ownProcess`. `start`, terminals and scripts of more than plain words
 * still make real processes.
 */
export function runOursHere() {
  runFirstBy((argv, { env, cwd, input, ownProcess, ...more } = {}) => {
    const [program, ...args] = withoutShell(argv);
    const name = basename(program);
    const isOurs = bundleOf(name) && foundAs(program, env) === bin(name);
    const needsProcess =
      ownProcess || env?.NODE_OPTIONS || Object.values(more).some((value) => value !== undefined);
    return isOurs && !needsProcess ? runHere([name, ...args], { env, cwd, input }) : undefined;
  });
}

/** The words of a script in which a shell would do no more than take off single quotes. */
function withoutShell(argv) {
  const [program, flag, script] = argv;
  const isScript = ['sh', 'bash'].includes(program) && flag === '-c' && argv.length === 3;
  return isScript && /^(?:[\w@:,./=+%^ -]|'[^']*')+$/.test(script) ? split(script) : argv;
}

const bundleOf = (name) => Object.values(TOOLS).find((names) => names.includes(name))?.[0];

function foundAs(program, env) {
  if (program.includes('/')) return program;
  const places = environmentWith(env).PATH.split(':');
  return places.map((directory) => join(directory, program)).find(fs.existsSync);
}

function openInput(input) {
  const path = input === undefined ? '/dev/null' : join(scratch({ input }), 'input');
  return fs.openSync(path, 'r');
}

function moveTo({ env, cwd }) {
  process.chdir(cwd);
  for (const name of Object.keys(process.env)) delete process.env[name];
  for (const [name, value] of Object.entries(env)) if (value !== undefined) process.env[name] = value;
}

async function runBundle([name, ...args], stdin) {
  const bundle = bundleOf(name);
  const output = { stdout: [], stderr: [] };
  const events = new EventEmitter();
  const timers = [];
  const globals = {
    process: standInProcess([process.execPath, join(ROOT, 'bin', name), ...args], stdin, output, events),
    setTimeout(...given) {
      const timer = setTimeout(...given);
      timers.push(timer);
      return timer;
    },
  };
  const modules = new Map([
    ['node:fs', standInFs(stdin)],
    ['node:tty', { ...tty, isatty: () => false }],
    ['node:child_process', { ...childProcess, spawn: withNoTerminal(childProcess.spawn) }],
    ['./execa.cjs', { execaSync: execa.execaSync, execa: withNoTerminal(execa.execa) }],
    ['node:v8', { setFlagsFromString() {} }],
  ]);
  let code;
  events.on('exit', (status) => {
    code = status;
  });
  await load(`./${bundle}.cjs`, modules, globals).start(name);
  for (const timer of timers) clearTimeout(timer);
  const bytes = Buffer.concat(output.stdout);
  const result = { code, signal: null, stdout: String(bytes), stderr: String(Buffer.concat(output.stderr)) };
  return Object.defineProperty(result, 'bytes', { value: bytes });
}

function load(id, modules, globals) {
  if (modules.has(id)) return modules.get(id);
  // The bundles that are loaded late hold libraries, and no state of a run.
  if (modules.has('main') || !id.startsWith('./')) return realRequire(id);
  modules.set('main', id);
  const path = join(DIST, id);
  const parameters = `exports, require, module, __filename, __dirname, ${Object.keys(globals)}`;
  if (!compiled.has(path))
    compiled.set(path, runInThisContext(`(function (${parameters}) {${fs.readFileSync(path)}\n})`, path));
  const module = { exports: {} };
  const require = (name) => load(name, modules, globals);
  compiled.get(path)(module.exports, require, module, path, dirname(path), ...Object.values(globals));
  return module.exports;
}

function standInProcess(argv, stdin, output, events) {
  const collecting = (chunks) =>
    new Writable({
      write(chunk, _, done) {
        chunks.push(Buffer.from(chunk));
        done();
      },
    });
  async function* input() {
    yield fs.readFileSync(stdin);
  }
  const own = {
    argv,
    exitCode: undefined,
    stdin: Readable.from(input(), { objectMode: false }),
    stdout: collecting(output.stdout),
    stderr: collecting(output.stderr),
    exit: (code) => events.emit('exit', code),
  };
  for (const method of ['on', 'once', 'off', 'emit', 'listeners', 'removeAllListeners'])
    own[method] = events[method].bind(events);
  return new Proxy(own, { get: (_, key) => (key in own ? own[key] : process[key]) });
}

const withNoTerminal = (spawn) => (program, args, options) => {
  // The child's output would go past the test, which might then pass for having seen none.
  if ([options?.stdio].flat().includes('inherit')) throw new Error('this run needs the option ownProcess');
  return spawn(program, args, { ...options, detached: true });
};

/** Descriptor 0 is the input's file, 1 and 2 look like two pipes, and there is no terminal. */
function standInFs(stdin) {
  const no = () => false;
  const pipe = (ino) => ({ dev: 0, ino, isFIFO: () => true, isSocket: no, isFile: no });
  return {
    ...fs,
    openSync(path, ...rest) {
      if (path === '/dev/tty') throw Object.assign(new Error('no terminal'), { code: 'ENXIO' });
      return fs.openSync(path, ...rest);
    },
    readSync: (fd, ...rest) => fs.readSync(fd === 0 ? stdin : fd, ...rest),
    fstatSync(fd, ...rest) {
      if (fd === 1 || fd === 2) return pipe(fd);
      return fs.fstatSync(fd === 0 ? stdin : fd, ...rest);
    },
  };
}
