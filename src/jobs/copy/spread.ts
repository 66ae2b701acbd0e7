/*
 * A copy for engines, which carry only a command and one input for all hosts. The input has a line for each file or
 * directory, and after a file's line its bytes and their checksum. An engine stores its input in a file before
 * the command starts, so `dd` reads exactly what it is told to.
 */

import { createReadStream, openSync, readdirSync, type Stats, statSync } from 'node:fs';
import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { toBytes, toText } from '../../support/byte-paths.js';
import { aboutFile, InputError } from '../../support/errors.js';
import { remember } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';
import { commandLine } from '../../support/programs.js';
import { oneLine } from '../../support/shell-program.js';
import type { Output } from '../../transport/connection.js';
import { commandJob } from '../command.js';
import { Cksum } from './cksum.js';
import { nameOf } from './placement.js';
import type { Paths } from './sources.js';
import UNPACK from './unpack.sh';

// unpack.sh reads blocks of this size.
const BLOCK_BYTES = 65_536;
const DEEPEST = 64;

interface SpreadOptions {
  readonly parents?: boolean | undefined;
  readonly preserve?: boolean | undefined;
  readonly onBytes?: ((bytes: number) => void) | undefined;
}

/** `paths` has an entry for each host, all with the same sources. */
export function spreadJob<T extends Target>(
  paths: readonly Paths[],
  { parents, preserve, onBytes }: SpreadOptions,
): Job<T> {
  const sources = paths[0]?.sources ?? [];
  if (paths.some(({ destination }) => /^~[^/]/.test(destination)))
    throw new InputError('an engine cannot expand ~user; give the whole path');
  const switches = [sources.length > 1, parents, preserve].map((isOn) => (isOn ? 'y' : ''));
  const commands = new Map<string, string[]>();
  const commandFor = (destination = ''): string[] =>
    remember(commands, destination, () => [
      commandLine(['sh', '-c', oneLine(UNPACK), 'sh', destination, ...switches]),
    ]);
  const job = commandJob<T>({
    command: ({ index }) => commandFor(paths[index]?.destination),
    input: () => packed(sources, onBytes),
  });
  return async (task) => {
    let said = '';
    const output: Output = {
      notice: () => {},
      write(_, chunk) {
        said = (said + chunk).slice(0, 1000);
        return undefined;
      },
    };
    const exit = await job({ ...task, output });
    return exit.exitCode === 0 ? exit : { ...exit, error: printableLine(said) || undefined };
  };
}

/** Symbolic links are followed, as scp follows them. */
async function* packed(
  sources: readonly string[],
  onBytes: (bytes: number) => void = () => {},
): AsyncGenerator<Buffer> {
  const escaped = (bytes: string): string =>
    bytes.replace(/[^\w./]/g, (char) => `\\${char.charCodeAt(0).toString(8).padStart(3, '0')}`);
  async function* pack(source: string, below: string, above: readonly Stats[]): AsyncGenerator<Buffer> {
    const [path, shown] = [Buffer.from(source + below, 'latin1'), toText(source + below)];
    const stats = aboutFile(shown, () => statSync(path));
    const time = stats.mtime
      .toISOString()
      .replace(/\D/g, '')
      .replace(/^(\d{12})(\d\d).*/, '$1.$2');
    const line = (kind: string): Buffer =>
      Buffer.from(
        `${kind} ${(stats.mode & 0o777).toString(8)} ${time} ${Math.floor(stats.size / BLOCK_BYTES)} ${stats.size % BLOCK_BYTES} ${escaped(nameOf(source))} ${escaped(below)}\n`,
      );
    if (stats.isDirectory()) {
      if (above.length >= DEEPEST || above.some(({ ino, dev }) => ino === stats.ino && dev === stats.dev))
        throw new InputError(`${shown}: its directories go in a circle, or too deep`);
      yield line('directory');
      for (const name of aboutFile(shown, () => readdirSync(path, 'latin1')))
        yield* pack(source, `${below}/${name}`, [...above, stats]);
      yield line('finished');
      return;
    }
    if (!stats.isFile()) throw new InputError(`${shown}: not a regular file`);
    yield line('file');
    const sum = new Cksum();
    for await (const chunk of createReadStream('', { fd: aboutFile(shown, () => openSync(path, 'r')) })) {
      sum.add(chunk);
      onBytes(chunk.length);
      yield chunk;
    }
    if (sum.size !== stats.size) throw new InputError(`${shown}: its size changed while it was read`);
    yield Buffer.from(`${sum}\n`);
  }
  for (const source of sources) yield* pack(toBytes(source), '', []);
  yield Buffer.from('.\n');
}
