import { constants } from 'node:fs';
import { open, readlink, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { typeOf } from '../../ssh/keys.js';
import { describeError, errorCode, InputError } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { isLocalShortage } from '../../support/tcp.js';
import { decodeText } from '../../support/text-file.js';
import { lookUpAccount } from './accounts.js';
import { applyOptions, type Restrictions } from './key-options.js';

const MOST_BYTES = 4 * 1024 * 1024;
const STICKY = 0o1000;
const LINE = /^(?:((?:[^\s"]|"(?:\\"|[^"])*")+)[ \t]+)??((?:ssh|ecdsa)-\S+)[ \t]+(AAAA\S+)(?:\s|$)/;

/** The restrictions of the first line that lets this key in. Otherwise it throws, with the reason. The file is read anew each time. */
export async function authorize(
  pattern: string,
  { user, publicKey, address }: { user: string; publicKey: Buffer; address: string },
  hasStrictModes: boolean,
): Promise<Restrictions> {
  const path = pattern.replaceAll('{user}', () => user);
  const base64 = publicKey.toString('base64');
  let refusal = 'the key is not authorized';
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch((error: unknown) => {
    if (isLocalShortage(error)) throw error;
    throw new InputError(errorCode(error) === 'ENOENT' ? refusal : `${path}: ${describeError(error)}`);
  });
  try {
    const stats = await file.stat();
    if (!stats.isFile() || stats.size > MOST_BYTES)
      throw new InputError(`${path} is not a file of at most 4 MiB`);
    for (const [index, line] of decodeText(await file.readFile())
      .split('\n')
      .entries()) {
      const [, options = '', type, key] =
        (line.includes(base64) && line.length < 16_384 && !/^\s*#/.test(line) && LINE.exec(line.trim())) ||
        [];
      if (key !== base64 || type !== typeOf(publicKey)) continue;
      if (hasStrictModes) await checkOwners(await readlink(`/proc/self/fd/${file.fd}`), user);
      try {
        return applyOptions(options, address);
      } catch (error) {
        refusal = `${path}:${index + 1}: ${describeError(error)}`;
      }
    }
    throw new InputError(refusal);
  } finally {
    await file.close();
  }
}

/** Only root, the server and the user may be able to change the file, or any directory above it. */
async function checkOwners(realPath: string, user: string): Promise<void> {
  for (let path = realPath; path !== '/'; path = dirname(path)) {
    const stats = await stat(path);
    const isTrusted =
      [0, localUser().uid].includes(stats.uid) || stats.uid === (await lookUpAccount(user))?.uid;
    if (!isTrusted || (stats.mode & 0o022 && !(stats.isDirectory() && stats.mode & STICKY)))
      throw new InputError(`others can write ${path}, so the keys there are not trusted`);
  }
}
