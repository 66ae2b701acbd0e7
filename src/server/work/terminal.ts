// A pty from libc. node-pty would keep root's groups, and leak its descriptors into later children.
import type { ChildProcess } from 'node:child_process';
import { closeSync, constants, fchownSync, openSync, readSync, writeSync } from 'node:fs';
import { ReadStream } from 'node:tty';
import { delay } from '../../support/abort.js';
import { errorCode, quietly } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { endSession, hasProcesses, type Launch, launch, signalGroup } from './launch.js';
import { libc } from './libc.js';
import { exitOf } from './streams.js';
import type { Send, Work } from './work.js';

export interface TerminalRequest {
  readonly type: string;
  readonly columns: number;
  readonly rows: number;
  readonly modes: Buffer;
}

const TIOCSWINSZ = 0x5414;
const RETRY_MS = 5;
const MOST_LAST_CHUNKS = 64;
// By their numbers in RFC 4254 and RFC 8160.
const CHARACTERS: Readonly<Record<number, string>> = {
  1: 'intr',
  2: 'quit',
  3: 'erase',
  4: 'kill',
  5: 'eof',
  10: 'susp',
};
const SWITCHES: Readonly<Record<number, string>> = {
  36: 'icrnl',
  38: 'ixon',
  42: 'iutf8',
  50: 'isig',
  51: 'icanon',
  53: 'echo',
  70: 'opost',
  72: 'onlcr',
};

function sttyCharacter(value: number): string {
  return value > 0 && value < 128 ? `0x${value.toString(16)}` : 'undef';
}

function sttyWords(modes: Buffer): string[] {
  const words = new Map<number, string>();
  for (let at = 0; at + 5 <= modes.length; at += 5) {
    const code = modes.readUInt8(at);
    const value = modes.readUInt32BE(at + 1);
    if (code === 0 || code >= 160) break;
    if (CHARACTERS[code]) words.set(code, `${CHARACTERS[code]} ${sttyCharacter(value)}`);
    if (SWITCHES[code]) words.set(code, `${value ? '' : '-'}${SWITCHES[code]}`);
  }
  return [...words.values()];
}

export function startOnTerminal(what: Launch, request: TerminalRequest, send: Send): Work {
  const master = openSync('/dev/ptmx', constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
  const output = new ReadStream(master).on('error', () => {});
  const resize = (columns: number, rows: number): void => {
    if (!output.destroyed) libc()?.ioctl(master, TIOCSWINSZ, 'void *', Uint16Array.of(rows, columns, 0, 0));
  };
  let child: ChildProcess;
  try {
    libc()?.unlockpt(master);
    const name = libc()?.ptsname(master) ?? '';
    // While we hold this end open too, the last output cannot be lost to a hang-up.
    const slave = openSync(name, constants.O_RDWR | constants.O_NOCTTY);
    output.once('close', () => closeSync(slave));
    if (localUser().uid === 0) fchownSync(slave, what.account.uid, -1);
    resize(request.columns, request.rows);
    const modes = sttyWords(request.modes).join(' ');
    const env = { ...what.env, TERM: request.type, SSH_TTY: name };
    const setModes = modes ? `stty ${modes} 2>/dev/null; ` : '';
    // Opening the pty again makes it the session's controlling terminal.
    child = launch({ ...what, env }, [slave, slave, slave], `: <"$SSH_TTY"; ${setModes}`);
  } catch (error) {
    output.destroy();
    throw error;
  }
  const exit = exitOf(child);
  return {
    done: passOn(output, master, exit, send).then(() => exit),
    resize,
    write(bytes) {
      // Node would write to a pty's master blocking, and so stop the whole server.
      const writeSome = (from: number): Promise<void> | undefined => {
        let written = 0;
        try {
          if (output.destroyed) return undefined;
          written = writeSync(master, bytes, from);
        } catch (error) {
          if (errorCode(error) !== 'EAGAIN') return undefined;
        }
        return from + written < bytes.length
          ? delay(RETRY_MS).then(() => writeSome(from + written))
          : undefined;
      };
      return writeSome(0);
    },
    endInput() {},
    isBusy: () => hasProcesses(child),
    signal: (name) => signalGroup(child, name),
    hangUp: () => output.destroy(),
    stop: () => endSession(child).then(() => void output.destroy()),
  };
}

/** Passes the output on until the child has ended, and then what the kernel still holds. */
async function passOn(output: ReadStream, master: number, exit: Promise<unknown>, send: Send): Promise<void> {
  let hasEnded = false;
  let wake = (): void => {};
  const woken = (): Promise<void> =>
    new Promise((resolve) => {
      wake = resolve;
    });
  void exit.then(() => {
    hasEnded = true;
    wake();
  });
  output.on('readable', () => wake());
  while (!hasEnded) {
    const chunk = output.read();
    if (chunk) await send('stdout', chunk);
    else await woken();
  }
  const last: Buffer[] = [output.read() ?? Buffer.alloc(0)];
  while (!output.destroyed && last.length < MOST_LAST_CHUNKS) {
    const buffer = Buffer.allocUnsafe(16_384);
    const length = quietly(() => readSync(master, buffer));
    if (!length) break;
    last.push(buffer.subarray(0, length));
  }
  output.destroy();
  await send('stdout', Buffer.concat(last));
}
