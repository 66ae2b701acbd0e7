import { isUtf8 } from 'node:buffer';
import { constants, type Stats } from 'node:fs';
import { type FileHandle, open, readlink, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { typeOf } from '../../ssh/keys.js';
import { describeError, errorCode, InputError } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { isLocalShortage } from '../../support/tcp.js';
import { lookUpAccount } from './databases.js';
import { applyOptions, type Restrictions } from './key-options.js';

/** The key is not on file for this user. */
export class UnknownKey extends InputError {
  constructor() {
    super('the key is not authorized');
  }
}

interface KeyLine {
  readonly number: number;
  /** One byte to a character. */
  readonly options: string;
}

const MOST_BYTES = 4 * 1024 * 1024;
const STICKY = 0o1000;
const WRITABLE_BY_OTHERS = 0o022;
const LONGEST_LINE = 16_384;
// As for sshd, the file is bytes: only a newline ends a line, and only a space or a tab separates its fields.
const LINE =
  /^[ \t]*(?![ \t#])(?:((?:[^ \t"]|"(?:\\"|[^"])*")+)[ \t]+)??((?:ssh|ecdsa)-[!-~]+)[ \t]+(AAAA[!-~]+)(?:[ \t\r]|$)/;

/** The restrictions of the first line that lets this key in. Throws the reason if none does. The file is read anew each time. */
export async function authorize(
  pattern: string,
  { user, publicKey, address }: { user: string; publicKey: Buffer; address: string },
  hasStrictModes: boolean,
): Promise<Restrictions> {
  const path = pattern.replaceAll('{user}', () => user);
  const file = await openKeys(path);
  try {
    const lines = linesWith(publicKey, await textOf(file, path));
    if (hasStrictModes && lines.length > 0) {
      const realPath = await readlink(`/proc/self/fd/${file.fd}`);
      await checkOwners(realPath, user);
    }
    return firstThatAdmits(lines, address, path);
  } finally {
    await file.close();
  }
}

async function openKeys(path: string): Promise<FileHandle> {
  try {
    return await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch (error) {
    if (isLocalShortage(error)) throw error;
    if (errorCode(error) === 'ENOENT') throw new UnknownKey();
    throw new InputError(`${path}: ${describeError(error)}`);
  }
}

async function textOf(file: FileHandle, path: string): Promise<string> {
  const stats = await file.stat();
  if (!stats.isFile() || stats.size > MOST_BYTES)
    throw new InputError(`${path} is not a file of at most 4 MiB`);
  return file.readFile('latin1');
}

function linesWith(publicKey: Buffer, text: string): KeyLine[] {
  const base64 = publicKey.toString('base64');
  const lines: KeyLine[] = [];
  for (const [index, whole] of text.split('\n').entries()) {
    if (!whole.includes(base64) || whole.length >= LONGEST_LINE) continue;
    const [line = ''] = whole.split('\0', 1);
    const [, options = '', type, key] = LINE.exec(line) ?? [];
    if (key === base64 && type === typeOf(publicKey)) lines.push({ number: index + 1, options });
  }
  return lines;
}

function firstThatAdmits(lines: readonly KeyLine[], address: string, path: string): Restrictions {
  let refusal: InputError = new UnknownKey();
  for (const { number, options } of lines) {
    try {
      return applyOptions(decoded(options), address);
    } catch (error) {
      refusal = new InputError(`${path}:${number}: ${describeError(error)}`);
    }
  }
  throw refusal;
}

function decoded(options: string): string {
  const bytes = Buffer.from(options, 'latin1');
  if (!isUtf8(bytes)) throw new InputError('its options are not UTF-8, and so cannot be obeyed exactly');
  return bytes.toString();
}

/** Only root, the server and the user may be able to change the file, or any directory above it. */
async function checkOwners(realPath: string, user: string): Promise<void> {
  for (let path = realPath; path !== '/'; path = dirname(path)) {
    const stats = await stat(path);
    const isTrusted = await isTrustedOwner(stats.uid, user);
    if (!isTrusted || isOpenToOthers(stats))
      throw new InputError(`others can write ${path}, so the keys there are not trusted`);
  }
}

async function isTrustedOwner(uid: number, user: string): Promise<boolean> {
  if (uid === 0 || uid === localUser().uid) return true;
  const account = await lookUpAccount(user);
  return uid === account?.uid;
}

/** In a sticky directory, nobody can replace what is another's. */
function isOpenToOthers(stats: Stats): boolean {
  if (stats.isDirectory() && stats.mode & STICKY) return false;
  return (stats.mode & WRITABLE_BY_OTHERS) !== 0;
}
