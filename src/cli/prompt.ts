import { closeSync, openSync, writeSync } from 'node:fs';
import { isatty, ReadStream } from 'node:tty';
import { InputError } from '../support/errors.js';
import { MAX_SECRET_BYTES } from '../support/limits.js';
import { isUndecoded, readPatiently, readTextFile, refuseUndecoded } from '../support/text-file.js';
import { dieOf } from './cancellation.js';
import type { Console } from './console.js';

export function hasTerminal(): boolean {
  try {
    closeSync(openSync('/dev/tty', 'r+'));
    return true;
  } catch {
    return false;
  }
}

/** Asks on the terminal without echo. With no terminal, it takes one line of standard input. */
export async function askSecret(prompt: string): Promise<string> {
  if (!hasTerminal()) {
    const line = readLine();
    if (line === undefined)
      throw new InputError('no terminal to ask for the password on, and no input to read it from');
    return exactSecret(line);
  }
  const fd = openSync('/dev/tty', 'r+');
  const terminal = new ReadStream(fd).setRawMode(true).setEncoding('utf8');
  writeSync(fd, prompt);
  const secret = await typedLine(terminal);
  terminal.setRawMode(false);
  writeSync(fd, '\n');
  terminal.destroy();
  return exactSecret(secret ?? dieOf('SIGINT'));
}

/** Another password than the one that was meant would count as a failed login on every host. */
function exactSecret(secret: string): string {
  if (isUndecoded(secret))
    throw new InputError('the password is not UTF-8, and would not reach the hosts unchanged');
  return secret;
}

/** The first line of a file. */
export function readPasswordFile(path: string, io: Console): string {
  const [password = ''] = readTextFile(path, MAX_SECRET_BYTES).split('\n', 1);
  refuseUndecoded(path, password);
  if (password === '') io.warn(`${path}: the first line is empty, and so is the password`);
  return password;
}

function typedLine(terminal: ReadStream): Promise<string | undefined> {
  const typed: string[] = [];
  return new Promise((resolve) => {
    terminal.on('end', () => resolve(undefined)).on('error', () => resolve(undefined));
    terminal.on('data', (text: string) => {
      for (const char of text) {
        if (char === '\x03') resolve(undefined);
        else if ('\r\n\x04'.includes(char)) resolve(typed.join(''));
        else edit(typed, char);
      }
    });
  });
}

/** Applies one key, as the terminal would: Backspace rubs out a character, and Ctrl-U the line. */
function edit(typed: string[], key: string): void {
  if (key === '\x7f' || key === '\b') typed.pop();
  else if (key === '\x15') typed.length = 0;
  else typed.push(key);
}

const LONGEST_ANSWER = 64 * 1024;

/** One line of standard input, read by the byte so that the rest stays for whoever reads next. */
export function readLine(fd = 0): string | undefined {
  const bytes: number[] = [];
  const byte = Buffer.alloc(1);
  for (;;) {
    const ended = readPatiently(fd, byte) === 0;
    if (ended && bytes.length === 0) return undefined;
    if (ended || byte[0] === 0x0a) return Buffer.from(bytes).toString().replace(/\r$/, '');
    bytes.push(byte.readUInt8());
    if (bytes.length > LONGEST_ANSWER) throw new InputError('the answer is longer than 64 KiB');
  }
}

/** A person is there to read a question and type the answer. */
export function canAsk(io: Console): boolean {
  return isatty(0) && io.stderr.isTerminal;
}

/** Anything but a yes is a no. */
export async function confirm(question: string, io: Console): Promise<boolean> {
  await io.stderr.write(`${question} [y/N] `);
  await io.stderr.flushed();
  return isYes(readLine());
}

/** The same on the terminal itself, whatever the streams are. */
export function confirmOnTerminal(question: string): boolean {
  const fd = openSync('/dev/tty', 'r+');
  try {
    writeSync(fd, `${question} [y/N] `);
    return isYes(readLine(fd));
  } finally {
    closeSync(fd);
  }
}

const isYes = (answer = ''): boolean => /^y(?:es)?$/i.test(answer.trim());
