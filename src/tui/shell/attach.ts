import { onAbort } from '../../support/abort.js';
import { runAttached } from '../../support/helper-programs.js';
import { shellQuote } from '../../support/programs.js';
import { Queue } from '../../support/queue.js';
import type { Connection, Output } from '../../transport/connection.js';
import { hangUp } from '../../transport/interruption.js';

const DETACH = 0x1d;
// What a full-screen program may have left on: the other screen, a scroll region, the keypad's modes, colours,
// a hidden cursor, mouse reports and bracketed paste. Ending the region moves the cursor, so that is saved.
const RESET_MODES =
  '\x1b[?1047l\x1b7\x1b[r\x1b8\x1b[?1l\x1b>\x1b[0m\x1b[?25h\x1b[?1000l\x1b[?1002l\x1b[?1006l\x1b[?2004l';

export function waysOut({ transport }: Connection): string {
  return transport === 'native' ? 'exit or Ctrl-]' : 'exit or Enter ~ .';
}

/** Gives our terminal to a new login shell on the host, over the connection that is already there. */
export async function attachTerminal(
  connection: Connection,
  directory: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  const command = `exec sh -c ${shellQuote('cd "$0"; exec "$SHELL" -l')} ${shellQuote(directory ?? '.')}`;
  const reset = (): void => void process.stdout.write(RESET_MODES);
  process.on('exit', reset);
  try {
    if (connection.transport === 'native') await relay(connection, command, signal);
    else {
      // Only an ssh that has the terminal itself can pass on its size.
      const { program, args, env } = await connection.remoteShell();
      await runAttached(program, ['-t', '-q', ...args, command], 'inherit', env);
    }
  } finally {
    process.off('exit', reset);
    reset();
  }
}

async function relay(connection: Connection, command: string, signal: AbortSignal): Promise<void> {
  const { stdin, stdout } = process;
  const keys = new Queue<Buffer>();
  const detached = new AbortController();
  const detach = (): void => detached.abort(hangUp('detached'));
  const onKeys = (chunk: Buffer): void => (chunk.includes(DETACH) ? detach() : keys.push(chunk));
  let onResize = (): void => {};
  const onResizable = (resize: (columns: number, rows: number) => void): void => {
    onResize = () => resize(stdout.columns, stdout.rows);
    stdout.on('resize', onResize);
  };
  const output: Output = { notice: () => {}, write: (_, chunk) => void stdout.write(chunk) };
  const terminal = {
    type: process.env.TERM ?? 'xterm',
    columns: stdout.columns,
    rows: stdout.rows,
    onResizable,
  };
  const release = onAbort(signal, detach);
  stdin.setRawMode(true).on('data', onKeys).resume();
  try {
    await connection.run({ command: [command], input: keys, terminal, output, signal: detached.signal });
  } catch (error) {
    if (!detached.signal.aborted) throw error;
    stdout.write('\n');
  } finally {
    release();
    keys.end();
    stdout.off('resize', onResize);
    stdin.off('data', onKeys).pause().setRawMode(false);
  }
}
