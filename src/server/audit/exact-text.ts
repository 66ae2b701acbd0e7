import { isUtf8 } from 'node:buffer';

/** A name or a command, held one byte to a character, for the log. Where it is not UTF-8, bytes read as `\xe9`. */
export function exactText(bytes: string): string {
  const buffer = Buffer.from(bytes, 'latin1');
  return isUtf8(buffer)
    ? buffer.toString()
    : bytes.replace(/[\\\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}
