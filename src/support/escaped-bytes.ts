// Text that carries bytes which are not UTF-8, each as the lone surrogate U+DC00 plus its value.
import { isUtf8 } from 'node:buffer';

const ESCAPED_BYTE = /[\udc80-\udcff]/u;
const FIRST_ESCAPE = 0xdc00;

export function hasEscapedBytes(text: string): boolean {
  return ESCAPED_BYTE.test(text);
}

export function withEscapedBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : FIRST_ESCAPE + byte)).join('');
}

/** UTF-8, with each escaped byte as itself. */
export function exactBytes(text: string): Buffer {
  if (!hasEscapedBytes(text)) return Buffer.from(text);
  const pieces = Array.from(text, (char) =>
    hasEscapedBytes(char) ? Buffer.of(char.charCodeAt(0) - FIRST_ESCAPE) : Buffer.from(char),
  );
  return Buffer.concat(pieces);
}
