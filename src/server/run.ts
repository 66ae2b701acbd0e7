import { existsSync, readFileSync, rmSync } from 'node:fs';
import type { Console } from '../cli/console.js';
import { keepHeapRoomy } from '../cli/v8-tuning.js';
import { describeError, InputError, quietly } from '../support/errors.js';
import { localUser } from '../support/local-user.js';
import { printableLine } from '../support/printable.js';
import { replaceFile } from '../support/replace-file.js';
import type { Config } from './config/config.js';
import { Server } from './server.js';
import { setpriv } from './work/launch.js';
import { closeInheritedDescriptors, libc } from './work/libc.js';

export interface RunSettings {
  readonly pidFile: string | undefined;
  readonly isVerbose: boolean;
  readConfig(warn: (message: string) => void): Promise<Config>;
}

const MOST_UNREAD_LOG = 1024 * 1024;

/** Serves until SIGTERM or SIGINT. SIGHUP reads the settings again. */
export async function runServer(
  { readConfig, pidFile, isVerbose }: RunSettings,
  io: Console,
): Promise<number> {
  if (!existsSync('/proc/self/fd')) throw new InputError('the server needs Linux, with /proc');
  // A log that nobody reads must neither stop the server nor fill its memory.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  const log = (message: string): void => {
    if (process.stderr.writableLength < MOST_UNREAD_LOG)
      process.stderr.write(`${io.name}: ${printableLine(message)}\n`);
  };
  const warn = (message: string): void => log(`warning: ${message}`);
  const config = await readConfig(warn);
  closeInheritedDescriptors();
  if (config.shell.enabled && !libc()) warn('without the optional package koffi, no terminal can be given');
  if (config.shell.enabled && localUser().uid === 0 && !setpriv())
    warn("without util-linux's setpriv, commands get only their account's first group");

  const server = new Server(config, log, isVerbose);
  const stopped = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
  const reload = async (): Promise<void> => {
    try {
      await server.configure(await readConfig(warn));
      log('the settings were reloaded');
    } catch (error) {
      log(`the old settings stay: ${describeError(error)}`);
    }
  };
  if (pidFile !== undefined) claim(pidFile);
  let settled = server.configure(config);
  process.on('SIGHUP', () => {
    settled = settled.then(reload, () => {});
  });
  try {
    await settled;
    await keepHeapRoomy();
    await stopped;
    await server.close();
  } finally {
    if (pidFile !== undefined) quietly(() => rmSync(pidFile));
  }
  return 0;
}

function claim(pidFile: string): void {
  const pid = Number(quietly(() => readFileSync(pidFile, 'latin1')));
  const command = quietly(() => readFileSync(`/proc/${pid}/cmdline`, 'latin1'));
  if (pid !== process.pid && command?.includes('sh-server'))
    throw new InputError(`${pidFile}: process ${pid} is still running`);
  replaceFile(pidFile, `${process.pid}\n`);
}
