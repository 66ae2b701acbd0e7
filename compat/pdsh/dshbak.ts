import { closeSync, createReadStream, openSync, statSync } from 'node:fs';
import type { Command } from '../../src/cli/command.js';
import type { Console } from '../../src/cli/console.js';
import type { Manual } from '../../src/cli/manual.js';
import { OptionError, type OptionTable, parseOptions } from '../../src/cli/options.js';
import { standardInput } from '../../src/cli/standard-input.js';
import { digestOf } from '../../src/output/digest.js';
import type { Spool } from '../../src/output/spool.js';
import { aboutFile, describeError, InputError, quoted } from '../../src/support/errors.js';
import { makeDirectory } from '../../src/support/make-directory.js';
import { remember } from '../../src/support/memo.js';
import { writeFully } from '../../src/support/write-fully.js';
import { LinesByHost } from './dshbak-input.js';
import { byFinalNumber, foldHeader } from './dshbak-order.js';

const OPTIONS = {
  help: { short: 'h', help: 'Display this help message' },
  coalesce: { short: 'c', help: 'Print identical output once, under all its hosts' },
  directory: { short: 'd', value: 'DIR', help: 'Write a file for each host in DIR', complete: 'directory' },
  force: { short: 'f', help: 'With -d, create DIR if it is missing' },
} as const satisfies OptionTable;

const manual: Manual = {
  name: 'dshbak',
  summary: 'group the output of pdsh by host',
  usage: ['[OPTION]... [FILE]...'],
  description: [
    "Reads lines of the form `host: text` from the files or from standard input, and prints each host's text together under a header.",
    'Lines with no label are left out, and counted on standard error. Large input is held in a temporary file, not in memory.',
  ],
  options: OPTIONS,
  environment: [['TMPDIR', 'Where large input is held.']],
  examples: [
    ['See which hosts differ', 'pdsh -a uname -r | dshbak -c'],
    ["Keep each host's output", 'pdsh -a dmesg | dshbak -f -d logs'],
  ],
  exitStatus: [
    ['0', 'All went well.'],
    ['1', 'The options were wrong, or a file could not be read or written.'],
  ],
  seeAlso: ['pdsh'],
};

const USAGE = [
  'Usage: dshbak [OPTION]...\n',
  ...Object.values<OptionTable[string]>(OPTIONS).map(
    ({ short, value = '', help }) => ` ${`-${short} ${value}`.padEnd(8)} ${help}\n`,
  ),
].join('');
const RULE = '----------------\n';

export const command: Command = {
  manual,
  async main(argv, io) {
    const options = parseOptions(OPTIONS, argv);
    if (options.has('help')) {
      await io.stderr.write(USAGE);
      return 0;
    }
    const directory = options.last('directory');
    if (directory !== undefined && options.has('coalesce'))
      throw new InputError('Do not specify both -c and -d');
    if (directory === undefined && options.has('force'))
      throw new InputError('Option -f may only be used with -d');
    if (directory !== undefined) requireDirectory(directory, options.has('force'));

    const { hosts, unlabelled } = await read(options.operands.length > 0 ? options.operands : ['-']);
    if (unlabelled > 0) io.warn(`left out ${unlabelled} line${unlabelled > 1 ? 's' : ''} with no host label`);
    if (directory !== undefined) return writeFiles(hosts, directory, io);
    const groups = new Map<string, { names: string[]; text: Spool }>();
    for (const name of byFinalNumber(hosts.keys())) {
      const text = hosts.get(name) as Spool;
      remember(groups, options.has('coalesce') ? digestOf(text) : name, () => ({
        names: [],
        text,
      })).names.push(name);
    }
    for (const { names, text } of groups.values()) {
      await io.stdout.write(Buffer.from(`${RULE}${foldHeader(names)}\n${RULE}`, 'latin1'), text.read());
    }
    return 0;
  },
  reportError(error, io) {
    const unknown = error instanceof OptionError && error.problem === 'unknown';
    if (error instanceof OptionError)
      void io.stderr.write(
        `${unknown ? `Unknown option: ${error.flag.replace(/^-+/, '')}` : error.message}\n${USAGE}`,
      );
    else io.warn(`Fatal: ${error.message}`);
    return 1;
  },
};

function requireDirectory(directory: string, create: boolean): void {
  if (create) makeDirectory(directory);
  const stats = aboutFile(directory, () => statSync(directory, { throwIfNoEntry: false }));
  if (!stats?.isDirectory()) throw new InputError(`Output directory ${directory} does not exist`);
}

async function read(paths: readonly string[]): Promise<LinesByHost> {
  const lines = new LinesByHost();
  for (const path of paths) {
    try {
      for await (const chunk of path === '-' ? standardInput() : createReadStream(path)) lines.take(chunk);
    } catch (error) {
      throw error instanceof InputError ? error : new InputError(`${path}: ${describeError(error)}`);
    }
    lines.end();
  }
  return lines;
}

function writeFiles(hosts: ReadonlyMap<string, Spool>, directory: string, io: Console): number {
  let status = 0;
  for (const [label, text] of hosts) {
    const name = Buffer.from(label, 'latin1');
    try {
      if (/[/\0]|^\.\.?$/.test(label))
        throw new InputError(`the label ${quoted(name.toString())} cannot be a file name`);
      aboutFile(`${directory}/${name}`, () => {
        const fd = openSync(Buffer.concat([Buffer.from(`${directory}/`), name]), 'w');
        for (const chunk of text.read()) writeFully(fd, chunk);
        closeSync(fd);
      });
    } catch (error) {
      io.warn(describeError(error));
      status = 1;
    }
  }
  return status;
}
