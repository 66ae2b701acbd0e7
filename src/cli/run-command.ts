import { describeError, InputError } from '../support/errors.js';
import { exactArguments, refuseEscapedBytes } from './arguments.js';
import { dieOf } from './cancellation.js';
import type { Command } from './command.js';
import { Console, isBrokenPipe } from './console.js';
import { tuneForOneRun } from './v8-tuning.js';

const INTERRUPTED_STATUS = 130;
const BROKEN_PIPE_STATUS = 141;

/** Runs a command as the whole process. */
export async function runCommand(command: Command, name: string): Promise<never> {
  const io = new Console(name);
  // Left alone, a run that lost track of a host would end with status 0.
  process.exitCode = 1;
  process.on('uncaughtException', (error) => {
    process.stderr.write(`${name}: internal error: ${describeError(error)}\n`);
    process.exit(1);
  });
  // Node would open its debugger, to every account on this machine.
  process.on('SIGUSR1', () => {});
  if (!command.isService) tuneForOneRun();
  let status: number;
  try {
    const argv = exactArguments();
    if (!command.takesAnyBytes) refuseEscapedBytes(argv);
    status = await command.main(argv, io);
  } catch (error) {
    if (error instanceof InputError) status = command.reportError(error, io);
    else {
      io.warn(describeError(error));
      status = 1;
    }
  }
  await io.stdout.flushed();
  const brokenPipe = isBrokenPipe(io.outputError);
  if (io.outputError && !brokenPipe) io.warn(`cannot write the output: ${describeError(io.outputError)}`);
  await io.stderr.flushed();
  if (io.cancellation.fatalSignal) dieOf(io.cancellation.fatalSignal);
  // A failed write stops the run as Ctrl-C does, but nobody pressed that.
  if (io.outputError)
    status = brokenPipe ? BROKEN_PIPE_STATUS : (status !== INTERRUPTED_STATUS && status) || 1;
  process.exit(status);
}
